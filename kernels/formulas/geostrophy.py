"""Geostrophic flow from its stream function psi = g h / (2 Omega): the velocity is k x grad(psi) / sin(latitude).

Differentiating one spline, with the latitude left outside the derivative, keeps f times area exactly.
"""

from ..lanes.graph import Number
from .sphere import EARTH_RADIUS, RADIAN, sin_cos
from .splines import Patch
from .states import Jet
from .taylor import Taylor, as_jet, components, coordinates


def east_and_north(psi: Patch, x: list[Number], sin: Number, cos: Number, cap: Number | None) -> Jet:
    """At a longitude and a latitude, whose sine and cosine are given.

    If the grid has polar caps, `cap` is the side of the one that x is in, or 0.
    """
    (psi_lon,), (psi_lat,) = (components(psi.jet(axis)) for axis in range(2))
    lon, lat = coordinates(x)
    cosine, true_sine = _wave(lat, cos, -sin), _wave(lat, sin, cos)
    if cap is not None:
        sin, cos = sin_cos(x[0])
        true_sine = true_sine * (1 - cap * cap) + _wave(lon, cos, -sin) * cosine * cap
    factor = (true_sine * cosine).inverse() * (RADIAN / EARTH_RADIUS)
    return as_jet([psi_lat * (factor * cosine) * -1.0, psi_lon * factor])


def _wave(degrees: Taylor, value: Number, slope: Number) -> Taylor:
    """A sine or a cosine, whose slope is given per radian."""
    return degrees.through(value, slope * (1 / RADIAN), value * (-1 / RADIAN**2))


def coordinate_rates(psi: Patch, surface: Patch, per_length: Number) -> Jet:
    """On any other grid, whose `surface` gives places in space.

    A cell's area times the sine of its latitude is the area of its shadow on the plane of the equator.
    """
    (psi_1,), (psi_2,) = (components(psi.jet(axis)) for axis in range(2))
    (x_1, y_1, _), (x_2, y_2, _) = (components(surface.jet(axis)) for axis in range(2))
    factor = (x_1 * y_2 - x_2 * y_1).inverse() * (per_length * per_length)
    return as_jet([psi_2 * factor * -1.0, psi_1 * factor])
