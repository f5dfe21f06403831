"""Finding the velocity's nodes, levels and times among those with which a mask is labelled."""

import numpy as np

from lagderiv._readers.conventions.units import parse_unit

NEAR = 0.1  # of the least step between labels, by which two may differ and be the same


def positions_of(wanted: np.ndarray, held: np.ndarray, step: float, period: float | None = None) -> np.ndarray | None:
    """Of each wanted label among those that are held; None if one is absent."""
    order = np.flatnonzero(np.isfinite(held))
    if not len(order):
        return None
    if period:
        wanted, held = wanted % period, held % period
    order = order[np.argsort(held[order], kind="stable")]
    after = np.searchsorted(held[order], wanted)
    sides = order[np.stack([after - 1, after]) % len(order)]
    gaps = np.abs(held[sides] - wanted)
    if period:
        gaps = np.minimum(gaps, period - gaps)
    if not (gaps.min(axis=0) <= NEAR * step).all():
        return None
    return np.asarray(np.where(gaps[0] < gaps[1], sides[0], sides[1]))


def least_step(labels: np.ndarray, otherwise: np.ndarray) -> float:
    """Between the labels; if there is only one, between the others."""
    for values in (labels, otherwise):
        steps = np.diff(np.unique(values[np.isfinite(values)]))
        if len(steps):
            return float(steps.min())
    return 0.0


def only_counts(labels: np.ndarray, units: str) -> bool:
    """Whether they are no more than the positions along their dimension."""
    if labels.dtype.kind != "f" or units not in ("", "1"):
        return False
    return bool(labels[0] in (0, 1) and (np.diff(labels) == 1).all())


def conversion(held: str, wanted: str) -> float | None:
    """The factor from one unit to another: 1 unless both are known, and None if they measure different things."""
    ours, theirs = parse_unit(held), parse_unit(wanted)
    if not (ours and theirs and ours.powers and theirs.powers):
        return 1.0
    return ours.size / theirs.size if ours.powers == theirs.powers else None
