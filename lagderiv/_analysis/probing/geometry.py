"""True displacements and areas in two dimensions, as complex numbers on the axes that directions are given in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def as_complex(vectors: Floats) -> Complexes:
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1])


def as_pairs(numbers: Complexes) -> Floats:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def shoelace(loop: Complexes) -> float:
    """The area of a polygon, positive if it runs anticlockwise."""
    return float((loop.conj() * np.roll(loop, -1)).imag.sum() / 2)


def encloses(loop: Complexes, point: complex) -> bool:
    return bool(abs(np.angle((loop - point).conj() * (np.roll(loop, -1) - point)).sum()) > np.pi)


class Plane:
    @property
    def flat(self) -> "Plane":
        """One whose chords from a point make a map of its surroundings."""
        return self

    def chords(self, start: Floats, end: Floats) -> Complexes:
        """As seen from `start`."""
        return as_complex(end - start)

    def moved(self, points: Floats, chords: Complexes) -> Floats:
        return points + as_pairs(chords)

    def turn(self, start: Floats, end: Floats) -> Complexes | float:
        """The factor that takes a vector at `start` to the axes at `end`, as it is carried there without turning."""
        return 1.0

    def area(self, loop: Floats) -> float:
        return abs(shoelace(as_complex(loop - loop[0])))

    def centroid(self, loop: Floats) -> Floats:
        """Found on a map around a corner, and then again on one around that first answer."""
        flat, centre = self.flat, loop[0]
        for _ in range(2):
            corners = flat.chords(centre, loop)
            weights = (corners.conj() * np.roll(corners, -1)).imag
            middle = (
                (corners + np.roll(corners, -1)) @ weights / (3 * weights.sum()) if weights.sum() else corners.mean()
            )
            centre = flat.moved(centre, np.asarray(middle))
        return centre


class Sphere(Plane):
    """Chords are arcs of great circles, so they hold at any distance and across the poles."""

    def chords(self, start: Floats, end: Floats) -> Complexes:
        lon = np.radians(end[..., 0] - start[..., 0])
        first = np.radians(start[..., 1])
        last = np.radians(end[..., 1])
        bulge = 2 * np.cos(last) * np.sin(lon / 2) ** 2
        seen = np.cos(last) * np.sin(lon) + 1j * (np.sin(last - first) + np.sin(first) * bulge)
        angle = np.arctan2(np.abs(seen), np.cos(last - first) - np.cos(first) * bulge)
        return np.asarray(EARTH_RADIUS * angle * np.exp(1j * np.angle(seen)))

    def moved(self, points: Floats, chords: Complexes) -> Floats:
        lat, angle = np.radians(points[..., 1]), np.abs(chords) / EARTH_RADIUS
        way = np.sin(angle) * np.exp(1j * np.angle(chords))
        x = np.cos(angle) * np.cos(lat) - way.imag * np.sin(lat)
        z = np.cos(angle) * np.sin(lat) + way.imag * np.cos(lat)
        lon = points[..., 0] + np.degrees(np.arctan2(way.real, x))
        return np.stack([lon, np.degrees(np.arctan2(z, np.hypot(x, way.real)))], axis=-1)

    def turn(self, start: Floats, end: Floats) -> Complexes:
        lon, lat = np.moveaxis(np.radians(end - start) / 2, -1, 0)
        middle = np.radians(start[..., 1]) + lat
        return np.asarray(np.exp(-2j * np.arctan2(np.sin(lon) * np.sin(middle), np.cos(lon) * np.cos(lat))))

    def area(self, loop: Floats) -> float:
        """On Lambert's equal-area map."""
        chords = self.chords(loop[0], loop)
        return abs(shoelace(chords * np.sinc(np.abs(chords) / (2 * np.pi * EARTH_RADIUS))))


class Projection(Plane):
    """Chords hold over short distances."""

    def __init__(self, surface: Any) -> None:
        self._surface = surface

    @property
    def flat(self) -> Plane:
        return Plane()

    def _jacobian(self, points: Floats) -> Floats:
        return np.reshape(self._surface.to_plane(points.reshape(-1, 2))[0], (*points.shape, 2))

    def chords(self, start: Floats, end: Floats) -> Complexes:
        return as_complex((self._jacobian((start + end) / 2) @ (end - start)[..., None])[..., 0])

    def moved(self, points: Floats, chords: Complexes) -> Floats:
        """With the scale halfway, as `chords` has it."""
        ends = points
        for _ in range(2):
            ends = points + np.linalg.solve(self._jacobian((points + ends) / 2), as_pairs(chords)[..., None])[..., 0]
        return np.asarray(ends)

    def area(self, loop: Floats) -> float:
        """Gauss's rule along each triangle of a fan."""
        spokes, (x, weights) = loop - loop.mean(axis=0), np.polynomial.legendre.leggauss(3)
        onward, shares = np.roll(spokes, -1, axis=0), (x + 1) / 2
        scales = np.linalg.det(self._jacobian(loop.mean(axis=0) + shares[:, None, None] * (spokes + onward) / 2))
        return float(abs((weights * shares) @ scales @ (as_complex(spokes).conj() * as_complex(onward)).imag / 2))
