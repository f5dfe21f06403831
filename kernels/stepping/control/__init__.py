"""How a point with a clock of its own chooses its steps.

docs/reference/steps-and-checks.md lists the rules and their tests.

Lengths and errors are handled as rough logarithms to base 2, which cost a few instructions where a power costs dozens.
"""
