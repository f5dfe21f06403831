"""Evaluating a flow at points and one time, with no integration."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._storage.fields import FIELDS
from lagderiv._storage.instant import Floats, Instant
from lagderiv._systems.model import Model
from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.instant import instant_kernel, velocity_and_gradient

FEWEST_FOR_A_THREAD = 8192  # points


def flow_at(model: Model, points: Floats, t: float, threads: int) -> tuple[NDArray[np.uint8], Instant]:
    """At users' points. Where the status is not 0, the velocity and its gradient are given as 0."""
    n, valid = points.shape[1], np.asarray(np.isfinite(points).all(axis=1))
    placed = model.geometry.place(points if valid.all() else np.where(valid[:, None], points, 0.0))
    constants = model.constants(t, t, lambda: placed[valid])
    kernel = instant_kernel(model.dynamics, velocity_and_gradient)
    status, found = kernel(placed, t, constants, min(threads, 1 + len(points) // FEWEST_FOR_A_THREAD))
    if not np.isfinite(found.sum()):
        failed = np.flatnonzero(valid & (status == 0) & ~np.isfinite(found).all(axis=1))
        status[failed] = Status.BLOW_UP
        if len(failed) and (careful := model.carefully()):
            status[failed], again = flow_at(careful, points[failed], t, threads)
            found[failed] = np.hstack([again.velocity, again.G.reshape(-1, n * n)])
    status[~valid] = Status.INVALID_START
    found[status != 0] = 0.0
    return status, Instant(found[:, :n], found[:, n:].reshape(-1, n, n))


def fields_at(model: Model, points: Floats, t: float, fields: Iterable[str], threads: int) -> dict[str, NDArray[Any]]:
    """With `status`, and NaN wherever that is not 0."""
    status, instant = flow_at(model, points, t, threads)
    values = {name: np.array(FIELDS[name].formula(instant)) for name in fields}
    failed = np.flatnonzero(status)
    for field in values.values():
        field[failed] = np.nan
    return values | {"status": status}
