"""Reading a table of series from delimited text, Excel or Parquet."""
