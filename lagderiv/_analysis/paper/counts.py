"""How many differential constraints a flow has (Thiffeault 2002, section 5.2)."""

from math import comb
from numbers import Integral

from lagderiv._errors import InputError


def constraint_counts(n: int, m: int) -> tuple[int, int]:
    """The number of type I constraints, and the least number of type II, in n dimensions of which m contract."""
    if not (isinstance(n, Integral) and isinstance(m, Integral) and n >= 1 and 0 <= m <= n):
        raise InputError(f"Give a dimension n >= 1 and a number of contracting directions 0 <= m <= n, not {n}, {m}.")
    # The pairs, and the triples, whose last direction contracts.
    return comb(n, 2) - comb(n - m, 2), comb(n, 3) - comb(n - m, 3)
