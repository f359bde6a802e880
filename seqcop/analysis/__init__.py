"""From raw series to a verdict, with every choice made and stated."""
