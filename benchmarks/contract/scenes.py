"""Awkward systems of every kind. Each is written once, in units of its own, and posed in any frame.

Time is counted in ticks. Data has a frame at each of the first `TICKS`, and on the sphere its speeds are in degrees of
a great circle in a tick.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

import lagderiv as ld

from .frames import FRAMES, Frame

TICKS = np.arange(15.0)
DEGREE = 6371e3 * np.pi / 180  # metres
ROUND = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Scene:
    make: Callable[[Frame], Any]
    box: tuple[tuple[float, float], tuple[float, float]]  # of the starting points' first two coordinates
    others: float = 0.3  # their other coordinates
    detail: float = 1.0  # a length over which the velocity changes
    separation: tuple[float, float] = (0.02, 0.06)  # of pairs; in km on the sphere
    dt: float = 1 / 32  # a step that is short enough for any scheme
    nudge: float = 1e-6  # of the detail: a change of the start that the promise cannot tell from an error
    sampled: bool = False
    spherical: bool = False
    discrete: bool = False
    reversible: bool = True
    rigid: bool = False  # it stretches nothing


def equations(rates: Mapping[str, str], frame: Frame, kind: Any = ld.Flow) -> Any:
    """The frame goes into parameters, so that all frames share a kernel."""

    def in_scene(match: re.Match[str]) -> str:
        if match[0] == "t":
            return "((t - epoch)/tick)"
        return f"({match[0]}/unit - origin)" if match[0] in rates else match[0]

    posed = "unit*(origin + {})" if kind is ld.Map else "unit/tick*({})"
    texts = {name: posed.format(re.sub(r"[a-z]\w*", in_scene, rate)) for name, rate in rates.items()}
    params = {"a": 1.0, "unit": frame.length, "origin": frame.origin, "tick": frame.time, "epoch": frame.epoch}
    return kind.from_expressions(texts, params=params)


def lorenz96(n: int) -> dict[str, str]:
    return {f"x{i}": f"0.2*((x{(i + 1) % n} - x{(i - 2) % n})*x{(i - 1) % n} - x{i} + 4*a)" for i in range(n)}


def on_a_grid(velocity: Any, axes: Mapping[str, Any], frame: Frame, *, periodic: str = "", **options: Any) -> Any:
    """`velocity` takes the axes in their order, and those that are `periodic` go once round."""
    nodes = np.meshgrid(*axes.values(), indexing="ij")
    components = [(speed + 0 * nodes[0]) * (frame.length / frame.time) for speed in velocity(*nodes)]
    posed = {name: frame.length * (frame.origin + axis) for name, axis in axes.items()}
    if "t" in axes:
        posed["t"] = frame.epoch + frame.time * axes["t"]
    if frame.flipped:
        components = [np.flip(each, list(axes).index("y")).swapaxes(-1, -2) for each in components]
        *others, before_last, last = posed
        posed = {name: posed[name] for name in (*others, last, before_last)} | {"y": posed["y"][::-1]}
    periods = dict.fromkeys(periodic, ROUND * frame.length)
    return ld.Flow.from_arrays(components, posed, periodic=periods, **options)


def once_round(count: int) -> Any:
    return np.arange(count) * ROUND / count


def eddies(t: Any, y: Any, x: Any) -> Any:
    """They wobble, and drift across the seam."""
    x = x + 0.4 * np.sin(0.7 * t)
    return 0.1 + 0.5 * np.sin(x) * np.cos(y), -0.5 * np.cos(x) * np.sin(y) + 0.05 * np.cos(t)


def round_an_island(t: Any, y: Any, x: Any) -> Any:
    return np.where(np.hypot(x - 3, y - 3) < 0.7, np.nan, eddies(t, y, x))


def thin_jet(t: Any, y: Any, x: Any) -> Any:
    return 0.1 + 0.05 * np.exp(-(((y - 0.043) / 0.005) ** 2)), 0.0


def abc(z: Any, y: Any, x: Any) -> Any:
    return 0.4 * np.array([np.sin(z) + 0.6 * np.cos(y), 0.8 * np.sin(x) + np.cos(z), 0.6 * np.sin(y) + 0.8 * np.cos(x)])


def on_the_sphere(variables: Any, lon: Any, lat: Any, frame: Frame, **options: Any) -> Any:
    """`lon` and `lat` are axes, or else the places of a curved grid's nodes. A height is given as a stream function."""
    import xarray as xr

    dims = ("lat", "lon") if lon.ndim == 1 else ("j", "i")
    nodes = np.meshgrid(lon, lat) if lon.ndim == 1 else (lon, lat)
    speed, found = DEGREE / (3600 * frame.hours), {}
    for name, values in variables(TICKS[:, None, None], nodes[1], nodes[0]).items():
        scale, units = (speed * DEGREE * 1e-5, "m") if name == "adt" else (speed, "m/s")
        way = {"u": "eastward", "v": "northward"}.get(name)
        labels = {"units": units} | ({"standard_name": f"{way}_sea_water_velocity"} if way else {})
        found[name] = ("time", *dims), np.broadcast_to(scale * values, (len(TICKS), *nodes[0].shape)), labels
    places = {"lon": (lon + frame.turn - frame.west) % 360 + frame.west, "lat": lat}
    coordinates = {name: (name if lon.ndim == 1 else dims, values) for name, values in places.items()}
    data = xr.Dataset(found, {"time": date(frame, TICKS), **coordinates})
    if frame.flipped:
        data = data.isel({dims[0]: slice(None, None, -1)}).transpose("time", *dims[::-1])
    return ld.Flow.from_data(data, **options)


