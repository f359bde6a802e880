"""Has the dependence changed by now? Watching rows as they arrive."""
