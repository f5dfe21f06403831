"""A decomposition made fit to report: signs fixed, and NaN wherever an entry has no meaning."""

import math
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ..lanes.graph import Number
from ..lanes.primitives import maximum, where
from ..status import Status
from .matrices import Array, any_of, array
from .states import Decomposition

EQUAL_GAP = 1e-9  # in log Lambda; closer than this, round-off alone turns a direction by over 1e-7
DIRECT_RANGE = math.log(1e10)  # sizes further apart leave the direct method fewer than six digits

_where = np.frompyfunc(where, 3, 1)
_either = np.frompyfunc(lambda a, b: a | b, 2, 1)


@dataclass
class Stretching(Decomposition):
    """All that fields are made from. Modes are in the order of the integration, whichever the picture."""

    position: Array
    leading_log_stretch: Number  # in forward time in the Eulerian picture, like its gradient
    leading_gradient: Array
    elapsed: Number
    per_time: Number
    step_error: Number
    defect: Number  # the status that explains the NaN entries
    tallies: dict[str, Number] = field(default_factory=dict)
    is_whole = True  # every mode is here


def stretching(
    d: Decomposition,
    position: Array,
    elapsed: Number,
    step_error: Number,
    *,
    eulerian: bool,
    direct: Number,
    singular: Number,
) -> Stretching:
    """`direct` marks the lanes in which M and K were integrated as they are.

    `singular` is 0, or the first mode that a map has collapsed."""
    n, k = len(d.V), len(d.Psi)
    lead, sign = (n - 1, -1.0) if eulerian else (0, 1.0)
    equal = [False, *(abs(d.log_stretch[mu] - d.log_stretch[mu + 1]) < EQUAL_GAP for mu in range(n - 1)), False]
    undefined = array([equal[mu] | equal[mu + 1] for mu in range(n)])
    lost, lost_derivatives = _lost_to_round_off(d.log_stretch, direct)
    lost = _either(lost, array([(singular > 0) & (singular <= mu) for mu in range(n)]))
    singular = singular > 0
    lost_derivatives[1:] = _either(lost_derivatives[1:], singular)
    bad, bad_derivatives = _either(undefined, lost), _either(undefined, lost_derivatives)
    bad_pair = _either(bad_derivatives[:k, None], bad_derivatives)
    bad_triple = _either(bad_pair[:, :, None], bad_derivatives)

    s = _signs(d.V, eulerian)
    triple_signs = (s[:k, None] * s)[:, :, None] * s
    log_stretch = _blank(lost, d.log_stretch)
    gradient = sign * (d.V @ d.Psi[:, lead]) if k else array([])
    defect = where(any_of(undefined), float(Status.EQUAL_STRETCHING), float(Status.OVERFLOW))
    defect = where(any_of(lost_derivatives if k else lost), float(Status.ROUND_OFF), defect)
    return Stretching(
        U=_blank(bad, d.U * s),
        log_stretch=log_stretch,
        V=_blank(bad, d.V * s),
        Psi=_blank(bad_pair, d.Psi * s[:k, None]),
        Phi=_blank(bad_triple, d.Phi * triple_signs),
        Theta=_blank(bad_triple, d.Theta * triple_signs),
        position=position,
        leading_log_stretch=sign * log_stretch[lead],
        leading_gradient=_blank(bad_derivatives[lead], gradient),
        elapsed=elapsed,
        per_time=1 / elapsed,
        step_error=step_error,
        defect=where(singular, float(Status.SINGULAR_MAP), defect),
    )


def _blank(condition: Number, entries: Array) -> Array:
    return _where(condition, math.nan, entries)


def _lost_to_round_off(log_stretch: Array, direct: Number) -> tuple[Array, Array]:
    """For each mode. Round-off in M is about Lambda_1, and in K about Lambda_1^2, times the machine's epsilon."""
    if direct is False:
        return array([False] * len(log_stretch)), array([False] * len(log_stretch))
    spread = [log_stretch[0] - entry for entry in log_stretch[1:]]
    extra = maximum(log_stretch[0], 0.0)
    return (
        array([False, *(direct & (gap > DIRECT_RANGE) for gap in spread)]),
        array([False, *(direct & (gap + extra > DIRECT_RANGE) for gap in spread)]),
    )


def _signs(V: Array, eulerian: bool) -> Array:
    """As reported, each direction but the last has its largest component positive, and det V = 1."""
    n = len(V)
    columns = V.T[::-1] if eulerian else V.T
    signs = [where(reduce(lambda a, b: where(abs(b) > abs(a), b, a), column) < 0, -1.0, 1.0) for column in columns[:-1]]
    signs.append(math.prod(signs) * ((-1.0) ** (n // 2) if eulerian else 1.0))
    return array(signs[::-1] if eulerian else signs)
