"""`Result`: the fields of a run, in memory or in a file."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lagderiv_kernels.status import Status

from ._errors import InputError, require, unknown_name
from ._export.contents import Contents
from ._flow_and_map import System
from ._grid import Grid
from ._interpolation.advice import advice
from ._jobs import system_from_job
from ._slabs import read_rows
from ._storage.description import DIFFERENCED_HEIGHT, Description
from ._storage.fields import FIELDS
from ._storage.layout import TRIANGLES, coordinates, variables
from ._storage.reading import LazyArray, ResultFile
from ._storage.times import series_value
from ._systems.stopping import EXIT

if TYPE_CHECKING:
    import xarray

LONG_STEP_ERROR = 1e-2  # in a pilot run, the error beyond which a given dt draws a warning
_STATUS_SLAB = 2**20
_SAME_VALUE = 0.01  # of the gap to the next value along an axis, so that 0.333 finds a third


class Result:
    """What `compute` and `open` return. Each field is an attribute, shaped (*series, *points, *indices).

    Fields in a file are read only as far as they are indexed, and otherwise act as arrays.
    """

    def __init__(
        self,
        description: Description,
        arrays: Mapping[str, Any],
        system: System | None = None,
        file: ResultFile | None = None,
    ) -> None:
        self._description = description
        self._arrays = dict(arrays)
        self._system = system
        self._file = file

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
        return f"<Result {self._description.shape}{where}: {', '.join(self.fields)}>"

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
        return self._description.fields

    @property
    def status(self) -> Any:
        """A `Status` code for each time and point; 0 is fine."""
        return self._arrays["status"]

    @property
    def time(self) -> Any:
        """The end times; dates for dated data."""
        return self._shown(self._description.end_times)

    @property
    def t0(self) -> Any:
        """The start time, or the series of them."""
        return self._shown(self._description.t0)

    @property
    def dt(self) -> float:
        """The step as given. Where points took their own, a fixed one that would suit most of them."""
        return self._description.dt

    @property
    def method(self) -> str:
        """As given or chosen."""
        return self._description.method

    @property
    def composed(self) -> bool:
        """Whether the windows of this series were composed of flow maps that they share, and not each integrated."""
        return self._description.composed

    @property
    def scheme(self) -> str:
        """As given or chosen."""
        return self._description.scheme

    @property
    def grid(self) -> Grid | None:
        """The starting grid, in the system's order of coordinates; None for an array of points."""
        return self._description.grid

    @property
    def points(self) -> Any:
        """The starting points, (*points, n). Those of a grid are made anew at each call."""
        d = self._description
        if d.grid is None:
            return self._arrays["points"]
        return d.grid._points(np.arange(d.point_count)).reshape(*d.point_shape, d.dim)

    @property
    def system(self) -> System:
        """The flow or map. For a file it is made again from the stored equations, or from the data's paths."""
        if self._system is None:
            if self._description.system.get("data") == "":
                raise InputError(
                    "This result's flow came from arrays, which the file does not hold. Pass it as system."
                )
            system = system_from_job(self._description.system)
            if not self._description.is_of_data(system._model.fingerprint):
                raise InputError("The velocity data has changed since this run. Restore the files, or run again.")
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
        d = self._description
        dims, chosen = d.series_dims, {}
        for name, index in indices.items():
            dim = d.series_dim(name)
            if dim not in dims:
                raise unknown_name("series axis", name, dims)
            if not isinstance(index, int | np.integer) or not -len(dims[dim]) <= index < len(dims[dim]):
                raise InputError(f"{name} takes an index from 0 to {len(dims[dim]) - 1}, or from the end, not {index}.")
            chosen[dim] = operator.index(index) % len(dims[dim])
        picks = tuple(chosen.get(dim, slice(None)) for dim in dims)

        def narrowed(times: Any, *names: str) -> Any:
            return next((times[chosen[name]] for name in names if name in chosen and times is not None), times)

        params = {
            name: values[chosen[d.dim_name(name)]] for name, values in d.sweep.items() if d.dim_name(name) in chosen
        }
        description = replace(
            d,
            sweep={name: values for name, values in d.sweep.items() if name not in params},
            keep_state=False,
            system={**d.system, "param": {**d.system["param"], **params}} if params else d.system,
            t0=narrowed(d.t, "time") if d.instant and "time" in chosen else narrowed(d.t0, "t0"),
            t=narrowed(d.t, "time"),
            duration=narrowed(d.duration, "time", "duration"),
        )
        arrays = {name: array for name, array in self._arrays.items() if name in ("points", TRIANGLES)}
        for name in (*d.fields, "status"):
            array = self._arrays[name]
            arrays[name] = array.picked(picks) if isinstance(array, LazyArray) else array[(*picks, ...)]
        return Result(description, arrays, self._system and self._system.with_params(**params), self._file)

    def sel(self, /, **values: Any) -> Result:
        """As `isel`, but by value or date, as in `sel(t0="2005-06-01")`. The axis must hold that value."""
        d, indices = self._description, {}
        for name, value in values.items():
            if (dim := d.series_dim(name)) not in d.series_dims:
                raise unknown_name("series axis", name, d.series_dims)
            axis, wanted = np.array(d.series_dims[dim]), series_value(d, dim, value)
            nearest = axis[index := int(np.abs(axis - wanted).argmin())]
            gaps = np.abs(axis[axis != nearest] - nearest)
            if abs(nearest - wanted) > (_SAME_VALUE * gaps.min() if gaps.size else 1e-9 * abs(wanted)):
                shown = d.clock.text(nearest) if dim in ("time", "t0") else f"{nearest:g}"
                raise InputError(f"The result has no {name} of {value}. The nearest is {shown}, at index {index}.")
            indices[dim] = index
        return self.isel(**indices)

    def to_xarray(self) -> xarray.Dataset:
        """All fields with their axes, units and long names, read into memory."""
        xr, d = require("xarray", "data"), self._description
        labels: dict[str, Any] = {name: tuple(label) for name, label in coordinates(d).items()}
        if d.clock.dated:
            for name in ("t0", "time"):
                dims, values, attributes = labels[name]
                labels[name] = dims, d.clock.dates(values), {"long_name": attributes["long_name"]}
        data = {n: (v.dims, np.asarray(self._arrays[n]), v.attributes) for n, v in variables(d).items() if n != "state"}
        if d.grid is None:
            data["points"] = (*d.point_dims, "component"), np.asarray(self.points), {"long_name": "starting point"}
        dataset: xarray.Dataset = xr.Dataset(data, labels, {"method": d.method, "scheme": d.scheme, "dt": d.dt})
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
        has_model = self._system is not None or self._description.system.get("data")
        model = (lambda: self.system._model) if has_model else None
        return Contents(self._description, self._arrays, self.path, self.complete, model)

    def summary(self) -> str:
        """What was computed, how many points failed and why, and whether the step looks too long."""
        d = self._description
        series = "".join(f" x {len(values)} values of {dim}" for dim, values in d.series_dims.items())
        step = f"each point's own steps for tol = {d.tol:g}" if d.own_steps else f"dt = {d.dt:.6g}"
        how = "" if d.discrete else f", method {d.method}, scheme {d.scheme}, {step}"
        chosen = f" (chosen for tol = {d.tol:g})" if d.tol and not d.own_steps else ""
        notes = self._status_notes() or ["Every point is fine."]
        first = d.cases[0]
        text = d.clock.text
        guesses = [f"Note on the data: {note}." for note in d.notes]
        if d.instant:
            return "\n".join([f"{d.point_count:,} points{series}, a snapshot at {text(first.t0)}.", *notes, *guesses])
        way = "forward" if first.times[-1] >= first.t0 else "backward"
        window = f", {way} from {text(first.t0)} to {text(first.times[-1])}"
        window += " and so on" * isinstance(d.t0, list) + f" or until {' or '.join(d.stop)}" * bool(d.stop)
        notes += [
            "The windows share the flow map of each leg between two frames; name a method to avoid that."
        ] * d.composed
        guesses += [f"Warning: this result is best computed again. {DIFFERENCED_HEIGHT}"] * d.differenced_height
        return "\n".join(
            [f"{d.point_count:,} points{series}{window}{how}{chosen}.", *notes, *self._step_notes(), *guesses]
        )

    def _status_notes(self) -> list[str]:
        shape, counts = self._description.shape, np.zeros(256, np.int64)
        total = math.prod(shape)
        for start in range(0, total, _STATUS_SLAB):
            codes = read_rows(self.status, len(shape), start, min(total, start + _STATUS_SLAB)).ravel()
            if codes.any():
                counts += np.bincount(codes, minlength=256)
        return [
            f"Warning: {counts[status]:,} of {total:,} results ({100 * counts[status] / total:.3g}%) have status "
            f"{status.name}. {self._advice(status)}"
            for status in Status
            if status not in (Status.OK, Status.AT_START) and counts[status]
        ]

    def _advice(self, status: Status) -> str:
        d = self._description
        return advice(status, d.system, is_snapshot=d.instant, stops_at_exit=EXIT in d.stop, has_dt=d.tol is None)

    def _step_notes(self) -> list[str]:
        d = self._description
        if d.step_check <= (LONG_STEP_ERROR if d.tol is None else 0):
            return []
        if d.own_steps:
            return [f"Warning: tol was not reached: round-off leaves about {d.step_check:.1g}. Give a larger tol."]
        effect = (
            f"changes results by {d.step_check:.1g}" if math.isfinite(d.step_check) else "changes which points fail"
        )
        remedy = "Use a smaller dt, or leave dt out." if d.tol is None else "Run it anew, and points take their own."
        return [f"Warning: the step dt = {d.dt:.6g} looks too long; on a sample, halving it {effect}. {remedy}"]

    def _shown(self, times: Any) -> Any:
        clock, values = self._description.clock, np.array(times, float)
        return np.asarray(clock.dates(values) if clock.dated else values)[()]


def open_result(path: str | os.PathLike[str], system: System | None = None) -> Result:
    """Open a file that `compute` wrote, finished or not. Fields are read as they are used.

    `system` is needed only to go on computing with a flow that the file cannot make again, such as one from arrays.
    """
    file = ResultFile(Path(path).expanduser())
    d = file.description
    if system is not None:
        model = system._model
        job = model.job()
        same_job = "data" in d.system or job == d.system
        if not same_job or model.space != d.space or not d.is_of_data(model.fingerprint):
            raise InputError(f"{file.path.name} was computed with another system. Pass that one, or leave system out.")
        if any(job.get(key) != d.system.get(key) for key in ("order", "missing", "coast")):
            raise InputError(f"{file.path.name} was computed with another order, missing or coast. Pass the same.")
    arrays = {name: LazyArray(file, name, v.shape, v.dtype) for name, v in variables(d).items()}
    if d.grid is None:
        arrays["points"] = LazyArray(file, "points", (*d.point_shape, d.dim), np.float64)
    if file.triangle_count:
        arrays[TRIANGLES] = LazyArray(file, TRIANGLES, (file.triangle_count, 3), np.int32)
    return Result(d, arrays, system, file)
