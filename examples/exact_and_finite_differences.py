"""The exact FTLE gradient beside finite differences of the same FTLE field.

Usage: python exact_and_finite_differences.py [points along y]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import lagderiv as ld

size = int(sys.argv[1]) if len(sys.argv) > 1 else 101
grid = ld.Grid(x=(0, 2, 2 * size - 1), y=(0, 1, size))
result = ld.compute(ld.flows.double_gyre(), grid, 16, method="windowed", scheme="dop853")
x, y = grid.axes.values()
differenced = np.stack(np.gradient(result.ftle, x, y), axis=-1)
error = np.linalg.norm(differenced - result.ftle_gradient, axis=-1) / np.linalg.norm(result.ftle_gradient, axis=-1)
print(f"Finite differences are off by {np.median(error):.0%} in the median.")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3), layout="constrained", sharey=True)
ld.plot.field(result, "ftle_gradient", ax=left, colorbar=False, vmin=0.1, vmax=300).set_title("Exact")
exact = left.collections[0]
right.pcolormesh(x, y, np.linalg.norm(differenced, axis=-1).T, norm=exact.norm, cmap=exact.cmap)
right.set(title="Finite differences", xlabel="x", aspect=1)
figure.colorbar(exact, ax=right, label="|gradient of the FTLE|", shrink=0.8)
figure.savefig("exact_and_finite_differences.png", dpi=140)
