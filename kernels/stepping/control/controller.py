"""The routines that plan a step, judge it by each rule in turn, and undo it if it is rejected."""

import math

from ...formulas.matrices import Array, array, zeros
from ...formulas.states import Jet
from ...lanes.functions import log
from ...lanes.graph import Number
from ...lanes.primitives import equal, is_finite, minimum, negate, where
from ...lanes.routine import Pointer, Routine
from ...rules import features, lengths
from ...status import Status
from ..block import KINK, POSITION, STATUS, STEP_ERROR, STOPPED, Control
from ..charts import Charts
from ..methods.method import Method, update
from ..runge_kutta import flag
from ..tallies import mean_magnitude
from ..terms import Terms
from . import blind_spots, effort, events, growth, step_size
from .step import Step

AT_A_CUT = -1.0
AT_A_CUT_CLOSELY = -2.0  # so closely that no shorter step would help


class Controller:
    def __init__(self, method: Method) -> None:
        self.method = method
        self.stepper = method.stepper
        self.options = method.options
        self.rows = method.stepper.rows
        own, stop = self.stepper.dynamics.watched, self.options.stop
        watches = (own and (own.switches or self.options.own_steps)) or (stop and stop.watched)
        self.has_blind_spots = bool(watches) and not self.stepper.dynamics.discrete
        self.has_cuts = bool(own and own.cuts) and self.options.own_steps
        self._has_switches = self.has_blind_spots and (self.stepper.dynamics.kinks or stop is not None)

    def start(self, terms: Terms, G: Array) -> Control:
        own = self.options.own_steps
        first = step_size.first_proposal(terms, G, self.stepper.estimator.power) if own else terms.longest
        zeros = Control(*[0.0] * len(Control._fields))
        return zeros._replace(proposal=first, memory=math.inf, limit=math.inf, least=math.inf)

    def plan(self) -> Routine:
        code = Routine("plan", self.stepper.vectors)
        step = Step(self.method, code, code.pointer(self.rows.stride), code.table())
        terms, c = step.terms, step.before
        h = lengths.even_length(terms.end - c.clock, c.proposal, terms.longest)
        if self.stepper.has_events:
            h = minimum(events.next_length(step), h)
        h = (c.clock + h) - c.clock
        step.store(self.rows.length, where(equal(step.load(STATUS), 0), terms.direction * h, 0.0))
        step.store(self.rows.event, 0.0)
        step.store(self.rows.pending_error, 0.0)
        return code

    def look(self, *, closely: bool) -> Routine:
        """Sets the row `hidden` to 1 where the stages may have missed something, and below 0 where they meet a cut.

        The close look is for one vector.
        """
        code = Routine("look_closely") if closely else Routine("look", self.stepper.vectors)
        block, table = code.pointer(self.rows.stride), code.table()
        if closely:
            code.leave_unless(code.load(block + self.rows.hidden) > 0)
        step = Step(self.method, code, block, table)
        so_far = step.load(self.rows.hidden) if closely else where(equal(step.load(STATUS), 0), 1.0, 0.0)
        sight = blind_spots.look(step, closely=closely)
        at_a_cut = where(sight.meets_a_cut, where(sight.can_be_halved, AT_A_CUT, AT_A_CUT_CLOSELY), 0.0)
        step.store(self.rows.hidden, so_far * where(sight.hides, 1.0, at_a_cut))
        if step.stepper.has_events:
            step.store(self.rows.first_switch, where(so_far > 0, sight.first_switch, math.inf) if closely else math.inf)
        if self._has_switches:
            step.store(self.rows.blur, where(so_far > 0, sight.blur, 0.0))
        return code

    def look_at_cuts(self) -> Routine:
        """For one vector. It leaves the row `hidden` below 0 only where v has leapt."""
        code = Routine("look_at_cuts")
        block, table = code.pointer(), code.table()
        code.leave_unless(code.load(block + self.rows.hidden) < 0)
        step = Step(self.method, code, block, table)
        so_far = step.load(self.rows.hidden)
        may_leap, leaps = blind_spots.leaps(step)
        hides = where(may_leap & equal(so_far, AT_A_CUT), 1.0, 0.0)
        step.store(self.rows.hidden, where((so_far > 0) | leaps, so_far, hides))
        return code

    def judge(self) -> Routine:
        code = Routine("judge", self.stepper.vectors)
        step = Step(self.method, code, code.pointer(self.rows.stride), code.table())
        if self.stepper.dynamics.discrete:
            step.store(self.rows.control.clock, step.later)
            flag(code, step.block + STATUS, where(self._tally(step, True), STOPPED, events.first_event(step)))
            return code

        accepted, status, limit, verdict, crossed = outcome = self._decide(step)
        c = step.before
        c = c._replace(
            clock=where(accepted, step.later, c.clock),
            proposal=verdict.proposal,
            memory=where(accepted, verdict.memory, c.memory),
            limit=limit,
            steps=c.steps + where(accepted, 1.0, 0.0),
        )
        if self.options.own_steps:
            c, status = self._account(step, c, outcome)
        if self.has_blind_spots:  # at a kink the saltation matrix makes up for a jump, but here no surface is known
            has_leapt = accepted & (step.load(self.rows.hidden) < 0) & negate(crossed)
            status = where(has_leapt, float(Status.CROSSED_JUMP), status)
        code.write(step.block + self.rows.control.clock, c)
        step.store(self.rows.event, where(crossed, KINK, 0.0))
        step.store(self.rows.rejected, where(accepted | (step.load(STATUS) > 0), 0.0, 1.0))
        flag(code, step.block + STATUS, where(self._tally(step, accepted), STOPPED, status))
        if self.options.estimate and self.options.own_steps:
            worst, latest = step.load(STEP_ERROR), step.load(self.rows.pending_error)
            step.store(STEP_ERROR, where(accepted & (latest > worst), latest, worst))
        if self.options.own_steps:
            self._tell_blow_up_from_stiffness(code)
        return code

    def _tell_blow_up_from_stiffness(self, code: Routine) -> None:
        block, table = code.arguments
        code.commit()
        code.leave_unless(equal(code.load(block + STATUS), float(Status.STIFF)))
        step = Step(self.method, code, block, table)
        blows_up = equal(step.load(STATUS), float(Status.STIFF)) & effort.was_blowing_up(step)
        step.store(STATUS, where(blows_up, float(Status.BLOW_UP), step.load(STATUS)))

    def _decide(self, step: Step) -> events.Decision:
        verdict = step_size.by_error(step) if self.options.own_steps else step_size.given(step)
        if self.options.own_steps and "fsle" in self.options.tallies:
            verdict = events.wary_of_the_ratio(step, verdict)
        event = events.first_event(step) if self.stepper.has_events else 0.0
        if self.has_blind_spots:
            hidden = (step.load(self.rows.hidden) > 0) & equal(event, 0)
            proposal = where(hidden, features.halved(step.h, verdict.proposal), verdict.proposal)
            verdict = verdict._replace(good=verdict.good & negate(hidden), proposal=proposal)
        if self.stepper.has_events:
            place = step.load(self.rows.first_switch) if self.has_blind_spots else math.inf
            blur = step.load(self.rows.blur) if self._has_switches else 0.0
            return events.close_in(step, event, place, blur, verdict)
        return events.Decision(verdict.good, 0.0, step.before.limit, verdict)

    def _account(self, step: Step, c: Control, outcome: events.Decision) -> tuple[Control, Number]:
        c = growth.after(step, c, outcome.accepted, outcome.crossed)
        onset = growth.onset(step, c)
        step.store(self.rows.onset, onset)
        c, given_up = effort.after(step, c, onset > 0)
        status = where(c.rise > step.terms.log_horizon, STOPPED, outcome.status)
        return c, where(given_up > 0, given_up, status)

    def _tally(self, step: Step, accepted: Number) -> Number:
        """Adds the step's share to each tally, and gives the lanes that have nothing left to give."""
        accepted, settled = accepted & equal(step.load(STATUS), 0), False
        for name, row in self.rows.tallies.items():
            if name == "fsle":
                reached = step.later if self.stepper.dynamics.discrete else step.later - 0.5 * step.h
                gain = where(events.reaches_ratio(step), log(step.terms.ratio) / reached, 0.0)
            elif name == "pair_fsle":
                reached = step.before.clock + step.h * step.load(self.rows.flag)
                gain = where(is_finite(reached), log(step.terms.ratio) / reached, 0.0)
            else:
                stages = array(step.watched)[:, self.stepper.watch.integrands[name]]
                gain = step.h * mean_magnitude(self.stepper.tableau, stages)
            step.store(row, step.load(row) + where(accepted, gain, 0.0))
            settled = accepted & (gain > 0)
        return settled & self.options.ends_when_settled

    def cross(self, charts: Charts) -> Routine:
        """For one vector, once its step has been judged and the method has settled."""
        code = Routine("cross")
        block = code.pointer()
        scratch = code.pointer()
        table = code.table()
        code.leave_unless(self._has_crossed(code, block))
        step = Step(self.method, code, block, table)
        update(code, block + POSITION, self._has_crossed(code, block), events.tamed_end(step))
        code.commit()
        jumped, passed, S = events.saltation(Step(self.method, code, block, table))
        crossed, can_follow = self._has_crossed(code, block), self.method.follows_jumps
        passed = passed & crossed & can_follow
        flag(code, block + STATUS, where(crossed & jumped & negate(passed), float(Status.CROSSED_JUMP), 0.0))
        if can_follow:
            charts.compose(code, block, scratch, passed, Jet(S[0], S, zeros(0, *S.shape)))
        return code

    def _has_crossed(self, code: Routine, block: Pointer) -> Number:
        return equal(code.load(block + self.rows.event), KINK)

    def undo(self) -> Routine:
        """For one vector."""
        code, rows = Routine("undo"), self.rows
        block = code.pointer()
        code.leave_unless(code.load(block + rows.rejected) > 0)
        rejected = code.load(block + rows.rejected) > 0
        for row in (*range(POSITION, POSITION + self.method.n), *(rows.state + row for row in self.method.integrated)):
            code.store(block + row, where(rejected, code.load(block + (row + rows.backup)), code.load(block + row)))
        return code
