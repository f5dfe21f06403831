"""Ridges, hyperbolic LCS and OECS, against their field's time and against NumbaCS. On all threads."""

from functools import partial
from typing import Any

import numpy as np

import lagderiv as ld
from lagderiv._analysis.probing.probe import Probe
from lagderiv._analysis.ridges.crests import FIELDS

from . import releases
from .measuring import Settings, installed, race, table

SAMPLE = 600


def share_within(result: ld.Result, points: Any, distance: float, tol: float) -> float:
    """Of a sample of points, those across which the slope changes sign within a distance, with far tighter steps."""
    probe, points = Probe(result), np.random.default_rng(0).permutation(points)[:SAMPLE]
    at = partial(probe, fields=FIELDS, checked=False, tol=tol)
    across = at(points).directions[..., 0] / probe.metric(points)
    sides = at(points + np.multiply.outer(distance * np.outer([-1, 1], [1, 0.1, 0.01]), across))
    uphill = np.vecdot(sides.directions[..., 0], sides.ftle_gradient)[..., None] * sides.directions[..., 0]
    return float((np.vecdot(*uphill) < 0).any(axis=0).mean())


def ocean(settings: Settings) -> str:
    if settings.globcurrent is None:
        return "Skipped: this needs the files' folder as --globcurrent."
    flow, rows = ld.Flow.from_data(settings.globcurrent), 20 if settings.quick else 100
    grid = ld.Grid(lon=(15, 33, 2 * rows), lat=(-40, -33, rows))
    field = partial(ld.compute, flow, grid, t0=3.0, duration=10.0, progress=False)
    result = field()
    found, times = ld.ridges(result), race([field, partial(ld.ridges, result)], settings.rounds)
    points, cell = np.concatenate([ridge.points for ridge in found]), 7 * 111.2 / (rows - 1)
    shares = [f"{share_within(result, points, cells * cell, 1e-7):.0%}" for cells in (1e-2, 1e-3)]
    return (
        f"Ten days of GlobCurrent on {2 * rows} x {rows} points take {times[0]:.2f} s, and their ridges "
        f"**{times[1] / times[0]:.1f}** times as long: {len(found)} ridges with {len(points):,} points, "
        f"{sum(ridge.length for ridge in found):,.0f} km in all. {shares[0]} of the points are within a hundredth of a "
        f"cell of the ridge that tol = 1e-7 gives, and {shares[1]} within a thousandth.\n\n" + releases.ridges(settings)
    )


def gyre(settings: Settings) -> str:
    if not installed("numbacs"):
        return "Skipped: this needs NumbaCS."
    from numbacs import diagnostics, extraction, flows, integration

    rows, t, flow = 41 if settings.quick else 201, 10.0, ld.flows.double_gyre()
    grid = ld.Grid(x=(0, 2, 2 * rows - 1), y=(0, 1, rows))
    (x, y), cell = grid.axes.values(), 1 / (rows - 1)
    equations, parameters, _ = flows.get_predefined_flow("double_gyre", int_direction=1.0)
    parameters[1:4] = flow.params["A"], flow.params["eps"], 0
    parameters[4] = flow.params["omega"]

    def field() -> ld.Result:
        return ld.compute(flow, grid, t, progress=False)

    def ours() -> list[Any]:
        return [ridge.points for ridge in ld.ridges(field())]

    def peer() -> list[Any]:
        ends = integration.flowmap_grid_2D(equations, 0.0, t, x, y, parameters)
        values, vectors = diagnostics.C_eig_2D(ends, cell, cell)
        ftle = diagnostics.ftle_from_eig(values[:, :, 1], t)
        return list(extraction.ftle_ordered_ridges(ftle, vectors[:, :, :, 1], x, y, 10 * cell))

    runs, lines = {"NumbaCS": peer, "lagderiv": ours}, []
    for (name, run), time in zip(runs.items(), race(list(runs.values()), settings.rounds)):
        points = np.concatenate(found := run())
        shares = [f"{share_within(field(), points, cells * cell, 1e-10):.0%}" for cells in (1e-1, 1e-3)]
        lines.append([name, f"{time:.2f}", len(found), f"{len(points):,}", *shares])
    header = ["Tool", "Field and ridges, s", "Ridges", "Points", "Within 0.1 cell", "Within 0.001 cell"]
    return f"The double gyre to t = {t:g} on {len(x)} x {len(y)} points.\n\n{table(header, lines)}"


def hyperbolic(settings: Settings) -> str:
    grid, t = ld.Grid(x=(0, 20, 201), y=(-3, 3, 61)), 5 if settings.quick else 40
    field = partial(ld.compute, ld.flows.bickley_jet(), grid, t, fields="ftle", progress=False)
    first, second = race([field, partial(ld.hyperbolic_lcs, field())], min(3, settings.rounds))
    return (
        f"The FTLE of the Bickley jet to t = {t} on 201 x 61 points takes {first:.2f} s, and its ten hyperbolic LCS "
        f"**{second / first:.1f}** times as long."
    )


def oecs(settings: Settings) -> str:
    if not installed("numbacs"):
        return "Skipped: this needs NumbaCS."
    from numbacs import diagnostics, extraction, flows

    grid, flow = ld.Grid(x=(0, 20, 1001), y=(-3, 3, 301)), ld.flows.bickley_jet()
    (x, y), velocity = grid.axes.values(), flows.get_predefined_callable("bickley_jet", return_domain=False)

    def peer() -> list[Any]:
        rates, directions = diagnostics.S_eig_2D_func(velocity, x, y, t0=0.0)
        return list(extraction.hyperbolic_oecs(rates[..., 1], directions, x, y, 0.5, 0.01, 100, 1.0, 0.0, n=10))

    ours, theirs = race([lambda: ld.oecs(ld.snapshot(flow, grid), length=1), peer], min(3, settings.rounds))
    return (
        f"A snapshot of the Bickley jet on 1001 x 301 points, with ten OECS of each kind, takes {ours:.2f} s. NumbaCS "
        f"takes {theirs:.2f} s, or **{theirs / ours:.1f}** times as long; it compiles a part of itself in every call."
    )
