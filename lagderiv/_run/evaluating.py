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
from .._storage.description import Description
from .._storage.fields import FIELDS, field_names
from .._storage.instant import Instant
from .._storage.layout import TRIANGLES, Chunk
from .._storage.reading import ResultFile
from .._systems.model import Model
from .._systems.terms import LANE_DIMENSIONS
from .arguments.choices import method_for, step_limit
from .arguments.points import as_points
from .arguments.validation import check_threads
from .dispatch.chunks import Task, chunk_size, perform
from .dispatch.execution import Execution
from .integration.batches import model_for, starts_for
from .integration.ensemble import Ensemble, kernel_options
from .integration.instants import flow_at
from .integration.passes import make_pass

Floats = NDArray[np.float64]

MOST_THROUGH_ALL_LEGS = 8192  # points; more are shared out better leg by leg, and can be interrupted
FEWEST_FOR_A_THREAD = 64  # points; waking it takes longer than fewer do


def model_of(system: System) -> Model:
    return system._model


class Run:
    """Costs nothing to make. `changes` are entries of the `Description`, such as `tol` or `eulerian`.

    New points stand where the result's own starting points do: they go through its transient, and stop as they did.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        self.description: Description = result._description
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
        source = as_points(points, self.description.space)
        where = {"grid_job": source.grid._job() if source.grid else None, "point_shape": source.shape}
        execution = Execution(self.result.system, source, check_threads(None), False, None, settled=True)
        return execution.in_memory(self._changed(fields, changes | where))

    def evaluator(self, fields: Iterable[str], *, checked: bool = True, **changes: Any) -> "Evaluator":
        """For many calls on a result that is no series; `Result.isel` makes one.

        Unless they are `checked`, doubtful results get no second opinion.
        """
        return Evaluator(self.model, self._changed(fields, changes | {"grid_job": None, "bundled": False}), checked)

    def flow_at(self, points: Floats, t: float) -> tuple[NDArray[np.uint8], Instant]:
        """The statuses, and the velocity with its gradient, at points (m, n) and a time."""
        model = self.model.with_params(self.description.cases[0].params)
        return flow_at(model, np.ascontiguousarray(points, float), t, self._threads)

    @cached_property
    def _threads(self) -> int:
        return check_threads(None)

    def _changed(self, fields: Iterable[str], changes: dict[str, Any]) -> Description:
        if self.description.instant:
            raise InputError("A snapshot holds no stretching over time. Give a result of compute, or use oecs.")
        if np.all(self.description.t0 == self.description.end_times.T):
            raise InputError("At t0 itself nothing has been stretched yet. Choose a later time of the result.")
        fresh: dict[str, Any] = dict.fromkeys(
            ("keep_state", "float32", "compression", "differenced_height", "composed", "by_orbit"), False
        )
        if self.description.dim > LANE_DIMENSIONS:
            raise InputError(f"Curves can be found in up to {LANE_DIMENSIONS} dimensions, not {self.description.dim}.")
        d = replace(self.description, fields=field_names(fields), modes=None, **fresh, **changes)
        if "method" in d.automatic and "method" not in changes:
            method = method_for(
                d.fields, own_steps=d.own_steps, discrete=d.discrete, exact=d.exact, eulerian=d.eulerian
            )
            return replace(d, method=method)
        return d


class Values:
    """`status` and each field, as attributes shaped (*points, *indices)."""

    def __init__(self, arrays: dict[str, NDArray[Any]]) -> None:
        vars(self).update(arrays)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name} was not evaluated")


class Evaluator:
    """Gives what `compute` would at the points (..., n), bit for bit. A point that is not finite gets NaN."""

    def __init__(self, model: Model, d: Description, checked: bool) -> None:
        assert not d.series_dims and {"lavd", "cell_ftle"}.isdisjoint(d.fields), "these depend on the other points"
        (case,), self.description, self._threads = d.cases, d, check_threads(None)
        model = model_for(model, d, case)
        window = sorted((case.t0 - np.sign(case.times[0] - case.t0) * d.transient, case.times[0]))
        self._model, self._rereads = model, model.rereads(*window)
        self._most = chunk_size(model, replace(d, point_shape=(2**40,)), self._threads)
        self._options = None if checked or d.transient else kernel_options(model, d)
        self._legs: list[Leg] = []
        self._shapes = {name: FIELDS[name].shape(d.dim) for name in d.fields} | {"status": ()}

    def __call__(self, points: Floats) -> Values:
        d, shape = self.description, np.shape(points)[:-1]
        rows = np.ascontiguousarray(points, float).reshape(-1, d.dim)
        arrays = {n: np.empty((len(rows), *s), np.uint8 if n == "status" else float) for n, s in self._shapes.items()}
        for start in range(0, len(rows), self._most):
            some = rows[start : start + self._most]
            done = self._checked(some) if self._options is None else self._once(some)
            for name, array in arrays.items():
                array[start : start + len(some)] = done[name].reshape(len(some), *array.shape[1:])
        return Values({name: array.reshape(shape + array.shape[1:]) for name, array in arrays.items()})

    def _checked(self, points: Floats) -> dict[str, NDArray[Any]]:
        return perform(self._model, self.description, Task(Chunk(0, 0, 0, len(points)), points), self._threads)

    def _once(self, points: Floats) -> dict[str, NDArray[Any]]:
        d, model = self.description, self._model
        assert self._options is not None
        starts = starts_for(model, d, d.cases, points)
        threads = max(1, min(self._threads, len(points) // FEWEST_FOR_A_THREAD))
        ensemble = Ensemble(
            model, self._options, d.cases[0].t0, step_limit(d), points=starts, threads=threads, fsle_ratio=d.fsle_ratio
        )
        if not self._rereads and self._options.clocked and not self._legs:
            self._legs = ensemble.legs(d.cases[0].times[0])
        done = make_pass(ensemble, d, d.cases[0].times, legs=self._legs if len(points) < MOST_THROUGH_ALL_LEGS else ())
        values: dict[str, NDArray[Any]] = {"status": done.status[..., None], **done.values}
        # Beyond the direct method's range, or perhaps only the plain formula's.
        if not d.discrete and (lost := (done.evidence.doubt[0] == np.inf) | (done.status[0] == Status.BLOW_UP)).any():
            for name, again in self._checked(points[lost]).items():
                values[name][:, lost] = again[0]
        return values
