"""Ridges of the FTLE, as lines and as surfaces."""
