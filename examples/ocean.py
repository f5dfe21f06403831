"""Attracting structures of five days of ocean currents, as a map and as GeoJSON.

Usage: python ocean.py [points along longitude] ["currents/*.nc"]
The files should cover 18 to 32 E and 39 to 33 S. Without any, it makes up a meandering current beside a coast.
"""

import sys

import numpy as np

import lagderiv as ld


def made_up_currents() -> ld.Flow:
    dates = np.arange("2002-01-01", "2002-01-08", dtype="datetime64[D]")
    axes = {"time": dates, "lat": np.arange(-42, -30, 0.25), "lon": np.arange(14, 36, 0.25)}
    day, lat, lon = np.meshgrid(np.arange(len(dates)), axes["lat"], axes["lon"], indexing="ij")
    psi = 0.6 * np.sin(1.3 * lon + 0.3 * day) * np.sin(1.1 * lat) + 0.4 * np.tanh(
        lat + 36 + 0.5 * np.sin(lon - 0.2 * day)
    )
    psi[lat > -33.5 + 0.05 * (lon - 22) ** 2] = np.nan
    u, v = -np.gradient(psi, 0.25, axis=1), np.gradient(psi, 0.25, axis=2)
    return ld.Flow.from_arrays((u, v), axes, units={"velocity": "m/s"})


size = int(sys.argv[1]) if len(sys.argv) > 1 else 420
currents = ld.Flow.from_data(sys.argv[2]) if len(sys.argv) > 2 else made_up_currents()
grid = ld.Grid(lon=(18, 32, size), lat=(-39, -33, size // 2))
result = ld.compute(currents, grid, t0=5, duration=-5, method="windowed")  # numbers count days from the first frame

structures = ld.hyperbolic_lcs(result, count=12, length=400)
print(f"{len(structures)} attracting structures; the first is {structures[0]}")
ld.save_curves(structures, "ocean.geojson", overwrite=True)
ax = ld.plot.field(result, cmap="YlOrBr")
ld.plot.curves(structures, ax=ax).figure.savefig("ocean.png", dpi=140, bbox_inches="tight")
