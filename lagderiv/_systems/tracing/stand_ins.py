"""A copy of the user's function that sees stand-ins for NumPy, math and a few built-ins.

NumPy calls symbols back by itself, but not where it makes an array or is handed a list, and math never does.
The user's own namespace is not touched.
"""

import builtins
import cmath
import copy
import math
import random
import re
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from itertools import islice
from numbers import Number, Real
from typing import Any

import numpy as np

from lagderiv_kernels.lanes.graph import Value

from .branches import CURRENT, inputs_of
from .interpolation import splev
from .library import BY_NAME
from .linear import TRANSFORMS, Sparse, is_sparse
from .operations import REAL
from .series import TabledSeries, listed_series
from .symbols import OVERRIDES, Symbol, as_symbols, bare, converted, elementwise, holds_symbols, wrapped

DEEPEST, MOST_ITEMS = 5, 1000  # of the objects and collections that are searched for code
LARGEST_ARRAY = 1000  # of floats that is copied so that it can take symbols

_LIBRARIES = ("numpy", "scipy", "math", "cmath")
_LIKE_NUMPY = ("jax.numpy", "autograd.numpy")
_BY_NAME: dict[tuple[str, str], Any] = {**BY_NAME, **TRANSFORMS, ("scipy.interpolate", "splev"): splev}
_FILLED = {np.zeros: 0.0, np.empty: 0.0, np.ones: 1.0}
_FILLED_LIKE = {np.zeros_like: 0.0, np.empty_like: 0.0, np.ones_like: 1.0}


class _Module:
    def __init__(self, module: types.ModuleType, stand_ins: "StandIns") -> None:
        self._module, self._stand_ins = module, stand_ins

    def __getattr__(self, name: str) -> Any:
        return self._stand_ins.of(getattr(self._module, name))


