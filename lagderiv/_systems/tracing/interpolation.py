"""`np.interp` and SciPy's splines, as the piecewise polynomials that they are."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.lanes.graph import Number, Value
from lagderiv_kernels.lanes.primitives import sqrt, where
from lagderiv_kernels.lanes.tables import Lookup, entry, interval

from ..._errors import InputError
from .branches import CURRENT, inputs_of
from .symbols import Symbol, as_numbers, as_symbols, holds_symbols, value_of

MOST_PIECES_IN_SPACE = 200  # each is a comparison at every stage; in time, only the current piece is looked up

Floats = NDArray[np.float64]

_PATCHING = threading.RLock()


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    xp, fp = as_numbers(xp), as_numbers(fp)
    knots = xp if period is None else np.array([0, *xp % period, period])
    return _traced(lambda at: np.interp(at, xp, fp, left, right, period), knots, 1, x if period is None else x % period)


def splev(x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    interpolate = sys.modules["scipy.interpolate"]
    knots, _, degree = tck.tck if isinstance(tck, interpolate.BSpline) else tck
    return _traced(lambda at: interpolate.splev(at, tck, der, ext), knots, degree, x)


@contextmanager
def splines_taking_symbols() -> Iterator[None]:
    """A spline may hide in any object of the user's, so its class is taught instead. Numbers are handled as ever."""
    interpolate = sys.modules.get("scipy.interpolate")
    names = ("PPoly", "BPoly", "BSpline", "UnivariateSpline", "interp1d")
    with _PATCHING:
        originals = {kind: vars(kind).get("__call__") for name in names if (kind := getattr(interpolate, name, None))}
        for kind in originals:
            kind.__call__ = _taking_symbols(kind.__call__)
        try:
            yield
        finally:
            for kind, original in originals.items():
                kind.__call__ = original
                if original is None:
                    del kind.__call__


def _taking_symbols(call: Callable[..., Any]) -> Callable[..., Any]:
    def evaluate(spline: Any, x: Any, *args: Any, **options: Any) -> Any:
        if not holds_symbols(x):
            return call(spline, x, *args, **options)
        knots, degree = _pieces_of(spline)
        if getattr(spline, "extrapolate", None) == "periodic":
            x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
        axis = getattr(spline, "axis", 0)
        return _traced(lambda at: np.moveaxis(call(spline, at, *args, **options), axis, 0), knots, degree, x)

    return evaluate


def _pieces_of(spline: Any) -> tuple[Floats, int]:
    if hasattr(spline, "get_knots"):
        return spline.get_knots(), len(spline.get_coeffs()) - len(spline.get_knots()) + 1
    if hasattr(spline, "tck"):
        return spline.t[spline.k : len(spline.t) - spline.k], spline.k
    if hasattr(spline, "c"):
        return np.sort(spline.x), len(spline.c) - 1
    if hasattr(spline, "_spline"):  # interp1d does not tell its kind
        return np.append(spline._spline.t, spline.x[[0, -1]]), spline._spline.k
    return np.append(spline.x, getattr(spline, "x_bds", [])), 1


def _traced(f: Callable[[Floats], Any], knots: Any, degree: int, x: Any) -> Any:
    CURRENT.get().unusual = True
    knots = np.unique(np.asarray(knots, float))
    origins, coefficients = _fitted(f, knots, degree)

    def at(point: Number) -> Any:
        if not isinstance(point, Value):
            return f(np.array([point]))[0]
        columns = coefficients.reshape(*coefficients.shape[:2], -1).transpose(2, 1, 0)
        values = [Symbol(_polynomial(point, knots, origins, powers)) for powers in columns]
        return np.reshape(np.array(values, dtype=object), coefficients.shape[2:])[()]

    points = np.array(x, dtype=object)
    found = np.array([at(value_of(point)) for point in points.flat], dtype=object)
    return as_symbols(found.reshape(points.shape + coefficients.shape[2:]))


def _fitted(f: Callable[[Floats], Any], knots: Floats, degree: int) -> tuple[Floats, Floats]:
    """Each piece's origin, and its coefficients (piece, power, ...), from values within it.

    That serves every kind of spline alike. The first and last pieces lie outside, and are NaN where f has no value.
    """
    reach = max(np.ptp(knots), 1e-300)
    origins = np.array([knots[0], *knots])
    widths = np.array([-reach, *np.diff(knots), reach])
    nodes = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    places = origins[:, None] + widths[:, None] * nodes
    inside = np.asarray(f(places[1:-1].ravel()), float)
    values = np.full((*places.shape, *inside.shape[1:]), np.nan)
    values[1:-1] = inside.reshape(values[1:-1].shape)
    for side in (0, -1):
        with suppress(ValueError):
            values[side] = f(places[side])
    scaled = np.einsum("kj,pj...->pk...", np.linalg.inv(np.vander(nodes, increasing=True)), values)
    scaled[np.abs(scaled) < 1e-13 * np.abs(values).max(axis=1, keepdims=True)] = 0.0  # round-off
    return origins, (scaled.T / (widths[:, None] ** np.arange(degree + 1)).T).T


def _polynomial(x: Value, knots: Floats, origins: Floats, powers: Floats) -> Number:
    def horner(coefficients: list[Number], origin: Number) -> Number:
        total = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            total = total * (x - origin) + coefficient
        return total

    if inputs_of(x).isdisjoint(set(CURRENT.get().moving) - {"t"}):
        piece = interval(x, Lookup(knots))
        return horner([entry(piece, Lookup(column)) for column in powers], entry(piece, Lookup(origins)))
    if len(knots) > MOST_PIECES_IN_SPACE:
        raise InputError(
            f"A table of a coordinate may have {MOST_PIECES_IN_SPACE} points here, not {len(knots)}. "
            "Fit a formula to it, or give the whole velocity on a grid to Flow.from_arrays."
        )
    undefined = sqrt(-1 - x * x)  # NaN, which an expression cannot name
    pieces = [horner(list(c), origin) if np.isfinite(c).all() else undefined for c, origin in zip(powers.T, origins)]
    for knot, piece in zip(knots[::-1], pieces[-2::-1]):
        pieces[-1] = where(x < knot, piece, pieces[-1])
    return pieces[-1]
