"""What a change means: two samples compared, and the chance of a compound event in each."""