def date(frame: Frame, ticks: Any) -> Any:
    return np.datetime64(frame.date, "ns") + span(frame, ticks)


def span(frame: Frame, ticks: Any) -> Any:
    return np.round(np.multiply(ticks, frame.hours * 3600e9)).astype("m8[ns]")


def sea(t: Any, lat: Any, lon: Any) -> Any:
    return dict(zip("uv", 2 * round_an_island(t, (lat - 50) / 2, lon / 2)))


def heights(t: Any, lat: Any, lon: Any) -> Any:
    return {"adt": np.sin(lon / 2 + 0.4 * np.sin(0.7 * t)) * np.sin(lat / 2)}


def over_the_poles(t: Any, lat: Any, lon: Any, jets: float = 0.0) -> Any:
    """A rotation about an axis in the equator's plane, with zonal jets."""
    lat, lon = np.radians(lat), np.radians(lon)
    zonal = jets * np.cos(lat) * np.sin(5 * lat + 0.3 * t)
    return {"u": 8 * np.sin(lat) * np.cos(lon) + zonal, "v": -8 * np.sin(lon)}


def bay(frame: Frame) -> Any:
    q = np.linspace(-2, 8, 31)
    nodes = np.stack(np.meshgrid(q, q), -1).reshape(-1, 2)
    nodes += np.random.default_rng(0).uniform(-0.08, 0.08, nodes.shape) * (abs(nodes - 3) < 4.9).all(axis=1)[:, None]
    cells = Delaunay(nodes).simplices
    velocity = np.stack(eddies(TICKS[:, None], nodes[:, 1], nodes[:, 0]), -1) * (frame.length / frame.time)
    times = frame.epoch + frame.time * TICKS
    return ld.Flow.from_mesh(frame.length * (frame.origin + nodes), _wound(cells, frame), velocity, times=times)


def mesh_globe(frame: Frame) -> Any:
    import xarray as xr

    k = np.arange(3000) + 0.5
    lat, lon = np.arcsin(1 - 2 * k / len(k)), np.pi * (1 + np.sqrt(5)) * k
    cells = ConvexHull(np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])).simplices
    lat, lon, speed = np.degrees(lat), np.degrees(lon), DEGREE / (3600 * frame.hours)
    variables = {
        "x": ("node", (lon + frame.turn - frame.west) % 360 + frame.west, {"units": "degrees_east"}),
        "y": ("node", lat, {"units": "degrees_north"}),
        "element": (("nele", "nvertex"), 1 + _wound(cells, frame)),
    }
    for name, values in over_the_poles(0, lat, lon).items():
        variables[f"{name}-vel"] = ("time", "node"), np.tile(speed * values, (len(TICKS), 1)), {"units": "m/s"}
    return ld.Flow.from_data(xr.Dataset(variables, {"time": date(frame, TICKS)}))


def _wound(cells: Any, frame: Frame) -> Any:
    return cells[::-1, ::-1] if frame.flipped else cells


_BOX = (0.2, 6.1), (0.3, 5.9)
_SEA, _GLOBE = ((0.5, 11.5), (50.5, 61.5)), ((5.0, 345.0), (-89.0, 88.0))
_PLANE = {"t": TICKS, "y": once_round(24), "x": once_round(28)}
_GRADED = np.cumsum(np.minimum(0.00155 * 1.25 ** np.arange(60), 0.25))
_LON, _LAT = np.arange(-6, 18.1, 0.5), np.arange(44, 68.1, 0.5)
_SKEWED = _LON + 0.2 * (_LAT[:, None] - 56), _LAT[:, None] + 0.02 * (_LON - 6) ** 2 - 1
_LEVELS = np.r_[0, np.cumsum(1e-6 * 1.2 ** np.arange(40))]

_data = partial(Scene, sampled=True, nudge=2e-3)
_sea = partial(_data, spherical=True, detail=2.0, separation=(5.0, 15.0))
_globe = partial(_data, spherical=True, detail=10.0, separation=(50.0, 80.0))


