"""Flows and maps, from expressions, functions or gridded data."""
