"""Apply a function to blocks of cells, at once or lazily, on any scheduler."""
