"""Is the dependence steady? Tests, regimes and paths from scores that are permuted with rows."""
