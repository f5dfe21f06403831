"""`Result`: the fields of a run, in memory or in a file."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ._errors import InputError, require, unknown_name
from ._export.contents import Contents
from ._flow_and_map import System
from ._grid import Grid
from ._jobs import system_from_job
from ._storage.fields import FIELDS
from ._storage.layout import TRIANGLES
from ._storage.plan import Plan
from ._storage.reading import LazyArray, ResultFile
from ._storage.summary import summary
from ._storage.times import series_value

if TYPE_CHECKING:
    import xarray

_SAME_VALUE = 0.01  # of the gap to the next value along an axis, so that 0.333 finds a third


class Result:
    """What `compute` and `open` return. Each field is an attribute, shaped (*series, *points, *indices).

    Fields in a file are read only as far as they are indexed, and otherwise act as arrays.
    """

    def __init__(
        self,
        plan: Plan,
        arrays: Mapping[str, Any],
        system: System | None = None,
        file: ResultFile | None = None,
        threads: int | None = None,
    ) -> None:
        self._plan = plan
        self._request = plan.request
        self._arrays = dict(arrays)
        self._system = system
        self._file = file
        self._threads = threads  # those of its run, which later work on the result keeps to

    def __getattr__(self, name: str) -> Any:
        if name in FIELDS:
            if name in self._arrays:
                return self._arrays[name]
            remedy = "It is a field of snapshots" if FIELDS[name].instant else "Add it to fields"
            raise AttributeError(f"{name} was not computed. {remedy}; this result has {', '.join(self.fields)}.")
        raise AttributeError(f"A Result has no attribute {name!r}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.fields]

    def __repr__(self) -> str:
        where = f" in {self.path}" if self.path else ""
        return f"<Result {self._plan.layout.shape}{where}: {', '.join(self.fields)}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file, if there is one."""
        if self._file is not None:
            self._file.close()

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that were computed."""
        return self._request.fields

    @property
    def status(self) -> Any:
        """A `Status` code for each time and point; 0 is fine."""
        return self._arrays["status"]

    @property
    def time(self) -> Any:
        """The end times; dates for dated data."""
        return self._shown(self._request.end_times)

    @property
    def t0(self) -> Any:
        """The start time, or the series of them."""
        return self._shown(self._request.t0)

    @property
    def dt(self) -> float:
        """The step as given. Where points took their own, a fixed one that would suit most of them."""
        return self._plan.usual_step

    @property
    def method(self) -> str:
        """As given or chosen."""
        return str(self._plan.labels()["method"])

    @property
    def composed(self) -> bool:
        """Whether the windows of this series were composed of flow maps that they share, and not each integrated."""
        return self._plan.route == "composed"

    @property
    def scheme(self) -> str:
        """As given or chosen."""
        return str(self._plan.labels()["scheme"])

    @property
    def grid(self) -> Grid | None:
        """The starting grid, in the system's order of coordinates; None for an array of points."""
        return self._request.grid

    @property
    def points(self) -> Any:
        """The starting points, (*points, n). Those of a grid are made anew at each call."""
        request = self._request
        if request.grid is None:
            return self._arrays["points"]
        return request.grid._points(np.arange(request.point_count)).reshape(*request.point_shape, request.dim)

    @property
    def system(self) -> System:
        """The flow or map. For a file it is made again from the stored equations, or from the data's paths."""
        if self._system is None:
            if self._request.subject.job.get("data") == "":
                raise InputError(
                    "This result's flow came from arrays, which the file does not hold. Pass it as system."
                )
            system = system_from_job(self._request.subject.job)
            if not self._plan.is_of_data(system._model.fingerprint):
                raise InputError(
                    "The velocity data has changed since this run, or this release has corrected how it is read. "
                    "Restore the files, or run again."
                )
            self._system = system
        return self._system

    @property
    def path(self) -> Path | None:
        """The file, if there is one."""
        return None if self._file is None else self._file.path

    @property
    def complete(self) -> bool:
        """False if the run that writes the file was stopped, or was still going when the file was opened."""
        return self._file is None or bool(self._file.done.all())

    def isel(self, /, **indices: int) -> Result:
        """The result at one index of series axes: `time`, `t0`, `duration` or a swept parameter. Nothing is read."""
        request, layout = self._request, self._plan.layout
        dims, chosen = layout.series_dims, {}
        for name, index in indices.items():
            dim = layout.series_dim(name)
            if dim not in dims:
                raise unknown_name("series axis", name, dims)
            if not isinstance(index, int | np.integer) or not -len(dims[dim]) <= index < len(dims[dim]):
                raise InputError(f"{name} takes an index from 0 to {len(dims[dim]) - 1}, or from the end, not {index}.")
            chosen[dim] = operator.index(index) % len(dims[dim])
        picks = tuple(chosen.get(dim, slice(None)) for dim in dims)

        def narrowed(times: Any, *names: str) -> Any:
            return next((times[chosen[name]] for name in names if name in chosen and times is not None), times)

        swept = {name: layout.dim_name(name) for name in request.sweep}
        params = {name: request.sweep[name][chosen[dim]] for name, dim in swept.items() if dim in chosen}
        subject = request.subject
        if params:
            subject = replace(subject, job=subject.job | {"param": subject.job["param"] | params})
        plan = self._plan.asking(
            subject=subject,
            sweep={name: values for name, values in request.sweep.items() if name not in params},
            keep_state=False,
            t0=narrowed(request.t, "time") if request.instant and "time" in chosen else narrowed(request.t0, "t0"),
            t=narrowed(request.t, "time"),
            duration=narrowed(request.duration, "time", "duration"),
        )
        arrays = {name: array for name, array in self._arrays.items() if name in ("points", TRIANGLES)}
        for name in (*request.fields, "status"):
            array = self._arrays[name]
            arrays[name] = array.picked(picks) if isinstance(array, LazyArray) else array[(*picks, ...)]
        return Result(plan, arrays, self._system and self._system.with_params(**params), self._file, self._threads)

    def sel(self, /, **values: Any) -> Result:
        """As `isel`, but by value or date, as in `sel(t0="2005-06-01")`. The axis must hold that value."""
        layout, clock, indices = self._plan.layout, self._request.clock, {}
        for name, value in values.items():
            if (dim := layout.series_dim(name)) not in layout.series_dims:
                raise unknown_name("series axis", name, layout.series_dims)
            axis, wanted = np.array(layout.series_dims[dim]), series_value(clock, dim, value)
            nearest = axis[index := int(np.abs(axis - wanted).argmin())]
            gaps = np.abs(axis[axis != nearest] - nearest)
            if abs(nearest - wanted) > (_SAME_VALUE * gaps.min() if gaps.size else 1e-9 * abs(wanted)):
                shown = clock.text(nearest) if dim in ("time", "t0") else f"{nearest:g}"
                raise InputError(f"The result has no {name} of {value}. The nearest is {shown}, at index {index}.")
            indices[dim] = index
        return self.isel(**indices)

    def to_xarray(self) -> xarray.Dataset:
        """All fields with their axes, units and long names, read into memory."""
        xr, layout, clock = require("xarray", "data"), self._plan.layout, self._request.clock
        labels: dict[str, Any] = {name: tuple(label) for name, label in layout.coordinates().items()}
        if clock.dated:
            for name in ("t0", "time"):
                dims, values, attributes = labels[name]
                labels[name] = dims, clock.dates(values), {"long_name": attributes["long_name"]}
        shown = {name: v for name, v in layout.variables.items() if name != "state"}
        data = {name: (v.dims, np.asarray(self._arrays[name]), v.attributes) for name, v in shown.items()}
        if self.grid is None:
            data["points"] = (*layout.point_dims, "component"), np.asarray(self.points), {"long_name": "starting point"}
        dataset: xarray.Dataset = xr.Dataset(data, labels, self._plan.labels())
        return dataset

    def export(
        self, path: str | os.PathLike[str], *, fields: Iterable[str] | str | None = None, overwrite: bool = False
    ) -> Path:
        """Write the fields for other programs, a piece at a time, in the format that the suffix names.

        `.nc` is CF NetCDF in (time, z, y, x) order. `.pvd` is a series for ParaView, and `.vtk`, `.vti`, `.vtr`,
        `.vts`, `.vtu` and `.vtp` are single VTK files.
        """
        from ._export.exporting import export

        return export(self._contents, path, fields, overwrite)

    @property
    def _contents(self) -> Contents:
        has_model = self._system is not None or self._request.subject.job.get("data")
        model = (lambda: self.system._model) if has_model else None
        return Contents(self._plan, self._arrays, self.path, self.complete, model)

    def summary(self) -> str:
        """What was computed, how many points failed and why, and whether the step looks too long."""
        return summary(self._plan, self.status)

    def _shown(self, times: Any) -> Any:
        clock, values = self._request.clock, np.array(times, float)
        return np.asarray(clock.dates(values) if clock.dated else values)[()]


