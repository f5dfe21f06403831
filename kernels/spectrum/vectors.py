"""Loops over one vector, for the Numba code of this package."""

from typing import Any

from numba import njit
from numba.extending import register_jitable

from ..stepping.calling import never_inline

# Sums may be regrouped, so that they fill the lanes. The grouping is fixed when they are compiled.
loop = register_jitable(_nrt=False, fastmath={"reassoc", "contract"}, error_model="numpy")
plain = register_jitable(_nrt=False, error_model="numpy")
# Numba optimises each function again with all that it calls, so one that calls much is best merged into its one caller.
# That must be `plain`: a caller that counts references would free the arrays behind a `Reference`.
merged = njit(inline="always")


@loop
def dot(a: Any, b: Any) -> float:
    never_inline()
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@loop
def add(target: Any, factor: float, source: Any) -> None:
    never_inline()
    for i in range(len(target)):
        target[i] += factor * source[i]


@loop
def combine(target: Any, base: Any, factor: float, source: Any) -> None:
    never_inline()
    for i in range(len(target)):
        target[i] = base[i] + factor * source[i]


@loop
def assign(target: Any, factor: float, source: Any) -> None:
    never_inline()
    for i in range(len(target)):
        target[i] = factor * source[i]


@loop
def scale(target: Any, factor: float) -> None:
    never_inline()
    for i in range(len(target)):
        target[i] *= factor


@loop
def clear(target: Any) -> None:
    never_inline()
    for i in range(len(target)):
        target[i] = 0.0
