"""Velocity samples as a system that kernels can evaluate."""
