"""From the arguments of `compute` to chunks of results."""
