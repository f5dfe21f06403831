"""Samples on a grid or a mesh, as smooth functions that kernels can evaluate."""
