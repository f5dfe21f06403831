"""Runs of rows from an array of any shape that is too large to flatten."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def read_rows(array: Any, axes: int, start: int, stop: int, fixed: tuple[int, ...] = ()) -> NDArray[Any]:
    """Rows start to stop of the array with its first `axes` axes flattened, as (row, column), read by plain slices."""
    columns = math.prod(array.shape[axes:])
    if len(fixed) == axes:
        return np.asarray(array[fixed]).reshape(1, columns)
    inner = math.prod(array.shape[len(fixed) + 1 : axes])
    pieces = []
    while start < stop:
        index, offset = divmod(start, inner)
        if not offset and (whole := (stop - start) // inner):
            pieces.append(np.asarray(array[(*fixed, slice(index, index + whole))]).reshape(whole * inner, columns))
        else:
            pieces.append(read_rows(array, axes, offset, min(inner, offset + stop - start), (*fixed, index)))
        start += len(pieces[-1])
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
