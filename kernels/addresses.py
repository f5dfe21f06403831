"""The one place where the address of an array is taken.

Machine code gets its arrays by address, which keeps nothing alive. So an `Address` holds on to its array, and reaches a
kernel only inside a `Table` or a `Record`, which hold on to it in turn.
"""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CACHE_LINE = 64  # bytes


class Address:
    """Of an array, a `Table`, or a function from `numba.cfunc`."""

    __slots__ = ("_target", "_value")

    def __init__(self, target: Any) -> None:
        self._target = target
        if isinstance(target, Table):
            self._value = target.numbers.ctypes.data
        elif isinstance(target, np.ndarray):
            _check_dense(target)
            self._value = target.ctypes.data
        else:
            self._value = target.address

    @classmethod
    def of_doubles(cls, array: Floats, size: int) -> Self:
        """For a kernel that goes through exactly so many, in order."""
        if array.dtype != np.float64 or not array.flags.c_contiguous or array.size != size:
            raise ValueError(f"a kernel needs {size} contiguous doubles, not {array.shape} of {array.dtype}")
        return cls(array)

    def __reduce__(self) -> Any:
        raise TypeError("an address means nothing in another process")


def _check_dense(array: NDArray[Any]) -> None:
    """Its axes may lie in any order, but a kernel cannot know of gaps between its entries."""
    if not (array.flags.c_contiguous or array.transpose(np.argsort(array.strides)).flags.f_contiguous):
        raise ValueError(f"an array of shape {array.shape} and strides {array.strides} has gaps")


def as_bits(count: int) -> np.float64:
    """A whole number that a kernel reads as an integer, as it travels in a table of doubles."""
    return np.int64(count).view(np.float64)


class Table:
    """Doubles for a kernel, from numbers, addresses, and arrays or tables whose numbers are taken in."""

    __slots__ = ("_kept", "numbers")

    def __init__(self, entries: Iterable[Any]) -> None:
        numbers: list[Any] = []
        self._kept: list[Address] = []
        for entry in entries:
            if isinstance(entry, Address):
                numbers.append(as_bits(entry._value))
                self._kept.append(entry)
            elif isinstance(entry, Table):
                numbers += entry.numbers.tolist()
                self._kept += entry._kept
            elif isinstance(entry, np.ndarray):
                numbers += entry.ravel().tolist()
            else:
                numbers.append(entry)
        self.numbers: Floats = np.array(numbers, float)

    def __len__(self) -> int:
        return len(self.numbers)

    def derived(self, numbers: Floats) -> "Table":
        """Of numbers that were worked out from these, and so may hold the same addresses."""
        table = Table(())
        table.numbers = np.ascontiguousarray(numbers, float)
        table._kept = self._kept
        return table


class Record:
    """Named numbers and addresses for a Numba loop, which takes its `fields`. None stands for no array."""

    def __init__(self, dtype: np.dtype[Any], **values: Any) -> None:
        self.fields = np.zeros(1, dtype)
        self._kept: dict[str, Address] = {}
        self.set(**values)

    def __getitem__(self, name: str) -> Any:
        return self.fields[name][0]

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, Address):
                self.fields[name] = value._value
                self._kept[name] = value
            else:
                self.fields[name] = 0 if value is None else value

    def changed(self, **values: Any) -> "Record":
        record = Record(self.fields.dtype)
        record.fields = self.fields.copy()
        record._kept = dict(self._kept)
        record.set(**values)
        return record


def call_back(function: Any, *arguments: Address | int) -> None:
    """Calls a function from `numba.cfunc` as machine code would."""
    function.ctypes(*(each._value if isinstance(each, Address) else each for each in arguments))


def aligned(*shape: int, to: int = CACHE_LINE) -> Floats:
    """Zeros that begin at a multiple of so many bytes. A vector never straddles a line of the cache."""
    size = int(np.prod(shape))
    memory = np.zeros(size + to // 8)
    return memory[-memory.ctypes.data % to // 8 :][:size].reshape(shape)


@register_jitable(_nrt=False, inline="always")
def start_of(array: Any) -> int:
    """For Numba code alone, whose arrays are its caller's and so outlive it."""
    return array.ctypes.data
