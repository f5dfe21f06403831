"""The table of fields, and results in memory and in HDF5."""
