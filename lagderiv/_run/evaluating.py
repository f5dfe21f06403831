"""A run that can be evaluated again: all that curves, plots, exports and commands may know of a result's insides."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status
from lagderiv_kernels.stepping.kernel import Leg

from .._errors import InputError
from .._export.contents import Contents
from .._flow_and_map import System
from .._result import Result
from .._storage.fields import FIELDS, Need, field_names
from .._storage.instant import Instant
from .._storage.layout import TRIANGLES, Chunk, Layout
from .._storage.plan import Plan
from .._storage.reading import ResultFile
from .._storage.request import Request
from .._systems.model import Model
from .._systems.terms import LANE_DIMENSIONS
from .arguments.choices import step_limit
from .arguments.points import as_points
from .arguments.validation import check_threads
from .dispatch.chunks import Task, chunk_size, perform
from .dispatch.execution import Execution
from .integration.batches import batch_of, starts_for
from .integration.ensemble import Ensemble, kernel_options
from .integration.instants import flow_at
from .integration.passes import make_pass
from .integration.precision import in_precision
from .routes.planning import LANES, planned_on

Floats = NDArray[np.float64]

MOST_THROUGH_ALL_LEGS = 8192  # points; more are shared out better leg by leg, and can be interrupted
FEWEST_FOR_A_THREAD = 64  # points; waking it takes longer than fewer do


def model_of(system: System) -> Model:
    return system._model


class Run:
    """Costs nothing to make. `changes` are entries of the `Request`, such as `tol` or `eulerian`.

    New points stand where the result's own starting points do: they go through its transient, and stop as they did.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        self.request: Request = result._request
        self.plan: Plan = result._plan
        self.layout: Layout = result._plan.layout
        self.file: ResultFile | None = result._file

    @property
    def model(self) -> Model:
        """For a file, this makes the system again, and may open its data."""
        return model_of(self.result.system)

    @property
    def triangles(self) -> NDArray[np.int32] | None:
        """Between the starting points, if they are the nodes of a mesh."""
        return np.asarray(self.result._arrays[TRIANGLES]) if TRIANGLES in self.result._arrays else None

    @property
    def contents(self) -> Contents:
        return self.result._contents

    def again(self, points: Any, fields: Iterable[str], **changes: Any) -> Result:
        """The whole series at other points, or on another grid, without warnings."""
        source = as_points(points, self.request.space)
        where = {"grid_job": source.grid._job() if source.grid else None, "point_shape": source.shape}
        execution = Execution(self.result.system, source, self.threads, False, None, settled=True)
        return execution.in_memory(self._changed(fields, changes | where))

    def evaluator(self, fields: Iterable[str], *, checked: bool = True, **changes: Any) -> "Evaluator":
        """For many calls on a result that is no series; `Result.isel` makes one.

        Unless they are `checked`, doubtful results get no second opinion.
        """
        return Evaluator(self.model, self._changed(fields, changes | {"grid_job": None}), checked, self.threads)

    def flow_at(self, points: Floats, t: float) -> tuple[NDArray[np.uint8], Instant]:
        """The statuses, and the velocity with its gradient, at points (m, n) and a time."""
        model = self.model.with_params(self.request.cases[0].params)
        return flow_at(model, np.ascontiguousarray(points, float), t, self.threads)

    @cached_property
    def threads(self) -> int:
        """Those of the run, where they are known."""
        return check_threads(self.result._threads)

    def _changed(self, fields: Iterable[str], changes: dict[str, Any]) -> Plan:
        request = self.request
        if request.instant:
            raise InputError("A snapshot holds no stretching over time. Give a result of compute, or use oecs.")
        if np.all(request.t0 == request.end_times.T):
            raise InputError("At t0 itself nothing has been stretched yet. Choose a later time of the result.")
        if request.dim > LANE_DIMENSIONS:
            raise InputError(f"Curves can be found in up to {LANE_DIMENSIONS} dimensions, not {request.dim}.")
        request = replace(request, fields=field_names(fields), modes=None, **changes)
        request = replace(request, keep_state=False, float32=False, compression=False)
        return replace(planned_on(LANES, self.model, request), typical_dt=self.plan.usual_step)


class Values:
    """`status` and each field, as attributes shaped (*points, *indices)."""

    def __init__(self, arrays: dict[str, NDArray[Any]]) -> None:
        vars(self).update(arrays)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name} was not evaluated")


class Evaluator:
    """Gives what `compute` would at the points (..., n), bit for bit. A point that is not finite gets NaN."""

    def __init__(self, model: Model, plan: Plan, checked: bool, threads: int) -> None:
        request = plan.request
        assert not plan.layout.series_dims
        assert not request.needs & (Need.VORTICITY | Need.NEIGHBOURS), "these depend on the other points"
        (case,), self._plan, self._threads = request.cases, plan, threads
        window = sorted((case.t0 - np.sign(case.times[0] - case.t0) * request.transient, case.times[0]))
        self._model, self._rereads = model, model.rereads(*window)
        self._most = chunk_size(model, plan.asking(point_shape=(2**40,)), threads)
        self._step = step_limit(model, plan)
        batch_model, self._cases = batch_of(model, plan, request.cases)
        self._first_model = in_precision(batch_model, plan, self._step)
        self._options = None if checked or request.transient else kernel_options(self._first_model, plan)
        self._legs: list[Leg] = []
        self._shapes = {name: FIELDS[name].shape(request.dim) for name in request.fields}

    def __call__(self, points: Floats) -> Values:
        n, shape = self._plan.request.dim, np.shape(points)[:-1]
        rows = np.ascontiguousarray(points, float).reshape(-1, n)
        arrays = {name: np.empty((len(rows), *tail)) for name, tail in self._shapes.items()}
        arrays["status"] = np.empty(len(rows), np.uint8)
        for start in range(0, len(rows), self._most):
            some = rows[start : start + self._most]
            done = self._checked(some) if self._options is None else self._once(some)
            for name, array in arrays.items():
                array[start : start + len(some)] = done[name].reshape(len(some), *array.shape[1:])
        return Values({name: array.reshape(shape + array.shape[1:]) for name, array in arrays.items()})

    def _checked(self, points: Floats) -> dict[str, NDArray[Any]]:
        return perform(self._model, self._plan, Task(Chunk(0, 0, 0, len(points)), points), self._threads)

    def _once(self, points: Floats) -> dict[str, NDArray[Any]]:
        plan, model, (case,) = self._plan, self._first_model, self._cases
        assert self._options is not None
        starts = starts_for(model, plan, plan.request.cases, points)
        threads = max(1, min(self._threads, len(points) // FEWEST_FOR_A_THREAD))
        ensemble = Ensemble(
            model,
            self._options,
            case.t0,
            self._step,
            points=starts,
            threads=threads,
            fsle_ratio=plan.request.fsle_ratio,
        )
        if not self._rereads and self._options.clocked and not self._legs:
            self._legs = ensemble.legs(case.times[0])
        done = make_pass(ensemble, plan, case.times, legs=self._legs if len(points) < MOST_THROUGH_ALL_LEGS else ())
        values: dict[str, NDArray[Any]] = {"status": done.status[..., None], **done.values}
        # Beyond the direct method's range, or perhaps only the plain formula's.
        if (
            not plan.request.subject.discrete
            and (lost := (done.evidence.doubt[0] == np.inf) | (done.status[0] == Status.BLOW_UP)).any()
        ):
            for name, again in self._checked(points[lost]).items():
                values[name][:, lost] = again[0]
        return values
