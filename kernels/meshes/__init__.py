"""Numba loops over a mesh: cutting cells into triangles, finding a point's triangle, and fitting slopes."""
