"""Arrays and lists that the function indexes by the time, as in `forcing[int(t / dt)]`."""

from typing import Any

import numpy as np

from .symbols import Symbol, looked_up, wrapped


class TabledSeries(np.ndarray):
    """An array of plain numbers."""

    def __getitem__(self, key: Any) -> Any:
        found = looked_up(self, key)
        return super().__getitem__(key) if found is None else found

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from symbols must become an array of symbols, and so may not stay a series."""
        if return_scalar:
            return array[()]
        return wrapped(array.view(np.ndarray)) if array.dtype == object else array.view(TabledSeries)


def listed_series(numbers: list[Any] | tuple[Any, ...]) -> Any:
    kind: Any = type(numbers)

    def item(self: Any, key: Any) -> Any:
        return looked_up(np.array(self), key) if isinstance(key, Symbol) else kind.__getitem__(self, key)

    return type(kind.__name__, (kind,), {"__getitem__": item})(numbers)
