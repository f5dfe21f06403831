"""Runs in many dimensions, which follow one orbit at a time."""
