"""Velocities on an unstructured mesh, as a `Model`."""
