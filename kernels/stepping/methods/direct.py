"""The Jacobian M and the Hessian K, integrated as they are."""

import math
from dataclasses import replace

import numpy as np

from ...formulas import direct, finish
from ...formulas.matrices import Array, any_of
from ...formulas.states import (
    DirectState,
    direct_start,
)
from ...lanes.functions import exp
from ...lanes.graph import Number
from ...lanes.primitives import equal, maximum, negate
from ...lanes.routine import Pointer, Routine
from ...status import Status
from .method import Method, Outcome, Places, log_norm, update

FADED_ROW = 1e-170  # of M, in squares: a smaller row is marked, before it becomes negligible


class Direct(Method):
    keeps_qr_state = False

    def start(self) -> list[Number]:
        return self.direct.pack(direct_start(self.n, self.k))

    @property
    def integrated(self) -> range:
        return range(self.direct.size)

    def integrate(self, code: Routine, at: Places) -> None:
        self._integrate(code, at, self._direct_equations(), 0)

    def log_size(self, code: Routine, state: Pointer) -> Number:
        return log_norm(self._read_direct(code, state).M)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        return self._read_direct(code, state).M

    def outcome(self, code: Routine, state: Pointer, scratch: Pointer) -> Outcome:
        d = self._decompose(code, scratch, lambda _: self._factors(code, state))
        return Outcome(d, float(Status.OVERFLOW), self.options.mask_round_off)

    def _factors(self, code: Routine, state: Pointer) -> finish.Factors:
        return finish.direct_factors(self._read_direct(code, state))

    def _compose(self, code: Routine, state: Pointer, scratch: Pointer, mapping: Pointer) -> None:
        after = direct.composed(self._read_direct(code, state), self._read_direct(code, mapping + 1))
        update(code, state, equal(code.load(mapping), 1), self.direct.pack(after))


class ScaledDirect(Direct):
    """Keeps M within range by powers of 2, so that the leading direction holds for all time.

    One more row counts those powers, and another marks the lanes in which a row of M has become negligible.
    """

    def start(self) -> list[Number]:
        return [*super().start(), 0.0, 0.0]

    def settle(self, code: Routine, at: Places) -> None:
        rescale = Routine("rescale")
        state = rescale.pointer()

        def read() -> tuple[DirectState, Number]:
            return self._read_direct(rescale, state), rescale.load(state + self.direct.size)

        def has_just_faded() -> Number:
            sizes = (read()[0].M * read()[0].M).sum(axis=1)
            return any_of(size < FADED_ROW * sizes.sum() for size in sizes) & negate(
                self.may_miss_a_mode(rescale, state)
            )

        rescale.leave_unless(negate(equal(direct.scale_change(*read()), 0)) | has_just_faded())
        s, octaves = direct.rescaled(*read())
        rescale.write(state, [*self.direct.pack(s), octaves])
        update(rescale, state + (self.direct.size + 1), has_just_faded(), [1.0])
        self._for_each_vector(code, rescale, at.block, self.stepper.rows.state)

    def may_miss_a_mode(self, code: Routine, state: Pointer) -> Number:
        return code.load(state + (self.direct.size + 1)) > 0

    def log_size(self, code: Routine, state: Pointer) -> Number:
        return super().log_size(code, state) + code.load(state + self.direct.size)

    def jacobian(self, code: Routine, state: Pointer) -> Array:
        return np.asarray(super().jacobian(code, state) * exp(math.log(2) * code.load(state + self.direct.size)))

    def _factors(self, code: Routine, state: Pointer) -> finish.Factors:
        f = super()._factors(code, state)
        log_scale = math.log(2) * code.load(state + self.direct.size)
        return replace(f, log_scale=f.log_scale + log_scale, dB=f.dB * exp(maximum(log_scale, 0.0)))
