"""The third stage: the nodes, their place on the Earth, and the mask."""
