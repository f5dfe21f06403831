"""The constraints of one trajectory in the ABC flow, beside their predicted sizes.

Usage: python abc_constraints.py [number of times]
"""

import sys

import numpy as np

import lagderiv as ld

times = np.linspace(0.25, 60, int(sys.argv[1]) if len(sys.argv) > 1 else 240)
result = ld.compute(ld.flows.abc(), [3.8, 4.8, 4.6], times, dt=0.005, scheme="dop853")
print(f"At t = 60: type I {result.constraint_type1[-1]}, type II {result.constraint_type2[-1]}")
ld.plot.constraints(result).figure.savefig("abc_constraints.png", dpi=140)
