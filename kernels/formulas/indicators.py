"""Indicators of chaos that follow from the spectrum. Where only its leading part is known, some of them are NaN."""

import math
from typing import Any

from ..lanes.functions import exp
from ..lanes.graph import Number
from ..lanes.primitives import maximum, where


def kaplan_yorke(s: Any) -> Number:
    """The number of modes whose volume just keeps its size, interpolated between two whole numbers."""
    dimension, volume = 0.0, 0.0
    for log_stretch in s.log_stretch:
        share = where(volume + log_stretch < 0, volume / -log_stretch, 1.0)
        dimension = dimension + where(volume < 0, 0.0, where(log_stretch <= math.inf, share, math.nan))
        volume = where(volume < 0, volume, volume + log_stretch)
    return dimension if s.is_whole else where(volume < 0, dimension, math.nan)


def ks_entropy(s: Any) -> Number:
    """The sum of the positive exponents, which bounds the Kolmogorov-Sinai entropy from above."""
    total, last = 0.0, math.inf
    for log_stretch in s.log_stretch:
        total = total + where(last <= 0, 0.0, maximum(0.0, log_stretch))
        last = where(last <= 0, last, log_stretch)
    return (total if s.is_whole else where(last <= 0, total, math.nan)) * s.per_time


def gali(s: Any) -> list[Number]:
    """For k from 2 on, the product of Lambda_mu / Lambda_1 over the leading k modes."""
    first, total, products = s.log_stretch[0], 0.0, []
    for log_stretch in s.log_stretch[1:]:
        total = total + (log_stretch - first)
        products.append(where(total <= math.inf, exp(total), math.nan))
    return products
