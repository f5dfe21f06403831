"""One system on either kernel. With idle coordinates up to thirteen in all, it goes one orbit at a time."""

import numpy as np
import pytest

import lagderiv as ld

LANES, ORBITS = 0, 13  # the fewest dimensions
on_both_kernels = pytest.mark.parametrize("kernel", [LANES, ORBITS], ids=["lanes", "orbits"])


def run(kernel, equations, starts, t, params=None, kind=ld.Flow, **settings):
    """The idle coordinates stretch by a factor of 1, so Lambda_1 is the system's own only if it is larger."""
    idle = [f"idle{i}" for i in range(kernel - len(equations))]
    system = kind.from_expressions(equations | {name: name if kind is ld.Map else "0" for name in idle}, params)
    starts = np.asarray(starts, float)
    starts = np.concatenate([starts, np.zeros((*starts.shape[:-1], len(idle)))], axis=-1)
    return ld.compute(system, starts, t, **{"fields": "ftle", "progress": False, **settings})


def log_stretch(kernel, equations, starts, t, params=None, **settings):
    result = run(kernel, equations, starts, t, params, **settings)
    assert not np.any(result.status)
    return result.ftle * abs(t - settings.get("t0", 0))
