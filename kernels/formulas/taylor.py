"""Arithmetic on quantities that carry their first two derivatives in space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..lanes.graph import Number
from ..lanes.primitives import maximum, minimum, sqrt
from .matrices import Array, array, identity, symmetric_from_upper, zeros
from .states import Jet


@dataclass(frozen=True)
class Taylor:
    """Plain numbers may be added to it, and multiply it, from the right."""

    value: Number
    gradient: Array
    hessian: Array

    def __add__(self, other: Taylor | Number) -> Taylor:
        if not isinstance(other, Taylor):
            return Taylor(self.value + other, self.gradient, self.hessian)
        return Taylor(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def __sub__(self, other: Taylor | Number) -> Taylor:
        return self + other * -1.0

    def __mul__(self, other: Taylor | Number) -> Taylor:
        if not isinstance(other, Taylor):
            return Taylor(self.value * other, self.gradient * other, self.hessian * other)
        mixed = np.outer(self.gradient, other.gradient)
        hessian = self.hessian * other.value + other.hessian * self.value + mixed + mixed.T
        gradient = self.gradient * other.value + other.gradient * self.value
        return Taylor(self.value * other.value, gradient, symmetric_from_upper(hessian))

    def through(self, f: Number, slope: Number, curvature: Number) -> Taylor:
        """A function of it, given that function's value and two derivatives here."""
        hessian = self.hessian * slope + np.outer(self.gradient * curvature, self.gradient)
        return Taylor(f, self.gradient * slope, symmetric_from_upper(hessian))

    def inverse(self) -> Taylor:
        f = 1 / self.value
        return self.through(f, -f * f, 2 * f * f * f)

    def inverse_root(self) -> Taylor:
        f = 1 / sqrt(self.value)
        slope = -0.5 * f * f * f
        return self.through(f, slope, -1.5 * slope * f * f)

    def ramp(self, start: float, end: float) -> Taylor:
        """Exactly 0 before the start and 1 after the end, with two continuous derivatives."""
        rate = 1 / (end - start)
        s = minimum(maximum((self.value - start) * rate, 0.0), 1.0)
        middle = s * (1 - s)
        f = s * s * s * (10 + s * (6 * s - 15))
        return self.through(f, 30 * rate * middle * middle, 60 * rate**2 * middle * (1 - 2 * s))


def coordinates(x: Sequence[Number]) -> list[Taylor]:
    n = len(x)
    return [Taylor(value, axis, zeros(n, n)) for value, axis in zip(x, identity(n))]


def dot(a: Sequence[Taylor], b: Sequence[Taylor]) -> Taylor:
    first, *others = (p * q for p, q in zip(a, b))
    return sum(others, first)


def components(jet: Jet) -> list[Taylor]:
    return [Taylor(*parts) for parts in zip(jet.v, jet.G, jet.X)]


def as_jet(vector: Sequence[Taylor]) -> Jet:
    return Jet(
        array([c.value for c in vector]), array([c.gradient for c in vector]), array([c.hessian for c in vector])
    )