class StandIns:
    """`generous` ones also let every array of floats take symbols, and `float` pass them, at some risk of confusion."""

    def __init__(self, *, generous: bool) -> None:
        self._generous = generous
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._copies: dict[int, Any] = {}
        self.generators: dict[int, Any] = {}  # the sources of random numbers that the function can reach

    def function(self, function: Any) -> Any:
        function = uncompiled(function)
        if isinstance(function, types.MethodType):
            return types.MethodType(self.function(function.__func__), self._instance(function.__self__))
        if isinstance(function, partial):
            keywords = {name: self.of(value) for name, value in function.keywords.items()}
            return partial(self.function(function.func), *map(self.of, function.args), **keywords)
        if not isinstance(function, types.FunctionType):
            return self.function(call) if isinstance(call := function.__call__, types.MethodType) else function
        if id(function) not in self._copies:
            namespace, cells = self._namespace(function.__globals__), function.__closure__ or ()
            closure = tuple(types.CellType() for _ in cells)
            twin = types.FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, closure)
            self._copies[id(function)] = twin
            twin.__defaults__, twin.__kwdefaults__ = self.of(function.__defaults__), self.of(function.__kwdefaults__)
            for new, old in zip(closure, cells):
                if old != types.CellType():
                    new.cell_contents = self.of(old.cell_contents)
            for name in _names_in(function.__code__) & function.__globals__.keys():
                namespace[name] = self.of(function.__globals__[name])
        return self._copies[id(function)]

    def of(self, thing: Any) -> Any:
        if isinstance(thing, types.ModuleType):
            return self._module(thing)
        if type(thing) is np.ndarray:
            return self._array(thing)
        if type(thing).__module__.startswith("jax") and hasattr(thing, "__array__"):
            return self._array(np.array(thing))
        if is_sparse(thing):
            return Sparse(thing)
        if isinstance(thing, np.random.Generator | np.random.RandomState | random.Random):
            return self.generators.setdefault(id(thing), thing)
        if type(thing) in (list, tuple, dict):
            return self._collection(thing)
        if isinstance(thing, type):
            return self._class(thing) if _holds_code(thing) else thing
        if isinstance(thing, staticmethod | classmethod):
            return type(thing)(self.of(thing.__func__))
        if callable(thing):
            return self._callable(thing)
        return self._instance(thing) if _holds_code(thing) else thing

    def _module(self, module: types.ModuleType) -> Any:
        if module.__name__ in _LIKE_NUMPY:
            return _Module(np, self)
        is_known = module.__name__.split(".")[0] in _LIBRARIES or module.__name__ in ("numba", "jax")
        return _Module(module, self) if is_known or _is_users(module) or _holds_code(module, 1) else module

    def _array(self, array: Any) -> Any:
        if not self._generous or array.dtype.kind not in "fciub":
            return array
        if array.dtype.kind in "fc" and array.size < LARGEST_ARRAY:
            return as_symbols(array)
        return array.view(TabledSeries)

    def _callable(self, thing: Any) -> Any:
        if scalar := _vectorized_by_numba(thing):
            each = np.frompyfunc(self.function(scalar), scalar.__code__.co_argcount, 1)
            kind = next((codes[-1] for codes in thing.types if codes[0] == "d"), float)  # of its result on floats
            return lambda *args: (
                converted(wrapped(each(*map(bare, args))), kind) if holds_symbols(args) else thing(*args)
            )
        if uncompiled(thing) is not thing and _is_function(uncompiled(thing)):  # even from an installed package
            return self.function(thing)
        if isinstance(thing, types.MethodType | partial) and _holds_code(thing):
            return self.function(thing)
        if isinstance(thing, np.ufunc) or not _is_function(thing):
            return self._instance(thing) if _holds_code(thing) else thing
        package = ".".join(str(getattr(thing, "__module__", "")).split(".")[:2])
        if package.startswith("numba") and thing.__name__ in ("carray", "farray"):
            return partial(_behind_pointer, order=thing.__name__[0].upper())
        if package.split(".")[0] in _LIBRARIES:
            return self._library_function(thing, package)
        return self.function(thing) if isinstance(thing, types.FunctionType) and self._belongs(thing) else thing

    def _collection(self, things: Any) -> Any:
        items = things.values() if isinstance(things, dict) else things
        if self._generous and things and not isinstance(things, dict) and all(isinstance(item, Real) for item in items):
            return listed_series(things)
        holds_arrays = self._generous and any(type(item) is np.ndarray for item in items)
        if not (holds_arrays or _holds_code(things)):
            return things
        if isinstance(things, dict):
            return {key: self.of(value) for key, value in things.items()}
        return type(things)(map(self.of, things))

    def _belongs(self, function: types.FunctionType) -> bool:
        return id(function.__globals__) in self._namespaces or _is_users(function)

    def _library_function(self, f: Any, package: str) -> Any:
        if f in _FILLED or f in _FILLED_LIKE:
            shape_of, value = (np.shape, _FILLED_LIKE[f]) if f in _FILLED_LIKE else (lambda shape: shape, _FILLED[f])
            return lambda shape, *_, **__: wrapped(np.full(shape_of(shape), Symbol(value), dtype=object))
        name = {"phase": "angle"}.get(f.__name__, f.__name__)
        other = OVERRIDES.get(f) or _BY_NAME.get((package, f.__name__))
        if f in (np.array, np.asarray, np.asanyarray):
            other = _array
        elif package in (math.__name__, cmath.__name__) and name in REAL.keys() - {"remainder"}:  # that is not NumPy's
            other = partial(elementwise, name)

        def call(*args: Any, **options: Any) -> Any:
            result = (other if other and holds_symbols(args) else f)(*args, **options)
            return self.of(result) if type(result) is np.ndarray and result.dtype != object else wrapped(result)

        return call

    def _namespace(self, own: dict[str, Any]) -> dict[str, Any]:
        if id(own) not in self._namespaces:
            changed: dict[str, Any] = {"min": _extreme(min, "minimum"), "max": _extreme(max, "maximum")}
            if self._generous:
                changed |= {
                    "float": _converter(float, lambda x: x),
                    "int": _converter(int, partial(elementwise, "trunc")),
                    "complex": _converter(complex, lambda x, y=0: x + 1j * y),
                }
            self._namespaces[id(own)] = {**own, "__builtins__": {**vars(builtins), **changed}}
        return self._namespaces[id(own)]

    def _class(self, kind: type) -> type:
        """A subclass whose methods see the stand-ins."""
        if id(kind) not in self._copies:
            self._copies[id(kind)] = twin = types.new_class(kind.__name__, (kind,))
            for name, member in _members(kind).items():
                if isinstance(member, types.FunctionType) and (not name.startswith("__") or name == "__call__"):
                    setattr(twin, name, self.function(member))
                elif not name.startswith("__") and (new := self.of(member)) is not member:
                    setattr(twin, name, new)
        return self._copies[id(kind)]

    def _instance(self, instance: Any) -> Any:
        """A copy, so that the methods which it calls, and the things that it holds, see the stand-ins too."""
        if isinstance(instance, type):
            return self.of(instance)
        if not hasattr(instance, "__dict__") or not (_is_users(type(instance)) or _holds_code(instance)):
            return instance
        if id(instance) not in self._copies:
            twin = self._copies[id(instance)] = copy.copy(instance)
            with suppress(TypeError):  # the class of a built-in object cannot be changed
                object.__setattr__(twin, "__class__", self._class(type(instance)))
            vars(twin).update({name: self.of(value) for name, value in vars(instance).items()})
        return self._copies[id(instance)]


