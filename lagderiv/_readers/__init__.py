"""Velocity samples from files and arrays, in three stages: formats, conventions, grids."""
