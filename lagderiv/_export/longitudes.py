"""Where to cut the globe, so that a flat picture shows a set of places in one piece."""

import math

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import east_of


def widest_gap(lon: NDArray[np.float64]) -> tuple[float, float]:
    """Its width, and its middle."""
    meridians = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(meridians, append=meridians[0] + 360)
    return float(gaps.max()), float(meridians[gaps.argmax()] + gaps.max() / 2)


def west_of(lon: NDArray[np.float64]) -> float:
    """Opposite a region, in its own turn; for the whole globe, where its own longitudes begin."""
    width, middle = widest_gap(lon)
    if width < min(180, 4 * 360 / math.sqrt(lon.size)):
        return 0.0 if np.nanmax(lon) > 180 else -180.0
    return float(east_of(np.nanquantile(lon, 0.5, method="lower") - 360, middle))
