"""Motion on a sphere.

Positions are longitude and latitude in degrees. G and X are those of the same motion in Mercator
coordinates, where the metric is a scalar factor e^sigma = R cos(latitude): directions are then those
of the sphere, and the factor is applied at both ends of the trajectory when results are reported.
"""

import math

import numpy as np

from ..lanes.functions import apply, exp, log
from ..lanes.graph import Number
from ..lanes.primitives import floor, sqrt
from .matrices import Array, array
from .states import Decomposition, Jet

EARTH_RADIUS = 6371.0  # km
HIGHEST_LATITUDE = 85.0  # beyond it a longitude-latitude spline no longer resolves the flow
RADIAN = 180 / math.pi


def sin_cos(degrees: Number) -> tuple[Number, Number]:
    return apply("sin", degrees * (1 / RADIAN)), apply("cos", degrees * (1 / RADIAN))


def local_axes(lon: Number, lat: Number) -> list[list[Number]]:
    """The unit vectors east, north and up."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = sin_cos(lon), sin_cos(lat)
    return [
        [-sin_lon, cos_lon, 0.0 * sin_lon],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ]


def lon_lat(x: Number, y: Number, z: Number) -> tuple[Number, Number]:
    """Of a vector of any length."""
    return apply("atan2", y, x) * RADIAN, apply("atan2", z, sqrt(x * x + y * y)) * RADIAN


def east_of(west: Number, lon: Number) -> Number:
    """The same meridian, within one turn from `west`."""
    return lon - 360 * floor((lon - west) * (1 / 360))


def mercator_jet(sin: Number, cos: Number, sampled: Jet) -> Jet:
    """From the latitude's sine and cosine, and the eastward and northward velocity with derivatives per degree."""
    sec = 1 / cos
    tan = sin * sec
    G, X = [], []
    for u, (u_x, u_y), ((u_xx, u_xy), (_, u_yy)) in zip(
        sampled.v * (1 / EARTH_RADIUS), sampled.G * (RADIAN / EARTH_RADIUS), sampled.X * (RADIAN**2 / EARTH_RADIUS)
    ):
        mixed = tan * u_x + u_xy
        G.append([sec * u_x, tan * u + u_y])
        X.append([[sec * u_xx, mixed], [mixed, sec * u + sin * u_y + cos * u_yy]])
    v = sampled.v * (RADIAN / EARTH_RADIUS) * array([sec, 1.0])
    return Jet(v, array(G), array(X), sampled.status, sampled.region)


def on_sphere(d: Decomposition, start_latitude: Number, end_latitude: Number) -> Decomposition:
    """Stretching in true lengths, with covariant derivatives per kilometre."""
    (sin0, cos0), (sin1, cos1) = sin_cos(start_latitude), sin_cos(end_latitude)
    log_stretch = d.log_stretch + log(cos1 / cos0)
    if not len(d.Psi):
        return Decomposition(d.U, log_stretch, d.V, d.Psi, d.Phi, d.Theta)
    stretch = array([exp(entry) for entry in d.log_stretch])
    at_start, at_end = -sin0 * d.V[1], -sin1 * d.U[1]  # the slopes of sigma along e and u
    per_km = 1 / (EARTH_RADIUS * cos0)
    Psi = d.Psi + (stretch * at_end - at_start)[:, None]
    Phi = d.Phi + stretch[:, None, None] * _connection(at_end)
    return Decomposition(d.U, log_stretch, d.V, Psi * per_km, Phi * per_km, (d.Theta + _connection(at_start)) * per_km)


def _connection(slopes: Array) -> Array:
    """[kappa, mu, nu] = delta_{kappa mu} slope_nu - delta_{kappa nu} slope_mu."""
    half = np.eye(2)[:, :, None] * slopes
    return half - np.swapaxes(half, 1, 2)
