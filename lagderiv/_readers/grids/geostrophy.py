"""The height of the sea surface, as the stream function of its geostrophic currents."""

from dataclasses import dataclass, fields

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv._readers.conventions.units import Unit, parse_unit
from lagderiv._readers.options import Needs, ReadOptions
from lagderiv._readers.samples import Samples, Window, node_indices
from lagderiv._readers.stored.stores import StoredArray
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

GRAVITY, ROTATION = 9.80665, 7.292115e-5  # m/s² and rad/s
EQUATORIAL = 5.0  # degrees of latitude within which f is too small for the balance to hold


def as_speed(height: StoredArray, options: ReadOptions, needs: Needs) -> StoredArray:
    """A stand-in whose unit is the height's per second, so that the currents come out in the flow's units."""
    text = options.units.get(height.name) or options.units.get("height") or height.units
    if (unit := parse_unit(text)) is None or unit.kind != "length":
        needs.add(f"the unit {text!r} of {height.name} is not a length", "units", {"height": "m"})
        unit = Unit()
    return StoredArray(height.name, (), (), {"units": f"{unit.size:.17g} m/s"})


@dataclass(eq=False)
class Heights(Samples):
    """Frames of one component, the stream function g h / (2 Omega), in place of the velocity.

    Both slabs of a frame are the height, scaled to metres times the flow's speed for 1 m/s.
    """

    @classmethod
    def of(cls, heights: Samples) -> "Heights":
        if not (heights.geography or heights.spherical):
            raise InputError("Geostrophic currents (--height) need data on the sphere, or on a map projection.")
        samples = cls(**{each.name: getattr(heights, each.name) for each in fields(heights)})
        samples.along_grid = False
        band = np.abs(samples._lon_lat(None)[1]) < EQUATORIAL
        if band.all():
            raise InputError(
                f"The data lies within {EQUATORIAL:g}° of the equator, where currents are not geostrophic. "
                "Use published velocities (--velocity) in place of height."
            )
        samples.notes.append(f"the velocity is geostrophic, from the slope of {heights.slabs[0][0].variable.name}")
        if band.any():
            samples.outside = band
            samples.notes.append(f"there is none within {EQUATORIAL:g}° of the equator, where that balance fails")
        return samples

    def _read(self, i: int, windows: dict[int, Window | None]) -> list[tuple[np.ndarray, np.ndarray]]:
        ((height, filled),) = super()._read(i, {0: windows[0]})
        metres = (parse_unit(self.length_unit) or Unit()).size
        return [(height * (GRAVITY / (2 * ROTATION) / metres), filled)]

    def centred(self, i: int, absolute: bool = False) -> np.ndarray:
        psi, lengths = self.frame(i)[0], self.spacings(None)
        with np.errstate(all="ignore"):
            slopes = [np.gradient(psi, axis=axis) / (length * self.sines(None)) for axis, length in enumerate(lengths)]
        velocity = np.where(np.isnan(psi), np.nan, np.nan_to_num([-slopes[1], slopes[0]], posinf=0, neginf=0))
        return np.abs(velocity) if absolute else velocity

    def sines(self, window: Window | None) -> np.ndarray:
        """Of the nodes' latitudes; NaN where there are no currents."""
        lat = self._lon_lat(window)[1]
        return np.where(np.abs(lat) < EQUATORIAL, np.nan, np.sin(np.radians(lat)))

    def spacings(self, window: Window | None) -> list[np.ndarray]:
        """The true length from one node to the next, along each axis."""
        places = unit_vectors(*self._lon_lat(window)) * (self.geography.radius if self.geography else EARTH_RADIUS)
        lengths = (np.linalg.norm(np.gradient(places, axis=axis), axis=-1) for axis in range(2))
        return [np.where(length > 1e-9 * length.max(), length, np.nan) for length in lengths]  # none at a pole

    def _lon_lat(self, window: Window | None) -> list[np.ndarray]:
        indices = node_indices(self.axes, window)
        if self.geography:
            return [angle[np.ix_(*indices)] for angle in (self.geography.lon, self.geography.lat)]
        return list(np.meshgrid(*(axis.values[at] for axis, at in zip(self.axes, indices)), indexing="ij"))
