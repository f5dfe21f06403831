"""How a point with a clock of its own chooses its steps: what each of the `rules` asks about, gathered in lanes."""
