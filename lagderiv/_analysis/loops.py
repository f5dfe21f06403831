"""A vortex's boundary as a `Curve`."""

from typing import Any

import numpy as np

from .closing import Sides
from .curve import Curve
from .geometry import geometry_of
from .probe import Floats, Probe


def as_curve(probe: Probe, kind: str, corners: Floats, values: Any, stretch: float) -> Curve:
    """`values` has `ftle` and `log_stretch` at the corners. The curvature is the polygon's."""
    geometry, rows = geometry_of(probe), np.arange(len(corners) + 1) % len(corners)
    sides, points = Sides(geometry, corners), corners[rows]
    curvature = 2 * np.abs(sides.turns) / (sides.lengths + np.roll(sides.lengths, 1))
    if probe.spherical:
        lon = np.unwrap(points[:, 0], period=360)
        west = np.min(probe.result.points[..., 0])
        if abs(lon[-1] - lon[0]) < 180:  # not round a pole
            points[:, 0] = lon - 360 * np.floor((lon.mean() - west) / 360)
            points[-1] = points[0]
    return probe.curve(
        kind, points, np.append(0, np.cumsum(sides.lengths)), values.ftle[rows],
        values.log_stretch[rows], curvature[rows], stretch=stretch, area=geometry.area(corners),
    )  # fmt: skip
