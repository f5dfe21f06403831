"""A curve of starting points."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._errors import InputError

from .geometry import Plane, Sphere
from .setting import Setting


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A ridge or a material curve, with exact values at each of its m points.

    `points` (m, n) are in order, and `distance` (m) is measured along them, in km on the sphere. `ftle` is (m)
    and `log_stretch` (m, n). `curvature` (m) is that of the curve itself; it is NaN for a ridge.
    `kind` is "repelling", "attracting", "shrink", "stretch", "tangent", "elliptic", "lavd" or "material".
    `window` is (t0, t), as numbers. A vortex's boundary and an advected curve have `stretch`, the factor by which the
    length grows over the window, and if closed `area`, in km² on the sphere. A vortex's `rotation` is +1 if it
    turns anticlockwise at the start, and -1 if clockwise. Otherwise these are NaN.
    For a structure of a snapshot, `ftle` is the size of its rate of strain.
    """

    kind: str
    coordinates: tuple[str, ...]
    points: NDArray[np.float64]
    distance: NDArray[np.float64]
    ftle: NDArray[np.float64]
    log_stretch: NDArray[np.float64]
    curvature: NDArray[np.float64]
    window: tuple[float, ...]
    stretch: float = math.nan
    area: float = math.nan
    rotation: float = math.nan
    _setting: Setting | None = None
    _advected: bool = False  # then its points are where they are at the end of the window, and not at its start

    @property
    def length(self) -> float:
        """The distance from end to end."""
        return float(self.distance[-1])

    @property
    def centre(self) -> NDArray[np.float64]:
        """The centroid of the area that a closed curve holds; NaN for any other curve."""
        if math.isnan(self.area):
            return np.full(len(self.coordinates), np.nan)
        on_sphere = self._setting.space.spherical if self._setting else self.coordinates == ("lon", "lat")
        centre = (Sphere() if on_sphere else Plane()).centroid(self.points)
        return self._setting.wrapped(centre) if self._setting else centre

    @property
    def radius(self) -> float:
        """That of a disc of the same area."""
        return math.sqrt(self.area / math.pi)

    @property
    def strength(self) -> float:
        """The mean FTLE along the curve; for a structure of a snapshot, the rate of strain at its core."""
        if self.window[0] == self.window[-1]:
            return float(self.ftle.max())
        return float(np.trapezoid(self.ftle, self.distance) / self.length if self.length else self.ftle.mean())

    def __repr__(self) -> str:
        names = ("length", "strength") if math.isnan(self.stretch) else ("length", "stretch", "area")
        figures = [f"{name} {value:.4g}" for name in names if not math.isnan(value := getattr(self, name))]
        return f"<Curve {self.kind}: {', '.join([f'{len(self.points)} points', *figures])}>"


def as_curves(given: Any) -> list[Curve]:
    curves = list(given) if np.iterable(given) else [given]
    if others := [each for each in curves if not isinstance(each, Curve)]:
        raise InputError(f"Give a Curve or a list of Curves, as ridges returns, not {type(others[0]).__name__}.")
    return curves
