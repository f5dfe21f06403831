"""Runge-Kutta schemes, the block loop and the compile cache."""
