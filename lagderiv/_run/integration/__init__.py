"""Taking points through time on a kernel, once."""