def _flow(box: Any = _BOX, **rates: str) -> Scene:
    return Scene(partial(equations, rates), box)


# fmt: off
KINDS = {
    "smooth equations": {
        "eddies": _flow(x="0.5*a*sin(x + 0.4*sin(0.7*t))*cos(y)", y="-0.5*cos(x + 0.4*sin(0.7*t))*sin(y)"),
        "abc": _flow(x="0.4*(sin(z) + 0.6*cos(y))", y="0.4*(0.8*a*sin(x) + cos(z))", z="0.3*(sin(y) + cos(x))"),
        "pendulum": Scene(partial(equations, {"x": "16*y", "y": "16*(0.3*cos(16*t) - a*sin(x))"}), ((-2, 2), (-2, 2)),
                          separation=(1e-6, 1.0), dt=2**-13, nudge=3e-11),
        "whirl": Scene(partial(equations, {"x": "-a*y*cos(t)", "y": "a*x*cos(t)"}), _BOX, rigid=True),
    },
    "sharp equations": {
        "kink": _flow(x="0.3 + 0.2*a*abs(y - 3)", y="0.4*sin(x)"),
        "small jump": _flow(x="0.6 + 0.2*a*sin(y)", y="0.3*sin(x) + where(x > 3.3, 0.02*y, 0)"),
        "thin wall": replace(_flow(x="0.6 + 0.1*sin(y)", y="0.2*a*tanh((x - 3.3)/0.02)"), dt=2**-9),
        "switch": _flow(x="0.6*a*sin(y)*(mod(t, 2) < 1)", y="0.6*sin(x)*(mod(t, 2) >= 1)"),
    },
    "maps": {
        "standard": Scene(partial(equations, {"x": "x + y + 0.9*a*sin(x)", "y": "y + 0.9*a*sin(x)"}, kind=ld.Map), _BOX,
                          discrete=True, reversible=False),
        "henon": Scene(partial(equations, {"x": "1 - 1.4*a*x^2 + y", "y": "0.3*x"}, kind=ld.Map),
                       ((-0.5, 0.5), (-0.1, 0.1)), discrete=True, reversible=False),
    },
    "many dimensions": {
        "seven": _flow(((-2, 2), (-1, 3)), **lorenz96(7)),
        "fourteen": _flow(((-2, 2), (-1, 3)), **lorenz96(14)),
    },
    "plane grids": {
        "seams": _data(partial(on_a_grid, eddies, _PLANE, periodic="xy"), _BOX),
        "island": _data(partial(on_a_grid, round_an_island, _PLANE, periodic="xy"), _BOX),
        "shore": _data(partial(on_a_grid, round_an_island, _PLANE, periodic="xy", coast="slide"), _BOX,
                       reversible=False),
        "thin jet": _data(partial(on_a_grid, thin_jet, _PLANE | {"y": 0.043 + np.r_[-_GRADED[::-1], 0, _GRADED]},
                                  periodic="x"), ((0.2, 6.1), (0.033, 0.052)), detail=0.005, separation=(2e-4, 6e-4)),
    },
    "volumes": {
        "cube": _data(partial(on_a_grid, abc, dict.fromkeys("zyx", once_round(52)), periodic="xyz"), _BOX),
        "flat cells": _data(partial(on_a_grid, lambda z, y, x: (4 + 0.1 * np.sin(y), 0.0, 0.0),
                                    {"z": _LEVELS, "y": once_round(64), "x": once_round(64)}, periodic="xy"), _BOX,
                            others=2e-6),
    },
    "spheres": {
        "sea": _sea(partial(on_the_sphere, sea, _LON, _LAT), _SEA),
        "heights": _sea(partial(on_the_sphere, heights, _LON, _LAT, height="adt"), _SEA),
        "curved sea": _sea(partial(on_the_sphere, sea, *_SKEWED), _SEA),
        "spinning globe": _globe(partial(on_the_sphere, over_the_poles, np.arange(0, 360.0, 4),
                                         np.arange(-90, 91.0, 3)), _GLOBE, rigid=True),
        "large globe": _globe(partial(on_the_sphere, partial(over_the_poles, jets=4), np.arange(0, 360, 0.625),
                                      np.arange(-90, 90.1, 0.75)), ((5.0, 150.0), (20.0, 89.0))),  # read in part
    },
    "meshes": {
        "bay": _data(bay, _BOX),
        "mesh globe": _globe(mesh_globe, _GLOBE, rigid=True),
    },
}
# fmt: on
SCENES = {name: scene for kind in KINDS.values() for name, scene in kind.items()}


@lru_cache(maxsize=24)
def posed(scene: str, frame: str) -> Any:
    return SCENES[scene].make(FRAMES[frame])