def uncompiled(function: Any) -> Any:
    """The Python function behind one that Numba or JAX has compiled."""
    if type(function).__name__ in ("CFunc", "PjitFunction"):
        return function.__wrapped__
    return getattr(function, "py_func", function)


def _behind_pointer(pointer: Any, shape: Any, dtype: Any = None, *, order: Any) -> Any:
    """As Numba's `carray`, with an array in place of the pointer."""
    array = pointer if isinstance(pointer, np.ndarray) else as_symbols(pointer)
    return array[: np.prod(shape)].reshape(shape, order=order)


def _array(value: Any, dtype: Any = None, *_: Any, **__: Any) -> Any:
    return converted(as_symbols(value), dtype)


def _members(kind: type) -> dict[str, Any]:
    return {name: member for base in reversed(kind.__mro__[:-1]) for name, member in vars(base).items()}


def _holds_code(thing: Any, depth: int = DEEPEST) -> bool:
    """Whether a Numba function or a sparse matrix can be reached from it. Neither takes symbols as it is."""
    if isinstance(thing, np.ndarray | str | Number | types.FunctionType) or thing is None:
        return False
    if is_sparse(thing) or (str(type(thing).__module__).startswith("numba") and hasattr(thing, "py_func")):
        return True
    if isinstance(thing, types.ModuleType):
        parts = list(vars(thing).values()) if depth == 1 else []
    elif isinstance(thing, list | tuple | dict):
        parts = list(islice(thing.values() if isinstance(thing, dict) else thing, MOST_ITEMS))
    elif isinstance(thing, partial):
        parts = [thing.func, *thing.args, *thing.keywords.values()]
    elif isinstance(thing, types.MethodType | staticmethod | classmethod):
        parts = [thing.__func__, getattr(thing, "__self__", None)]
    elif isinstance(thing, type):
        parts = [member for name, member in _members(thing).items() if not name.startswith("__") or name == "__call__"]
    else:
        parts = [*vars(thing).values(), type(thing)] if hasattr(thing, "__dict__") else []
    return depth > 0 and any(_holds_code(part, depth - 1) for part in parts)


def _vectorized_by_numba(thing: Any) -> Any:
    """The function of scalars behind it, if any."""
    return type(thing).__name__ == "DUFunc" and getattr(thing, "__wrapped__", None)


def _names_in(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(c) for c in code.co_consts if isinstance(c, types.CodeType)))


def _is_function(thing: Any) -> bool:
    plain = isinstance(thing, types.FunctionType | types.BuiltinFunctionType)
    return plain or hasattr(thing, "_implementation") or type(thing).__name__ == "_Function"  # as SciPy's FFTs are


def _is_users(thing: Any) -> bool:
    """Not part of Python or of an installed package."""
    name = thing.__name__ if isinstance(thing, types.ModuleType) else str(thing.__module__)
    path = str(getattr(sys.modules.get(name), "__file__", ""))
    return name.split(".")[0] not in sys.stdlib_module_names and not re.search(r"(site|dist)-packages", path)


def _extreme(own: Callable[..., Any], name: str) -> Callable[..., Any]:
    """As one operation, where Python's would branch."""

    def call(*args: Any, **options: Any) -> Any:
        items = list(args[0]) if len(args) == 1 else list(args)
        values = (item.value for item in items if isinstance(item, Symbol) and isinstance(item.value, Value))
        if options or all(inputs_of(value).isdisjoint(CURRENT.get().moving) for value in values):
            return own(items, **options)
        return reduce(partial(elementwise, name), items)

    return call


def _converter(kind: Any, of_symbols: Callable[..., Any]) -> type:
    class Converter(type):
        dtype = np.dtype(kind)  # which NumPy then takes it for

        def __call__(cls, *args: Any) -> Any:
            return of_symbols(*args) if holds_symbols(args) else kind(*args)

        def __instancecheck__(cls, thing: Any) -> bool:
            return isinstance(thing, kind)

    return Converter(kind.__name__, (), {})
