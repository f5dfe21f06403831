"""The argument `mask`: where there is fluid, by a variable, an array or a condition. It may move in time."""
