"""A curve of starting points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .setting import Setting


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A ridge or a material curve, with exact values at each of its m points.

    `points` (m, n) are in order, and `distance` (m) is measured along them, in km on the sphere. `ftle` is (m)
    and `log_stretch` (m, n). `curvature` (m) is that of the curve itself; it is NaN for a ridge.
    `kind` is "repelling", "attracting", "shrink", "stretch", "tangent", "elliptic", "lavd" or "material".
    `window` is (t0, t), as numbers. A vortex's boundary and an advected curve have `stretch`, the factor by which the
    length grows over the window, and if closed `area`, in km² on the sphere. Otherwise these are NaN.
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
    _setting: Setting | None = None

    @property
    def length(self) -> float:
        """The distance from end to end."""
        return float(self.distance[-1])

    @property
    def strength(self) -> float:
        """The mean FTLE along the curve."""
        return float(np.trapezoid(self.ftle, self.distance) / self.length if self.length else self.ftle.mean())

    def __repr__(self) -> str:
        names = ("length", "strength") if math.isnan(self.stretch) else ("length", "stretch", "area")
        figures = [f"{name} {value:.4g}" for name in names if not math.isnan(value := getattr(self, name))]
        return f"<Curve {self.kind}: {', '.join([f'{len(self.points)} points', *figures])}>"
