"""The routine that turns one vector's state into a status, the requested fields, and evidence of their errors."""

import math
from typing import Any, NamedTuple

from ..formulas import quantities
from ..formulas.matrices import any_of, array, largest
from ..formulas.stretching import Stretching, stretching
from ..lanes.functions import log
from ..lanes.graph import Number
from ..lanes.primitives import equal, is_finite, maximum, negate, sqrt, where
from ..lanes.routine import Pointer, Routine
from ..rules.growth import log_amplification
from ..status import Status
from .block import POSITION, STATUS, STEP_ERROR, STOPPED, Control
from .charts import Charts
from .methods.method import Method
from .pairs import Pairs


class Evidence(NamedTuple):
    """Reported after the fields. The position follows, and the gradient of `log_stretch` if there are derivatives."""

    log_stretch: Any  # the leading one; of pairs, the logarithm of their FSLE or else of their growth
    # Of fixed steps, the largest estimate of one step's error. Of own steps, the logarithm of the factor by which
    # an error on the way may have grown in log Lambda_1; infinite if only folding can tell.
    doubt: Any
    asymmetry: Any  # of the Hessian, where that measures the method's error
    chaos: Any  # the logarithm of the stretching that has parted the trajectory from its neighbours
    steps: Any
    onset: Any  # the time until chaos set in; negative if it may be false, and 0 if it never did


def report(method: Method, charts: Charts) -> tuple[Routine, list[int]]:
    """The routine, and the size of each output.

    Its table holds the time elapsed, the largest value, the constants, and the first separation of pairs.
    It writes after the sweeps' scratch rows. A status is set only where a requested value is NaN.
    """
    code, options = Routine("report"), method.options
    block = code.pointer()
    scratch = code.pointer()
    table = code.table()
    charts.leave(code, block, scratch, table + 2)
    d, failure, direct, singular = method.outcome(code, block + method.stepper.rows.state, scratch)
    d, position = charts.measured(code, block, table + 2, d)
    elapsed, limit = code.read(table, 2)
    if options.stop is not None:
        elapsed = code.load(block + method.stepper.rows.control.clock)
    step_error = 0.0 if options.dynamics.discrete else code.load(block + STEP_ERROR)
    s = stretching(d, array(position), elapsed, step_error, eulerian=options.eulerian, direct=direct, singular=singular)
    s.tallies = {name: code.load(block + row) for name, row in method.stepper.rows.tallies.items()}

    path_status = code.load(block + STATUS)
    alive = equal(path_status, 0) | equal(path_status, STOPPED)
    is_watching = alive & negate(equal(failure, float(Status.SVD_SINGULAR)))  # for a threshold of Lambda_1
    values = []
    missing = []
    sizes = []
    for output in options.outputs:
        entries = array(output.formula(s)).ravel()
        sizes.append(len(entries))
        for entry in entries:
            known = is_watching | (entry > 0) if output.settles else alive
            sound = known & ((entry if output.logarithmic else abs(entry)) < limit)
            values.append(where(sound, entry, math.nan))
            missing.append(negate(sound))
    cause = where(is_finite(d.log_stretch[0]), s.defect, failure)
    cause = where(elapsed > 0, cause, float(Status.STOPPED_AT_START))
    status = where(alive, where(any_of(missing), cause, 0.0), path_status)
    evidence = [] if options.dynamics.discrete else [*_evidence(code, block, method, s), *position, *s.leading_gradient]
    evidence = [where(alive, entry, math.nan) for entry in evidence]
    code.write(scratch + method.jacobi.size, [status, *values, *evidence])
    return code, [*sizes, len(evidence)]


def pair_report(method: Pairs) -> tuple[Routine, list[int]]:
    """As `report`, for the FSLE of pairs. An error on the way may have grown as much as the widest pair has."""
    code, rows = Routine("report_pairs"), method.stepper.rows
    block = code.pointer()
    scratch = code.pointer()
    table = code.table()
    path_status = code.load(block + STATUS)
    fsle = code.load(block + rows.tallies["pair_fsle"])
    status = where(fsle < code.load(table + 1), 0.0, float(Status.OVERFLOW))
    status = where(equal(path_status, 0) | equal(path_status, STOPPED), status, path_status)

    *constants, first = code.read(table + 2, method.stepper.watch.constants + 1)
    growth = log(maximum(method.widest(code, block, constants) / first, 1.0))
    own_steps = method.options.own_steps
    doubt = growth if own_steps else sqrt(code.load(block + STEP_ERROR))
    steps = code.load(block + rows.control.steps) if own_steps else 0.0
    # Once a pair has parted, two runs are compared by its FSLE alone, since each ends the point at a step of its own.
    x, dynamics = code.read(block + POSITION, method.n), method.options.dynamics
    shown = dynamics.chart.position(x, constants[: dynamics.constants]) if dynamics.chart else x
    position = [where(fsle > 0, 0.0, entry) for entry in shown]
    compared = where(fsle > 0, log(maximum(fsle, 1e-300)), growth)
    evidence = [*Evidence(compared, doubt, 0.0, growth, steps, 0.0), *position]
    reported = [where(equal(status, 0), entry, math.nan) for entry in (fsle, *evidence)]
    code.write(scratch + method.jacobi.size, [status, *reported])
    return code, [1, len(evidence)]


def _evidence(code: Routine, block: Pointer, method: Method, s: Stretching) -> Evidence:
    options, final = method.options, s.log_stretch[0]
    asymmetry: Number = 0.0
    if method.integrates_frames and options.derivatives:
        asymmetry = largest(abs(entry) for entry in quantities.symmetry_residual1(s).flat)
    if not options.own_steps:
        doubt = s.step_error if options.estimate else sqrt(s.step_error)
        return Evidence(s.leading_log_stretch, doubt, asymmetry, final, 0.0, 0.0)
    rows = method.stepper.rows
    c = Control(*code.read(block + rows.control.clock, len(Control._fields)))
    onset = code.load(block + rows.onset)
    doubt = log_amplification(method.log_size(code, block + rows.state), c.greatest, c.rise, c.exposure)
    doubt = where(method.may_miss_a_mode(code, block + rows.state), math.inf, doubt)
    chaos = where(final > 0, final, math.log(2) * c.rise)  # a close encounter stretches only for a moment
    return Evidence(s.leading_log_stretch, doubt, asymmetry, chaos, c.steps, onset)
