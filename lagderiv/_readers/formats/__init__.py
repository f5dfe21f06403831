"""The first stage: from bytes to named arrays."""
