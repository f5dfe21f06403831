"""The sums behind MEGNO (Cincotta and Simó 2000), from the exact Lambda_1 after each step.

With L = log Lambda_1, MEGNO is Y = 2 (L - A/t), where A is the integral of L. So its time average is
2 (A - B)/t, where B is the integral of A/t. For a map the integrals are sums over the iterations.
"""

import math
from typing import Any

from .vectors import add, assign, clear, dot, plain, scale

SETTLED = 1e-9  # the relative gain of one power iteration
MOST_ITERATIONS = 50


@plain
def leading_log_stretch(Y: Any, log_delta: Any, T: Any, lead: Any, work: Any) -> float:
    """Of Y diag(exp(log_delta)) T, by power iteration from the last step's direction, which is updated."""
    k, lanes = len(T), Y.shape[2]
    image = work.numbers[0]
    weights = work.numbers[1]
    deltas = work.numbers[2]
    top, square = log_delta[0], 0.0
    for j in range(k):
        top = max(top, log_delta[j])
    for j in range(k):
        deltas[j] = math.exp(max(log_delta[j] - top, -60.0))
        lead[j] += 1e-3 * math.sin(1.0 + j)  # so that it can find a mode that has overtaken
    scale(lead, 1 / math.sqrt(dot(lead, lead)))
    for _ in range(MOST_ITERATIONS):
        clear(image)
        for j in range(k):
            weight = deltas[j] * dot(T[j], lead)
            for i in range(len(image)):
                image[i] += weight * Y[j // lanes, i, j % lanes]
        before, square = square, dot(image, image)
        if not square - before > SETTLED * square:
            break
        clear(weights)
        for j in range(k):
            weight = 0.0
            for i in range(len(image)):
                weight += image[i] * Y[j // lanes, i, j % lanes]
            add(weights[:k], weight * deltas[j], T[j])
        assign(lead, 1 / math.sqrt(dot(weights, weights)), weights)
    return float(top + 0.5 * math.log(square))


@plain
def add_step(account: Any, h: float, log_stretch: float, discrete: bool) -> None:
    """After the clock has moved on by h. The trapezoidal rule is corrected by the bend over the last two steps."""
    if discrete:
        account.area += account.log_stretch
        account.mean_area += account.area / account.clock - (log_stretch - account.log_stretch)
    else:
        share = h * h * h / (6 * (h + account.last_step)) if account.last_step > 0.1 * h else 0.0
        slope = (log_stretch - account.log_stretch) / h
        mean = account.area / (account.clock - h) if account.last_step else 0.0
        account.area += h * (account.log_stretch + log_stretch) / 2 - share * (slope - account.stretch_slope)
        mean_slope = (account.area / account.clock - mean) / h
        account.mean_area += h * (mean + h * mean_slope / 2) - share * (mean_slope - account.mean_slope)
        account.last_step = h
        account.stretch_slope = slope
        account.mean_slope = mean_slope
    account.log_stretch = log_stretch
