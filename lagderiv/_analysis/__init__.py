"""Ridges and material curves, built on the public interface."""
