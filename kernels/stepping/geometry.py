"""True distances, whatever the coordinates that are integrated."""

from collections.abc import Sequence

from ..formulas.matrices import Array, array, identity
from ..formulas.poles import PolarChart
from ..formulas.sphere import EARTH_RADIUS, RADIAN, local_axes, lon_lat, sin_cos
from ..formulas.surface import SurfaceChart
from ..lanes.functions import apply
from ..lanes.graph import Number
from ..lanes.primitives import sqrt
from .block import Dynamics

Numbers = Sequence[Number]


def embedded(dynamics: Dynamics, x: Numbers, constants: Numbers) -> tuple[Array, Array]:
    """The place in a flat space, and its derivative by the coordinates. A sphere lies about the origin."""
    chart = dynamics.chart
    if isinstance(chart, SurfaceChart) and not chart.kind.nominal:
        jet, unit = chart.patch(x, constants).jet(), chart.length(constants)
        return jet.v * unit, jet.G * unit
    if not dynamics.spherical:
        return array(x), identity(len(x))
    east, north, up = map(array, local_axes(x[0], x[1]))
    place = up * EARTH_RADIUS
    tangents = array([east * sin_cos(x[1])[1], north]).T * (EARTH_RADIUS / RADIAN)
    if isinstance(chart, PolarChart):
        turn = chart.to_true_sphere(x)
        return turn @ place, turn @ tangents
    return place, tangents


def chord(dynamics: Dynamics, distance: Number, place: Array) -> Number:
    """The straight distance between two places that are so far apart along the ground."""
    chart = dynamics.chart
    if not (dynamics.spherical or (isinstance(chart, SurfaceChart) and not chart.kind.nominal)):
        return distance
    diameter = 2 * sqrt(place @ place)
    return diameter * apply("sin", distance / diameter)


def displaced(dynamics: Dynamics, x: Numbers, step: Array, constants: Numbers) -> Array:
    """The coordinates at the end of a step, which is in true lengths along the axes that users see."""
    chart = dynamics.chart
    if isinstance(chart, SurfaceChart):
        to_grid, step = chart.entering(x, constants), step * (1 / chart.length(constants))
        assert to_grid is not None
        return array(x) + to_grid.G @ step + 0.5 * (to_grid.X @ step) @ step
    if not dynamics.spherical:
        return array(x) + step
    if isinstance(chart, PolarChart):
        step = chart.on_grid(x, constants)[1].T @ step
    # Along a great circle, in axes that are turned to put x on the meridian of 0.
    length = sqrt(step @ step)
    sin, cos = (apply(name, length * (1 / EARTH_RADIUS)) for name in ("sin", "cos"))
    (east, north), (sin_lat, cos_lat) = step * (sin / length), sin_cos(x[1])
    lon, lat = lon_lat(cos * cos_lat - north * sin_lat, east, cos * sin_lat + north * cos_lat)
    return array([x[0] + lon, x[1] + (lat - lon_lat(cos_lat, 0.0, sin_lat)[1])])
