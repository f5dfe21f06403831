"""The rules for steps, as formulas of single numbers with their constants. Both kernels call them.

A kernel only gathers what a rule asks about: `stepping/control/` for lanes, and `spectrum/` for one orbit.
docs/reference/steps-and-checks.md lists the rules. Lengths and errors are handled as rough logarithms to base 2, which
cost a few instructions where a power costs dozens.
"""
