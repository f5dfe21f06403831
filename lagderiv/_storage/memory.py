"""Results kept in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._resources import free_memory
from .description import Description
from .layout import Chunk, bytes_per_point, variables

SURELY_FITS = 2**28  # bytes
USABLE_SHARE = 0.8  # of the free memory


def check_memory(d: Description) -> None:
    needed = bytes_per_point(d) * d.point_count * len(d.cases)
    if needed > SURELY_FITS and needed > USABLE_SHARE * (free := free_memory()):
        raise InputError(
            f"The result would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB of memory are free. "
            "Stream it to a file with out='run.h5', or ask for fewer points, times or fields."
        )


class MemoryStore:
    def __init__(self, d: Description) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self._flat = {}
        for name, v in variables(d).items():
            self._flat[name] = np.empty((len(d.cases), v.times, d.point_count, v.columns), v.dtype)
            self.arrays[name] = self._flat[name].reshape(v.shape)

    def places(self, chunk: Chunk) -> dict[str, NDArray[Any]]:
        """Kernels can fill these themselves, which spares a copy on one thread."""
        key = np.s_[chunk.case : chunk.case + chunk.cases, :, chunk.start : chunk.stop]
        return {name: flat[key] for name, flat in self._flat.items()}

    def write(self, chunk: Chunk, values: Mapping[str, NDArray[Any]]) -> None:
        for name, place in self.places(chunk).items():
            if not np.may_share_memory(place, values[name]):
                place[...] = values[name]
