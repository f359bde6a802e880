"""Did the dependence change, and when? Tests, dates and regimes."""
