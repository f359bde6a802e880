"""Any input, as one checked (cells, time, margin) array with its labels."""
