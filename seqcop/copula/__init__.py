"""What is the copula? Estimates, draws, bootstraps and the sequential process."""
