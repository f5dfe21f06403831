"""Reading velocity samples from files and arrays."""
