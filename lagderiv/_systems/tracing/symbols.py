"""What stands for a number, and for an array, in the user's function."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from lagderiv_kernels.lanes.graph import Number, Value
from lagderiv_kernels.lanes.tables import Lookup, entry

from ..._errors import InputError
from .branches import CURRENT, decide, inputs_of
from .operations import REAL, Complex, perform

NEEDS_A_NUMBER = (
    "The function turns x or t into a plain number, so it cannot be differentiated. Use NumPy's functions (np.sin, not "
    "another library's), and np.interp in place of an index by x; for a gridded velocity use Flow.from_arrays."
)

# NumPy's functions that need another implementation for symbols; `library` fills it.
OVERRIDES: dict[Any, Callable[..., Any]] = {}


def value_of(item: Any) -> Number | Complex:
    if isinstance(item, Symbol):
        return item.value
    if isinstance(item, complex | np.complexfloating):
        CURRENT.get().unusual = True
        return Complex(np.float64(item.real), np.float64(item.imag))
    return np.float64(item)


def elementwise(name: str, *arguments: Any) -> Any:
    return wrapped(_ufunc(name, len(arguments))(*map(bare, arguments)))


def _ufunc(name: str, count: int) -> np.ufunc:
    return np.frompyfunc(lambda *entries: Symbol(perform(name, *map(value_of, entries))), count, 1, identity=None)


def bare(thing: Any) -> Any:
    """As NumPy can handle it without calling back."""
    if isinstance(thing, Symbol):
        box = np.empty((), dtype=object)
        box[()] = thing
        return box
    return thing.view(np.ndarray) if isinstance(thing, SymbolArray) else thing


def wrapped(thing: Any) -> Any:
    if type(thing) in (list, tuple):
        return type(thing)(map(wrapped, thing))
    return thing.view(SymbolArray) if type(thing) is np.ndarray and thing.dtype == object else thing


def holds_symbols(thing: Any) -> bool:
    if isinstance(thing, list | tuple):
        return any(map(holds_symbols, thing))
    return isinstance(thing, Symbol) or (isinstance(thing, np.ndarray) and thing.dtype == object)


def as_symbols(thing: Any) -> Any:
    """An array in which plain numbers are symbols too, so that NumPy's functions find their methods."""
    return elementwise("positive", np.array(thing, dtype=object))


def converted(thing: Any, dtype: Any = None, *_: Any, **__: Any) -> Any:
    """As `astype` does to numbers."""
    kind = np.dtype(str(dtype) if type(dtype).__module__.startswith("numba") else dtype).kind
    if kind == "b":
        return elementwise("not_equal", thing, 0.0)
    return elementwise("trunc" if kind in "iu" else "positive", thing)


def rounded(thing: Any, decimals: int = 0) -> Any:
    return elementwise("rint", elementwise("multiply", thing, 10.0**decimals)) / 10.0**decimals


def as_numbers(thing: Any) -> Any:
    return np.array(np.frompyfunc(float, 1, 1)(np.array(thing, dtype=object)), float)


def looked_up(table: Any, key: Any) -> Any:
    """table[key], if one index is a symbol that depends on the time alone. Otherwise None."""
    keys = key if isinstance(key, tuple) else (key,)
    axes = [axis for axis, each in enumerate(keys) if isinstance(each, Symbol)]
    if len(axes) != 1 or not all(isinstance(each, Symbol | slice | int | np.integer) for each in keys):
        return None
    (axis,), trace = axes, CURRENT.get()
    index = keys[axis].value
    if not isinstance(index, Value):
        return table[(*keys[:axis], int(index), *keys[axis + 1 :])]
    if not inputs_of(index).isdisjoint(set(trace.moving) - {"t"}):
        raise InputError(NEEDS_A_NUMBER)
    trace.unusual = True
    rows = np.moveaxis(as_numbers(table), axis, -1)[(*keys[:axis], *keys[axis + 1 :])]
    found = [Symbol(entry(index, Lookup(row))) for row in rows.reshape(-1, rows.shape[-1])]
    return wrapped(np.array(found, dtype=object).reshape(rows.shape[:-1])[()])


class _Dispatching:
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        name = ufunc.__name__
        if method == "__call__" and ufunc.signature is None:
            result = elementwise(name, *inputs)
            if "where" in options:
                result = elementwise("where", options["where"], result, out[0] if out else 0.0)
        else:
            native = ufunc.signature is not None or name in ("add", "subtract", "multiply")
            options.pop("dtype", None)
            result = wrapped(getattr(ufunc if native else _ufunc(name, 2), method)(*map(bare, inputs), **options))
        if out is not None and isinstance(out[0], np.ndarray):
            out[0][...] = result
            return out[0]
        return result

    def __array_function__(self, function: Any, _: Any, args: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
        return wrapped(OVERRIDES.get(function, function._implementation)(*args, **options))

    @property
    def real(self) -> Any:
        return elementwise("real", self)

    @property
    def imag(self) -> Any:
        return elementwise("imag", self)

    def conj(self) -> Any:
        return elementwise("conjugate", self)

    astype = converted


class Symbol(_Dispatching, np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, value: Number | Complex) -> None:
        self.value = value

    def __getattr__(self, name: str) -> Any:
        """NumPy applies sin to an array of objects by calling their methods of that name."""
        if name in ("item", "copy", "squeeze"):
            return lambda *_: self
        if name not in REAL:
            raise AttributeError(name)
        return lambda *others: elementwise(name, self, *others)

    def __bool__(self) -> bool:
        return decide(self.value) if isinstance(self.value, Value) else bool(self.value)

    __round__ = rounded

    def __float__(self) -> float:
        return float(self.value) if isinstance(self.value, float) else self.__index__()

    def __index__(self) -> NoReturn:
        raise InputError(NEEDS_A_NUMBER)

    __int__ = __complex__ = __index__


class SymbolArray(_Dispatching, np.ndarray):  # type: ignore[misc, override]
    """A plain array of objects would give itself as its real part, and zeros as its imaginary part."""

    def __getitem__(self, key: Any) -> Any:
        found = looked_up(self, key)
        return super().__getitem__(_mask(key)) if found is None else found

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, SymbolArray) and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., elementwise("where", key, value, self)
        super().__setitem__(_mask(key), value)


def _mask(key: Any) -> Any:
    return bare(key).astype(bool) if isinstance(key, SymbolArray) else key
