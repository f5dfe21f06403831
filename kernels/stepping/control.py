"""Points with their own clocks: each lane plans a step, takes it, and keeps or undoes it.

Lengths and errors are handled as rough logarithms to base 2, which cost a few instructions where a power costs dozens.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..formulas.matrices import Array, all_of, any_of, array, largest
from ..lanes.elementary import rough_exp2, rough_log2
from ..lanes.functions import log
from ..lanes.graph import Number
from ..lanes.primitives import equal, floor, is_finite, maximum, minimum, negate, sqrt, where
from ..lanes.routine import Pointer, Routine
from ..status import Status
from .block import KINK, POSITION, STATUS, STEP_ERROR, STOPPED, Control
from .methods import Method
from .runge_kutta import Stepper, flag
from .tallies import mean_magnitude, true_stretch_squared
from .terms import Terms, read_terms

# A step's excess is the logarithm of how much too long it was. Errors cancel best between steps of one length, and a
# small estimate is often luck, so steps shrink at once, grow slowly, and are undone only for a clear excess.
TOLERATED = 0.5
PREDICTION, CREEP_UP, CATCH_UP = 0.5, 0.3, 0.5
MOST_SHRINKING, MOST_GROWTH = math.log2(0.2), 4.0
STRETCH = 1.05  # a step may be this much longer than proposed, if that spares one
SHORTEST = 2.0**-49  # of the clock, which then has three bits of the step
CELLS, MOST_CELLS = 1.7, 2.0  # of data that a step aims at and may cross: stages then meet every cell of land
EVENT_PRECISION = 1 / 8  # of a step: how closely a failure is approached before it is believed
GRAZING_PRECISION = 1e-6  # of the longest step: how closely a near miss of a stop is looked at
JUMP = 10  # times the change of v that G and the passing of time explain

FINEST_DETAIL = 0.02  # in units of the position; on a finer scale the control of M keeps its errors smaller too
CHAOS = math.log2(1e16)  # past this stretching no step gives the true trajectory, and long runs are meant
CREEP = 0.01  # a stiff system's steps change no coordinate by this share
VIOLENT = 1e-6  # of the mean step: a shorter one, before chaos has set in, marks a near collision
LIVELY_EFFORT, CHAOTIC_EFFORT = 0.05, 1e-3  # of a step; a creeping one costs 1
REVIEW = 1e4  # the effort after which a point's progress is judged: a hard moment may not last


class Verdict(NamedTuple):
    good: Number
    proposal: Number
    memory: Number


class Controller:
    def __init__(self, stepper: Stepper, method: Method) -> None:
        self.stepper, self.method, self.rows, self.n = stepper, method, stepper.rows, stepper.dynamics.dim
        self.options = stepper.options

    def start(self, terms: Terms, G: Array) -> Control:
        """The first own step turns or stretches by the angle that suits the tolerance."""
        first = terms.longest
        if self.options.own_steps:
            angle = 2 * rough_exp2(terms.log_tolerance * (1 / self.stepper.estimator.power))
            first = maximum(minimum(angle / sqrt((G * G).sum() + 1e-300), first), 1e-9 * first)
        return Control(0.0, first, math.inf, math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, math.inf, 0.0, 0.0, 0.0)

    def plan(self) -> Routine:
        """What is left of the leg is divided evenly, so that no sliver remains."""
        code, rows = Routine("plan", self.stepper.vectors), self.rows
        block, table = code.pointer(rows.stride), code.table()
        terms, c = read_terms(code, table), self._read(code, block)
        left = terms.end - c.clock
        h = left / -floor(-left / minimum(STRETCH * c.proposal, terms.longest))
        if self.stepper.has_events:
            h = minimum(0.5 * maximum(c.limit - c.clock, self._finest(terms, c, terms.precision)), h)
        h = (c.clock + h) - c.clock
        code.store(block + rows.length, where(equal(code.load(block + STATUS), 0), terms.direction * h, 0.0))
        code.store(block + rows.event, 0.0)
        code.store(block + rows.pending_error, 0.0)
        return code

    def judge(self) -> Routine:
        code, rows, n = Routine("judge", self.stepper.vectors), self.rows, self.n
        block, table = code.pointer(rows.stride), code.table()
        terms, c, h = read_terms(code, table), self._read(code, block), abs(code.load(block + rows.length))
        later = where(terms.end - c.clock <= (1 + 1e-9) * h, terms.end, c.clock + h)
        if self.stepper.dynamics.discrete:
            code.store(block + rows.control.clock, later)
            event, settled = self._event(code, block, table, later), self._tally(code, block, table, True, h, later)
            flag(code, block + STATUS, where(settled, STOPPED, event))
            return code

        x, old = code.read(block + POSITION, n), code.read(block + (POSITION + rows.backup), n)
        moves = [abs(a - b) for a, b in zip(x, old)]
        creeps = self._creeps(x, moves)
        if self.options.rough:
            moves = [move * (1 / unit) for move, unit in zip(moves, code.read(table + len(terms), n))]
        if self.options.own_steps:
            good, proposal, memory = self._by_error(code, block, terms, c, h, moves)
        else:
            good, proposal, memory = True, minimum(MOST_GROWTH * c.proposal, 1e3 * terms.longest), c.memory
        if self.stepper.watch.margins:
            grazes = self.stepper.watch.grazes(self._watched(code, block), c.limit < math.inf)
            grazes = grazes & (h > GRAZING_PRECISION * terms.longest)
            good, proposal = good & negate(grazes), where(grazes, minimum(0.5 * h, proposal), proposal)

        accepted, status, limit = good, 0.0, c.limit
        if self.stepper.has_events:
            # A trial stage can stray where the trajectory never goes, so an event is closed in on by halving.
            event = self._event(code, block, table, later)
            event = where(equal(event, 0) & self._reaches_ratio(code, block, table), KINK, event)
            kink = equal(event, KINK) if self.stepper.lands else False  # which spoils the error estimate
            met, share = (good & (event > 0)) | kink, EVENT_PRECISION if self.options.own_steps else 2.0
            reached = met & (h <= self._finest(terms, c, where(equal(event, STOPPED) | kink, terms.precision, share)))
            accepted, status = (good & negate(met)) | (reached & kink), where(reached & negate(kink), event, 0.0)
            limit = where(accepted, where((later >= c.limit) | kink, math.inf, c.limit), where(met, later, c.limit))
            proposal = where(met | (good & (c.limit < math.inf)), c.proposal, proposal)
            memory = where(kink, math.inf, memory)
            code.store(block + rows.event, where(reached & kink, KINK, 0.0))
        new = c._replace(
            clock=where(accepted, later, c.clock), proposal=proposal, memory=where(accepted, memory, c.memory),
            limit=limit, steps=c.steps + where(accepted, 1.0, 0.0),
        )  # fmt: skip
        if self.options.own_steps:
            new = self._with_growth(code, block, new, accepted, self._bending(code, block, h, moves))
            new, status = self._with_effort(terms, new, creeps, status)
        code.write(block + rows.control.clock, new)
        status = where(self._tally(code, block, table, accepted, h, later - 0.5 * h), STOPPED, status)
        code.store(block + rows.rejected, where(accepted | (code.load(block + STATUS) > 0), 0.0, 1.0))
        flag(code, block + STATUS, status)
        if self.options.estimate and self.options.own_steps:
            worst, latest = code.load(block + STEP_ERROR), code.load(block + rows.pending_error)
            code.store(block + STEP_ERROR, where(accepted, maximum(latest, worst), worst))
        return code

    def _by_error(
        self, code: Routine, block: Pointer, terms: Terms, c: Control, h: Number, moves: Sequence[Number]
    ) -> Verdict:
        error = code.load(block + self.rows.error) + self.method.unseen_error(code, block, h)
        power, log_h = self.stepper.estimator.power, rough_log2(h)
        excess = (0.5 * rough_log2(error) - terms.log_tolerance) * (1 / power)
        good = (excess <= TOLERATED) & all_of(is_finite(move) for move in moves)
        # As in Gustafsson's predictive controller, an error that has been growing is expected to grow on.
        trend, spare = minimum(log_h + c.memory - excess, 0.0), maximum(-excess, 0.0)
        growth = PREDICTION * trend - maximum(excess, 0.0) + CREEP_UP * spare + CATCH_UP * maximum(spare - 1, 0.0)
        growth = maximum(where(good, growth, -excess), MOST_SHRINKING)
        proposal = minimum(h * rough_exp2(growth), MOST_GROWTH * c.proposal)
        proposal = where((MOST_GROWTH * h < c.proposal) & (growth > 1), c.proposal, proposal)  # it was cut short
        if self.options.rough:
            good = good & (largest(moves) <= MOST_CELLS)
            proposal = minimum(maximum(CELLS / largest(moves), 0.2) * h, proposal)
        return Verdict(good, proposal, maximum(excess, 0.0) - log_h)

    def _event(self, code: Routine, block: Pointer, table: Pointer, clock: Number) -> Number:
        """The first at any stage, a stop at the step's end, or a kink."""
        event, dynamics, terms = code.load(block + self.rows.event), self.stepper.dynamics, read_terms(code, table)
        if self.options.stop is None and not dynamics.kinks:
            return event
        t, constants, watch = terms.t0 + terms.direction * clock, table + (len(terms) + self.n), self.stepper.watch
        x, end = code.read(block + POSITION, self.n), self.stepper.jet_at(code, block, POSITION, t, constants)
        event = where(event > 0, event, watch.event(x, t, code.read(constants, watch.constants), end.status))
        if dynamics.kinks:
            kink = watch.kink(self._watched(code, block), end) & all_of(is_finite(entry) for entry in x)
            event = where(kink & negate(equal(event, STOPPED)), KINK, event)
        return event

    def _reaches_ratio(self, code: Routine, block: Pointer, table: Pointer) -> Number:
        """Whether Lambda_1 has just reached the ratio that FSLE waits for."""
        if "fsle" not in self.options.tallies:
            return False
        dynamics, terms, rows = self.stepper.dynamics, read_terms(code, table), self.rows
        origin, x = (code.read(block + row, self.n) for row in (rows.origin, POSITION))
        constants, M = (
            code.read(table + (len(terms) + self.n), dynamics.constants),
            self.method.jacobian(code, block + rows.state),
        )
        squared = true_stretch_squared(dynamics, M, origin, x, constants)
        return equal(code.load(block + rows.tallies["fsle"]), 0) & (squared >= terms.ratio * terms.ratio)

    def _tally(
        self, code: Routine, block: Pointer, table: Pointer, accepted: Number, h: Number, clock: Number
    ) -> Number:
        """Adds the step's share to each tally, and gives the lanes that have nothing left to give."""
        accepted, settled = accepted & equal(code.load(block + STATUS), 0), False
        for name, row in self.rows.tallies.items():
            if name == "fsle":
                gain = where(self._reaches_ratio(code, block, table), log(read_terms(code, table).ratio) / clock, 0.0)
                settled = accepted & (gain > 0)
            elif name == "pair_fsle":
                crossed = code.load(block + self.rows.control.clock) + h * code.load(block + self.rows.flag)
                gain = where(is_finite(crossed), log(read_terms(code, table).ratio) / crossed, 0.0)
                settled = accepted & (gain > 0)
            else:
                stages = array(self._watched(code, block))[:, self.stepper.watch.integrands[name]]
                gain = h * mean_magnitude(self.stepper.tableau, stages)
            code.store(block + row, code.load(block + row) + where(accepted, gain, 0.0))
        return settled & self.options.ends_when_settled

    def _watched(self, code: Routine, block: Pointer) -> list[Sequence[Number]]:
        jets, first = self.stepper.jets, block + self.rows.jets
        stages = range(len(self.stepper.tableau.b))
        return [code.read(first + (stage * jets.size + jets.watched), self.stepper.watch.size) for stage in stages]

    @staticmethod
    def _finest(terms: Terms, c: Control, share: Number) -> Number:
        return maximum(share * minimum(c.proposal, terms.longest), 4 * SHORTEST * c.clock)

    def _with_growth(self, code: Routine, block: Pointer, c: Control, accepted: Number, bending: Number) -> Control:
        size = self.method.log_size(code, block + self.rows.state)
        least = minimum(size, c.least)
        grown = {
            "least": least,
            "greatest": maximum(size, c.greatest),
            "rise": maximum(size - least, c.rise),
            "exposure": c.exposure + bending * rough_exp2(minimum(size - least, 200.0)),
        }
        return c._replace(**{name: where(accepted, value, getattr(c, name)) for name, value in grown.items()})

    @staticmethod
    def _with_effort(terms: Terms, c: Control, creeps: Number, status: Number) -> tuple[Control, Number]:
        collides = (c.rise < CHAOS) & (c.proposal * c.steps < VIOLENT * c.clock)
        c = c._replace(violent=where(collides, 1.0, c.violent))
        chaotic = (c.rise > CHAOS) & equal(c.violent, 0)
        spell = c.spell + where(chaotic, CHAOTIC_EFFORT, where(creeps | (c.violent > 0), 1.0, LIVELY_EFFORT))
        due, effort = spell > REVIEW, c.effort + spell
        # The geometric mean of the effort spent and the whole that is foreseen: a hopeless point is given up early.
        covered, left = c.clock - c.reviewed, terms.goal - c.clock
        hopeless = due & (effort * (effort * covered + spell * left) > terms.budget * terms.budget * covered)
        status = where(hopeless, float(Status.STIFF), status)
        status = where(c.proposal > SHORTEST * (c.clock + 1e-9 * terms.goal), status, float(Status.BLOW_UP))
        return c._replace(
            effort=where(due, effort, c.effort), spell=where(due, 0.0, spell), reviewed=where(due, c.clock, c.reviewed)
        ), status

    def cross(self) -> Routine:
        """For one vector, after the tiny step over a kink. If v itself has jumped, G has missed the stretching."""
        code, rows = Routine("cross"), self.rows
        block, table = code.pointer(), code.table()
        code.leave_unless(equal(code.load(block + rows.event), KINK))
        terms, h, earlier = read_terms(code, table), code.load(block + rows.length), POSITION + rows.backup
        t = terms.t0 + terms.direction * code.load(block + rows.control.clock)
        after, before, sooner = (
            self.stepper.jet_at(code, block, row, t - steps * h, table + (len(terms) + self.n))
            for steps, row in enumerate([POSITION, earlier, earlier])
        )
        x, old = (array(code.read(block + row, self.n)) for row in (POSITION, earlier))
        smooth = (abs(after.G) + abs(before.G)) @ (abs(x - old) + 1e-14 * abs(x)) + 1e-14 * abs(after.v)
        drift = abs(before.v - sooner.v) * where(equal(sooner.region, before.region), 1.0, 0.0)
        jumped = any_of(jump > JUMP * limit for jump, limit in zip(abs(after.v - before.v), smooth + drift))
        crossed = equal(code.load(block + rows.event), KINK) & jumped
        flag(code, block + STATUS, where(crossed, float(Status.CROSSED_JUMP), 0.0))
        return code

    def undo(self) -> Routine:
        """For one vector."""
        code, rows = Routine("undo"), self.rows
        block = code.pointer()
        code.leave_unless(code.load(block + rows.rejected) > 0)
        rejected = code.load(block + rows.rejected) > 0
        for row in (*range(POSITION, POSITION + self.n), *(rows.state + row for row in self.method.integrated)):
            code.store(block + row, where(rejected, code.load(block + (row + rows.backup)), code.load(block + row)))
        return code

    def _bending(self, code: Routine, block: Pointer, h: Number, moves: Sequence[Number]) -> Number:
        """How much an error of one unit in the position changes this step's stretching, from G at its two ends."""
        jets, last = self.stepper.jets, len(self.stepper.tableau.b) - 1
        before, after = (jets.read(code, block + (self.rows.jets + stage * jets.size))[0] for stage in (0, last))
        change = minimum(h * largest([0.0, *(abs(entry) for entry in (after - before).flat)]), 1.0)
        return change / maximum(largest(moves), FINEST_DETAIL)

    def _read(self, code: Routine, block: Pointer) -> Control:
        return Control(*code.read(block + self.rows.control.clock, len(Control._fields)))

    @staticmethod
    def _creeps(x: Sequence[Number], moves: Sequence[Number]) -> Number:
        noise = 1e-6 * largest(abs(entry) for entry in x)
        return all_of(move <= CREEP * abs(entry) + noise for entry, move in zip(x, moves))