def open_result(path: str | os.PathLike[str], system: System | None = None) -> Result:
    """Open a file that `compute` wrote, finished or not. Fields are read as they are used.

    `system` is needed only to go on computing with a flow that the file cannot make again, such as one from arrays.
    """
    file = ResultFile(Path(path).expanduser())
    plan, request = file.plan, file.plan.request
    if system is not None:
        model, held = system._model, request.subject.job
        job = model.job()
        same_job = request.subject.sampled or job == held
        same_space = (
            model.geometry.space._replace(z_is_depth=request.space.z_is_depth) == request.space
        )  # format 1 lacks that
        if not same_job or not same_space or not plan.is_of_data(model.fingerprint):
            raise InputError(f"{file.path.name} was computed with another system. Pass that one, or leave system out.")
        if any(job.get(key) != held.get(key) for key in ("order", "missing", "coast")):
            raise InputError(f"{file.path.name} was computed with another order, missing or coast. Pass the same.")
    arrays = {name: LazyArray(file, name, v.shape, v.dtype) for name, v in plan.layout.variables.items()}
    if request.grid is None:
        arrays["points"] = LazyArray(file, "points", (*request.point_shape, request.dim), np.float64)
    if file.triangle_count:
        arrays[TRIANGLES] = LazyArray(file, TRIANGLES, (file.triangle_count, 3), np.int32)
    return Result(plan, arrays, system, file)
