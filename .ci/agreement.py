"""A few small runs, saved on one machine and compared on another. Usage: agreement.py save|compare FILE.npz"""

import platform
import sys

import numpy as np
import xarray

import lagderiv as ld

# Of each field's largest value. Round-off may also move a point's own steps, which costs a small part of tol.
FIXED, OWN, SINGLES = 1e-10, 1e-8, 1e-5


def runs():
    points = np.random.default_rng(0).integers(100, 900, (19, 3)) / 1000
    plane = points[:, :2]
    gyre = ld.flows.double_gyre()
    x, y, t = np.arange(17) / 16, np.arange(13) / 12, np.arange(6.0)
    a, b, pulse = x[None, :, None], y[None, None, :], 1 + t[:, None, None] / 8
    # Polynomials, so that both machines start from the same bits.
    u, v = pulse * a * (1 - a) * (1 - 2 * b), -pulse * b * (1 - b) * (1 - 2 * a)
    data = ld.Flow.from_arrays([u, v], {"t": t, "x": x, "y": y})
    yield "3D equations, fixed steps", FIXED, ld.compute(ld.flows.abc(), points, 2, dt=0.05)
    yield "2D equations, fixed steps", FIXED, ld.compute(gyre, plane, 5, dt=0.1)
    yield "2D equations, own steps", OWN, ld.compute(gyre, plane, 5)
    yield "a map", FIXED, ld.compute(ld.flows.standard_map(), plane, 6)
    yield "gridded data, fixed steps", FIXED, ld.compute(data, plane, 3, dt=0.1)
    yield "gridded data, own steps", OWN, ld.compute(data, plane, 3)
    height = (("lon", "lat"), (a * (1 - a) * b * (1 - b))[0], {"units": "m"})
    sea = ld.Flow.from_data(xarray.Dataset({"adt": height}, {"lon": 2 * x, "lat": 40 + 2 * y}), height="adt")
    yield "a sea in single precision", SINGLES, ld.compute(sea, (0, 40) + 2 * plane, 3, fields="ftle,position")
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
    squares = (13 * np.arange(16)[:, None] + np.arange(12)).reshape(-1, 1) + np.array([0, 13, 14, 1])
    mesh = ld.Flow.from_mesh(nodes, squares, np.stack([u, v], -1).reshape(6, -1, 2), times=t)
    yield "a mesh", OWN, ld.compute(mesh, plane, 3)
    ring = {f"x{i}": f"(x{(i + 1) % 14} - x{(i - 2) % 14})*x{(i - 1) % 14} - x{i} + 8" for i in range(14)}
    yield "14 dimensions", OWN, ld.compute(ld.Flow.from_expressions(ring), points[:14, 0], 1, fields="exponents")


def difference(here, there):
    """Infinite unless both are NaN in the same places."""
    if not np.array_equal(np.isnan(here), np.isnan(there)):
        return np.inf
    return np.nanmax(np.abs(here - there), initial=0) / np.nanmax(np.abs(there), initial=1)


def main(action, path):
    if action == "save":
        np.savez(path, **{f"{case}/{n}": getattr(r, n) for case, _, r in runs() for n in (*r.fields, "status")})
        return 0
    saved, failed = np.load(path), False
    for case, limit, result in runs():
        worst, name = max((difference(getattr(result, n), saved[f"{case}/{n}"]), n) for n in result.fields)
        good = worst <= limit and not result.status.any() and not saved[f"{case}/status"].any()
        print(f"{platform.machine()}  {case:28}{worst:8.1e} in {name:24}{'ok' if good else 'FAILED'}", flush=True)
        failed |= not good
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
