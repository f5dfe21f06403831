"""Results kept in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._resources import free_memory
from .layout import Chunk, Layout

SURELY_FITS = 2**28  # bytes
USABLE_SHARE = 0.8  # of the free memory


def check_memory(layout: Layout) -> None:
    needed = layout.bytes_per_point * layout.request.point_count * len(layout.request.cases)
    if needed > SURELY_FITS and needed > USABLE_SHARE * (free := free_memory()):
        raise InputError(
            f"The result would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB of memory are free. "
            "Stream it to a file with out='run.h5', or ask for fewer points, times or fields."
        )


class MemoryStore:
    def __init__(self, layout: Layout) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self._flat, request = {}, layout.request
        for name, v in layout.variables.items():
            self._flat[name] = np.empty((len(request.cases), v.times, request.point_count, v.columns), v.dtype)
            self.arrays[name] = self._flat[name].reshape(v.shape)

    def places(self, chunk: Chunk) -> dict[str, NDArray[Any]]:
        """Kernels can fill these themselves, which spares a copy on one thread."""
        key = np.s_[chunk.case : chunk.case + chunk.cases, :, chunk.start : chunk.stop]
        return {name: flat[key] for name, flat in self._flat.items()}

    def write(self, chunk: Chunk, values: Mapping[str, NDArray[Any]]) -> None:
        for name, place in self.places(chunk).items():
            if not np.may_share_memory(place, values[name]):
                place[...] = values[name]
