"""Repelling and attracting ridges of the double gyre. Usage: python double_gyre_ridges.py [points along y]"""

import sys

import lagderiv as ld

size = int(sys.argv[1]) if len(sys.argv) > 1 else 300
gyre, grid = ld.flows.double_gyre(), ld.Grid(x=(0, 2, 2 * size), y=(0, 1, size))
forward, backward = (ld.compute(gyre, grid, t, method="windowed", scheme="dop853") for t in (12, -12))

ax = ld.plot.field(forward, cmap="bone_r")
for result in (forward, backward):
    ridges = ld.ridges(result, min_ftle=0.3, min_length=0.3)
    print(f"{len(ridges)} ridges; the strongest is {ridges[0]}")
    ld.plot.curves(ridges, ax=ax)
ax.set_title("Double gyre: FTLE to t = 12, with repelling (red) and attracting (blue) ridges", fontsize="small")
ax.figure.savefig("double_gyre_ridges.png", dpi=140, bbox_inches="tight")
