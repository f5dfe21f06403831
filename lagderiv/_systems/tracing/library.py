"""NumPy's and SciPy's functions that real scripts call, and that cannot work on symbols as they are."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._errors import InputError
from .branches import CURRENT
from .interpolation import interp
from .symbols import OVERRIDES, as_symbols, elementwise, rounded, value_of

LARGEST_MATRIX = 8  # its minors are 2^n


def _square(matrix: Any) -> Any:
    A = as_symbols(matrix)
    if np.ndim(A) != 2 or A.shape[0] != A.shape[1] or len(A) > LARGEST_MATRIX:
        raise InputError(
            f"solve, inv and det take one square matrix of up to {LARGEST_MATRIX} rows here, not one of shape "
            f"{np.shape(A)}. Solve the system on paper, or in blocks."
        )
    CURRENT.get().unusual = True
    return A


def det(matrix: Any) -> Any:
    """By minors. Elimination would need a choice of pivots, which is a branch."""
    A = _square(matrix)

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Any:
        if not columns:
            return 1.0
        row = A[len(A) - len(columns)]
        return sum((-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :]) for k, j in enumerate(columns))

    return minor(tuple(range(len(A))))


def inv(matrix: Any, **_: Any) -> Any:
    entries = [value_of(entry) for entry in np.array(matrix, dtype=object).flat]
    if all(isinstance(entry, float) for entry in entries):
        return np.linalg.inv(np.reshape(entries, np.shape(matrix)))
    A = _square(matrix)
    n, others = len(A), lambda i: [k for k in range(len(A)) if k != i]
    cofactors = [[(-1) ** (i + j) * det(A[np.ix_(others(j), others(i))]) for j in range(n)] for i in range(n)]
    return as_symbols(cofactors) / det(A)


def solve(matrix: Any, b: Any, **_: Any) -> Any:
    return inv(matrix) @ as_symbols(b)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, how = as_symbols(x), {"axis": axis, "keepdims": keepdims}
    if ord in (None, "fro") or (ord == 2 and (np.ndim(x) == 1 or axis is not None)):
        return np.sqrt(np.sum(np.real(x * np.conj(x)), **how))
    if np.ndim(x) > 1 and axis is None:
        raise InputError(f"The norm {ord} of a matrix has no derivative here. Use the Frobenius norm.")
    return np.max(abs(x), **how) if ord == np.inf else np.sum(abs(x) ** ord, **how) ** (1 / ord)


def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices))):
        default = elementwise("where", condition, choice, default)
    return default


def piecewise(x: Any, conditions: Any, pieces: Any, *args: Any) -> Any:
    conditions = conditions if isinstance(conditions, list | tuple) else [conditions]
    values = [piece(x, *args) if callable(piece) else piece for piece in pieces]
    return select(conditions[::-1], values[: len(conditions)][::-1], *values[len(conditions) :])


def clip(x: Any, low: Any = None, high: Any = None, *, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    for name, limits in (("maximum", (low, a_min, bounds.get("min"))), ("minimum", (high, a_max, bounds.get("max")))):
        for limit in limits:
            x = x if limit is None else elementwise(name, x, limit)
    return x


def polyval(coefficients: Any, x: Any) -> Any:
    return functools.reduce(lambda total, coefficient: total * x + coefficient, list(coefficients))


def square_wave(t: Any, duty: Any = 0.5) -> Any:
    return elementwise("where", t % (2 * np.pi) < duty * 2 * np.pi, 1.0, -1.0)


def sawtooth(t: Any, width: float = 1) -> Any:
    phase = t / (2 * np.pi) % 1
    if width in (0, 1):
        return (2 * phase - 1) * (2 * width - 1)
    return 2 * np.minimum(phase / width, (1 - phase) / (1 - width)) - 1


def _named(name: str) -> Callable[..., Any]:
    return functools.partial(elementwise, name)


OVERRIDES.update({
    np.linalg.solve: solve, np.linalg.inv: inv, np.linalg.det: det, np.linalg.norm: norm, np.interp: interp,
    np.select: select, np.piecewise: piecewise, np.clip: clip, np.polyval: polyval, np.copy: as_symbols,
    np.round: rounded, np.around: rounded,
    **{getattr(np, name): _named(name) for name in ("where", "real", "imag", "angle", "sinc")},
})  # fmt: skip
# By package and name, so that SciPy's are not imported for their sake.
BY_NAME = {
    **{("scipy.linalg", function.__name__): function for function in (solve, inv, det, norm)},
    ("scipy.signal", "square"): square_wave,
    ("scipy.signal", "sawtooth"): sawtooth,
}
