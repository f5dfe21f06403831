"""Curves that follow a direction of stretching or of strain."""
