"""The kernel for many dimensions: one orbit at a time, with its tangent vectors in the lanes."""
