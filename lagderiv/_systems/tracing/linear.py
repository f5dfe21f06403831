"""Sparse matrices, Fourier transforms and differences of symbols."""

import cmath
import importlib
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .symbols import OVERRIDES, as_numbers, as_symbols, holds_symbols, wrapped


def is_sparse(thing: Any) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(thing))


class Sparse:
    """Stands for one of SciPy's matrices, whose own products take only numbers."""

    __array_ufunc__ = None  # so that an array on the left leaves the product to this

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._matrix, name)
        return (lambda *args, **options: _wrapped(found(*args, **options))) if callable(found) else _wrapped(found)

    def __matmul__(self, other: Any) -> Any:
        if not holds_symbols(other):
            return _wrapped(self._matrix @ _bare(other))
        entries, rows = self._matrix.tocoo(), as_symbols(other)
        product = as_symbols(np.zeros((entries.shape[0], *rows.shape[1:])))
        for i, j, weight in zip(entries.row.tolist(), entries.col.tolist(), entries.data):
            product[i] = product[i] + weight * rows[j]
        return product

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return (Sparse(self._matrix.T) @ np.transpose(other)).T

    def __mul__(self, other: Any) -> Any:
        if holds_symbols(other) and np.ndim(other) == 0:
            return _Scaled(self, other)
        is_matrix = isinstance(self._matrix, sys.modules["scipy.sparse"].spmatrix)
        return self @ other if is_matrix and holds_symbols(other) else _wrapped(self._matrix * _bare(other))

    def __rmul__(self, other: Any) -> Any:
        return self * other if np.ndim(other) == 0 else other @ self

    def __add__(self, other: Any) -> Any:
        return _wrapped(self._matrix + _bare(other))

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __neg__(self) -> "Sparse":
        return Sparse(-self._matrix)

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)


class _Scaled:
    """A sparse matrix times a parameter."""

    def __init__(self, matrix: Sparse, factor: Any) -> None:
        self._matrix, self._factor = matrix, factor

    def __matmul__(self, other: Any) -> Any:
        return self._factor * (self._matrix @ other)

    dot = __matmul__

    def __mul__(self, other: Any) -> Any:
        return self._factor * (self._matrix * other)


def _bare(thing: Any) -> Any:
    return thing._matrix if isinstance(thing, Sparse) else thing


def _wrapped(thing: Any) -> Any:
    return Sparse(thing) if is_sparse(thing) else thing


def _fourier(x: Any, sign: int) -> Any:
    """Along the first axis, by splitting off its smallest prime factor, so that the formula grows as n log n."""
    n = len(x)
    if n == 1:
        return x
    factor = next(p for p in range(2, n + 1) if n % p == 0)
    parts, k = [_fourier(x[r::factor], sign) for r in range(factor)], np.arange(n)
    total = parts[0][k % (n // factor)]
    for r in range(1, factor):
        turns = np.array([_root_of_unity(sign * r * each, n) for each in range(n)]).reshape(-1, *[1] * (x.ndim - 1))
        total = total + turns * parts[r][k % (n // factor)]
    return total


def _root_of_unity(k: int, n: int) -> complex:
    """Exact on the axes, where it then costs nothing."""
    return 1j ** int(4 * k // n % 4) if 4 * k % n == 0 else cmath.exp(2j * cmath.pi * (k % n) / n)


def _transform(name: str, a: Any, n: int | None = None, axis: int = -1, norm: str | None = None, **_: Any) -> Any:
    x, inverse = np.moveaxis(as_symbols(a), axis, 0), name.startswith("i")
    n = n or (2 * (len(x) - 1) if name == "irfft" else len(x))
    kept = n // 2 + 1 if name == "irfft" else n
    x = wrapped(np.concatenate([x[:kept], as_symbols(np.zeros((max(0, kept - len(x)), *x.shape[1:])))]))
    if name == "irfft":
        x = wrapped(np.concatenate([x, np.conj(x[(n - 1) // 2 : 0 : -1])]))
    scale = n**-0.5 if norm == "ortho" else 1 / n if inverse != (norm == "forward") else 1.0
    y = _fourier(x, 1 if inverse else -1) * scale
    return np.moveaxis(y.real if name == "irfft" else y[: n // 2 + 1] if name == "rfft" else y, 0, axis)


def _over_axes(name: str, default: Any, a: Any, s: Any = None, axes: Any = None, norm: Any = None, **_: Any) -> Any:
    axes = list(axes or default or range(-len(s or np.shape(a)), 0))
    steps = [(name.replace("r", ""), axis, size) for axis, size in zip(axes, s or [None] * len(axes))]
    steps[-1] = name, *steps[-1][1:]
    if not name.startswith("i"):  # the real transform comes first, and its inverse last
        steps.reverse()
    for kind, axis, size in steps:
        a = _transform(kind, a, size, axis, norm)
    return a


def _by_its_matrix(linear: Callable[..., Any], x: Any, *args: Any, axis: int = -1, **options: Any) -> Any:
    """That is what it makes of the identity."""
    x = as_symbols(x)
    matrix = linear(np.eye(x.shape[axis]), *args, axis=0, **options)
    return np.moveaxis(np.tensordot(matrix, x, (1, axis)), 0, axis)


def _gradient(f: Any, *spacing: Any, axis: int | None = None, **options: Any) -> Any:
    if axis is not None or np.ndim(f) == 1:
        if len(spacing) == 1 and np.ndim(spacing[0]) == 0:  # which may be a parameter
            return _gradient(f, axis=axis, **options) / spacing[0]
        spacing = tuple(map(as_numbers, spacing))
        return _by_its_matrix(np.gradient, f, *spacing, axis=axis or 0, **options)
    steps = spacing * np.ndim(f) if len(spacing) == 1 else spacing
    return tuple(_gradient(f, *steps[k : k + 1], axis=k, **options) for k in range(np.ndim(f)))


def _real_transform(package: str, name: str, *args: Any, **options: Any) -> Any:
    return _by_its_matrix(getattr(importlib.import_module(package), name), *args, **options)


_BY_NAME: dict[str, Callable[..., Any]] = {}
for _name in ("fft", "ifft", "rfft", "irfft"):
    _BY_NAME[_name] = partial(_transform, _name)
    _BY_NAME[f"{_name}2"], _BY_NAME[f"{_name}n"] = (
        partial(_over_axes, _name, (-2, -1)),
        partial(_over_axes, _name, None),
    )
OVERRIDES.update({getattr(np.fft, name): transform for name, transform in _BY_NAME.items()})
TRANSFORMS = {("scipy.fft", name): transform for name, transform in _BY_NAME.items()}
TRANSFORMS |= {("scipy.fftpack", name): _BY_NAME[name] for name in _BY_NAME if "r" not in name}
TRANSFORMS |= {
    (package, name): partial(_real_transform, package, name)
    for package in ("scipy.fft", "scipy.fftpack")
    for name in ("dct", "idct", "dst", "idst")
}
OVERRIDES[np.gradient] = _gradient
