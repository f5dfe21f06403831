"""From the states of orbits to their fields, statuses and evidence of their errors."""

from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.fields import FIELDS
from lagderiv._storage.plan import Plan
from lagderiv_kernels.formulas.stretching import EQUAL_GAP
from lagderiv_kernels.rules.collapse import is_spoilt
from lagderiv_kernels.rules.growth import log_amplification
from lagderiv_kernels.spectrum.accounts import BITS
from lagderiv_kernels.spectrum.kernel import decomposed
from lagderiv_kernels.spectrum.state import Orbits
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.block import STOPPED
from lagderiv_kernels.stepping.reporting import Evidence

from ..integration.passes import Floats, Pass


def reported(orbits: Orbits, plan: Plan, elapsed: float) -> Pass:
    """Its arrays lack the axis of time. The fields' formulas get arrays with the orbits on their last axis."""
    account, k = orbits.account, plan.tangents
    log_stretch, U, turn = decomposed(orbits, with_vectors="final_directions" in plan.request.fields)
    evidence = _evidence(orbits, log_stretch[:, 0], plan)
    spoilt = is_spoilt(account["round_off"], log_stretch[:, 0])
    sound = np.where(spoilt, np.minimum(account["sound"], account["blurred"] - 1), account["sound"])
    log_stretch[np.arange(k) >= sound[:, None]] = np.nan
    close = np.pad(np.abs(np.diff(log_stretch)) < EQUAL_GAP, [(0, 0), (1, 1)])
    undefined = close[:, 1:] | close[:, :-1]
    blank = np.where(undefined | np.isnan(log_stretch), np.nan, 1.0)[..., None]

    s = SimpleNamespace(position=orbits.x.T, log_stretch=log_stretch.T, leading_log_stretch=log_stretch[:, 0])
    s.per_time, s.is_whole = 1 / elapsed if elapsed else np.nan, k == plan.request.dim
    s.megno = 2 * (account["area"] - account["mean_area"]) * s.per_time
    with np.errstate(all="ignore"):
        if {"directions", "final_directions"} & set(plan.request.fields):
            V = turn @ orbits.start
            signs = _signs(V if k == plan.request.dim else U)
            s.V, s.U = (V * signs * blank).T, (U * signs * blank).T
        if "covariant_vectors" in plan.request.fields:
            vectors = _covariant(turn) @ orbits.start
            s.covariant_vectors = (
                vectors * _largest_sign(vectors) * blank / np.linalg.norm(vectors, axis=2)[..., None]
            ).T
        values = {
            name: np.array(FIELDS[name].formula(s), float).reshape(-1, len(account)).T for name in plan.kernel_fields
        }

    alive, missing = np.isin(account["status"], (0, STOPPED)), np.zeros(len(account), bool)
    for field in values.values():
        field[~(alive[:, None] & (np.abs(field) < (np.finfo(np.float32).max if plan.request.float32 else np.inf)))] = (
            np.nan
        )
        missing |= np.isnan(field).any(axis=1)
    causes = {
        Status.AT_START: np.full(len(account), not elapsed),
        Status.SINGULAR_MAP: sound < k,
        Status.TOO_FEW_MODES: np.any([np.isnan(values.get(name, s.position.T))[:, 0] for name in _SUMS], axis=0),
        Status.EQUAL_STRETCHING: undefined.any(axis=1),
    }
    cause = np.select(list(causes.values()), list(map(int, causes)), int(Status.OVERFLOW))
    status = np.where(alive, cause * missing, account["status"]).astype(np.uint8)
    diagnostics = np.where(alive[:, None] & bool(elapsed), np.column_stack([*evidence, orbits.x]), np.nan)
    return Pass(status, values, diagnostics, plan.request.dim)


_SUMS = ("kaplan_yorke", "ks_entropy")


def _evidence(orbits: Orbits, leading: Floats, plan: Plan) -> Evidence:
    a, none = orbits.account, np.zeros(len(leading))
    chaos = np.where(leading > 0, leading, a["rise"]) + a["earlier_rise"]
    if not plan.own_steps:
        return Evidence(leading, a["estimate"], none, chaos, none, none)
    steps = np.maximum(a["steps"], 1)
    growth = log_amplification(BITS * leading, BITS * a["greatest"], BITS * a["rise"], a["exposure"])
    doubt = growth + a["earlier_rise"] + 0.5 * np.log(steps)  # errors may add up in step, as in a shear
    return Evidence(leading, doubt, none, chaos, steps, a["onset"])


def _largest_sign(rows: Floats) -> Floats:
    return np.sign(np.take_along_axis(rows, np.abs(np.nan_to_num(rows)).argmax(axis=2)[..., None], 2))


def _signs(rows: Floats) -> Floats:
    """Each has its largest component positive; but the last of a whole frame makes the determinant positive."""
    signs = _largest_sign(rows)
    if rows.shape[1] == rows.shape[2]:
        signs[:, -1, 0] *= np.linalg.slogdet(np.nan_to_num(rows * signs)).sign
    return signs


def _covariant(turn: Floats) -> NDArray[np.float64]:
    """Row mu is made of the first mu vectors that the past gave, and is normal to the first mu - 1 rows of `turn`.

    So it has grown as mode mu does, and will go on doing so. That is Gaussian elimination without pivots.
    """
    overlaps, k = turn.swapaxes(1, 2).copy(), turn.shape[1]
    rows = np.broadcast_to(np.eye(k), turn.shape).copy()
    for mu in range(k - 1):
        factors = (overlaps[:, mu + 1 :, mu] / overlaps[:, mu, mu, None])[..., None]
        overlaps[:, mu + 1 :, mu:] -= factors * overlaps[:, None, mu, mu:]
        rows[:, mu + 1 :, : mu + 1] -= factors * rows[:, None, mu, : mu + 1]
    return rows
