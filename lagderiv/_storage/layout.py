"""The layout of a result: its axes, labelled variables and chunks, alike in memory, in HDF5 and in xarray."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .fields import FIELDS, TRAILING_DIMS, Need, dim_size
from .request import Request, is_range

TRIANGLES = "mesh/triangles"  # between the starting points, if they are the nodes of a mesh

# Released files may have axes with the names of indicators, or of a snapshot's fields.
_RESERVED = {name for name, field in FIELDS.items() if not field.needs & (Need.FUTURE | Need.INSTANT)}
_RESERVED |= {*TRAILING_DIMS, "status", "time", "t0", "duration", "points", "state", "row", "done", "chunk", "curves",
              "point"}  # fmt: skip
_STATUS_LABELS = {
    "long_name": "why values are NaN",
    "units": "1",
    "flag_values": np.array(list(Status), np.uint8),
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


class Entry(NamedTuple):
    """Stored as (case, time, point, column), whatever shape it shows."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    times: int
    columns: int

    @property
    def blank(self) -> float:
        return Status.NOT_COMPUTED.value if self.dtype == np.uint8 else math.nan


class Label(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, Any]


class Chunk(NamedTuple):
    number: int
    case: int
    start: int
    stop: int
    cases: int = 1  # several only with all their points

    @property
    def size(self) -> int:
        return self.cases * (self.stop - self.start)


@dataclass(frozen=True)
class Layout:
    request: Request
    state_rows: int = 0
    bundled: bool = False  # a chunk may hold several cases

    def dim_name(self, name: str) -> str:
        """A coordinate or parameter may share its name with a field or an index, but its axis may not."""
        request, dim = self.request, name
        others = {*request.space.coordinates, *request.subject.job.get("param", ())} - {name}
        while dim in _RESERVED or dim in request.fields or dim in others:
            dim += "_"
        return dim

    def series_dim(self, name: str) -> str:
        """The axis that users mean by this name, if there is one."""
        if name == "t":
            return "time"
        return name if name in self.series_dims else self.dim_name(name)

    @cached_property
    def time_dims(self) -> dict[str, list[float]]:
        request = self.request
        dims = {"t0": request.t0} if isinstance(request.t0, list) else {}
        if dims and isinstance(request.duration, list):
            dims["duration"] = request.duration
        elif isinstance(request.t, list) or isinstance(request.duration, list):
            dims["time"] = request.windows[0][1]
        return dims

    @cached_property
    def series_dims(self) -> dict[str, list[float]]:
        """The axes before those of the points."""
        return {self.dim_name(name): values for name, values in self.request.sweep.items()} | self.time_dims

    @cached_property
    def point_dims(self) -> tuple[str, ...]:
        grid_job, axes = self.request.grid_job, len(self.request.point_shape)
        if grid_job is not None:
            return tuple(self.dim_name(n) for n, axis in grid_job.items() if isinstance(axis, list) or is_range(axis))
        return ("point",) if axes == 1 else tuple(f"point_{i}" for i in range(axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.series_dims.values()), *self.request.point_shape)

    def field_shape(self, name: str) -> tuple[int, ...]:
        return FIELDS[name].shape(self.request.dim, self.request.modes)

    def units(self, name: str) -> str:
        space = self.request.space
        if name == "position":
            return "degree" if space.spherical else space.length_unit or "1"
        return FIELDS[name].units(self.request.clock.unit, space.length_unit)

    @cached_property
    def variables(self) -> dict[str, Entry]:
        request, dims, shape = self.request, (*self.series_dims, *self.point_dims), self.shape
        dtype, times, found = np.dtype("<f4" if request.float32 else "<f8"), request.time_count, {}
        for name in request.fields:
            field, tail = FIELDS[name], self.field_shape(name)
            labels = {"long_name": field.long_name, "units": self.units(name)}
            found[name] = Entry(dims + field.dims_in(request.dim), shape + tail, dtype, labels, times, math.prod(tail))
        if request.keep_state:
            kept = [axis for axis, dim in enumerate(dims) if dim not in ("time", "duration")]
            found["state"] = Entry(
                (*(dims[axis] for axis in kept), "row"),
                (*(shape[axis] for axis in kept), self.state_rows),
                np.dtype("<f8"),
                {"long_name": "integrator state at the last time", "units": "1"},
                1,
                self.state_rows,
            )
        found["status"] = Entry(dims, shape, np.dtype(np.uint8), _STATUS_LABELS, times, 1)
        return found

    @property
    def bytes_per_point(self) -> int:
        """For one case."""
        return sum(v.times * v.columns * v.dtype.itemsize for v in self.variables.values())

    def coordinates(self) -> dict[str, Label]:
        """Times are numbers here, with CF attributes."""
        request, found = self.request, {}

        def add(name: str, values: Any, long_name: str, units: str = "", **more: Any) -> None:
            dims = (name,) * np.ndim(values)
            found[name] = Label(dims, np.asarray(values), {"long_name": long_name, "units": units or "1", **more})

        for name, values in request.sweep.items():
            add(self.dim_name(name), values, f"parameter {name}")
        clock = {"units": request.clock.unit, **request.clock.attributes()}
        add("t0", request.t0, "final time" if request.eulerian else "start time", **clock)
        if "duration" in self.time_dims:
            add("duration", request.duration, "length of the window", request.clock.unit)
        add("time", self.time_dims.get("time", 0.0), "start time" if request.eulerian else "end time", **clock)
        if "time" not in self.time_dims:
            found["time"] = Label(tuple(self.time_dims), np.asarray(request.end_times), found["time"].attributes)
        if request.grid is not None:
            for (name, axis), units in zip(request.grid.axes.items(), request.space.units):
                if not np.isnan(axis).any():  # an expression has no value of its own
                    add(self.dim_name(name), axis, name, units)
        trailing = {dim for name in request.fields for dim in FIELDS[name].dims_in(request.dim)}
        if request.grid is None or "component" in trailing:
            add("component", np.array(request.space.coordinates, dtype=object), "coordinate")
        for dim in sorted(trailing - {"component"}):
            first = 2 if dim == "gali_k" else 0
            add(dim, first + np.arange(dim_size(dim, request.dim, request.modes)), f"index {dim}")
        return found

    def chunk_count(self, chunk_points: int) -> int:
        bundles = -(-len(self.request.cases) // self._cases_in_chunk(chunk_points))
        return bundles * -(-self.request.point_count // chunk_points)

    def chunk_at(self, chunk_points: int, number: int) -> Chunk:
        points, cases = self.request.point_count, self._cases_in_chunk(chunk_points)
        bundle, within = divmod(number, -(-points // chunk_points))
        start, stop = within * chunk_points, min((within + 1) * chunk_points, points)
        return Chunk(number, bundle * cases, start, stop, min(cases, len(self.request.cases) - bundle * cases))

    def _cases_in_chunk(self, chunk_points: int) -> int:
        return max(1, chunk_points // self.request.point_count) if self.bundled else 1
