"""The two ways to find the boundaries of vortices."""
