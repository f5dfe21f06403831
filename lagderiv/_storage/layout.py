"""The labelled variables of a result, alike in memory, in HDF5 and in xarray."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .description import Description
from .fields import FIELDS, dim_size

FORMAT_VERSION = 3
TRIANGLES = "mesh/triangles"  # between the starting points, if they are the nodes of a mesh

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


def variables(d: Description) -> dict[str, Entry]:
    dims = (*d.series_dims, *d.point_dims)
    shape = d.shape
    found = {}
    for name in d.fields:
        field = FIELDS[name]
        labels = {"long_name": FIELDS[name].long_name, "units": d.units(name)}
        tail, dtype = d.field_shape(name), np.dtype("<f4" if d.float32 else "<f8")
        found[name] = Entry(dims + field.dims_in(d.dim), shape + tail, dtype, labels, d.time_count, math.prod(tail))
    if d.keep_state:
        kept = [axis for axis, dim in enumerate(dims) if dim not in ("time", "duration")]
        found["state"] = Entry(
            (*(dims[axis] for axis in kept), "row"),
            (*(shape[axis] for axis in kept), d.state_rows),
            np.dtype("<f8"),
            {"long_name": "integrator state at the last time", "units": "1"},
            1,
            d.state_rows,
        )
    found["status"] = Entry(dims, shape, np.dtype(np.uint8), _STATUS_LABELS, d.time_count, 1)
    return found


def bytes_per_point(d: Description) -> int:
    """For one case."""
    return sum(v.times * v.columns * v.dtype.itemsize for v in variables(d).values())


def coordinates(d: Description) -> dict[str, Label]:
    """Times are numbers here, with CF attributes."""
    found: dict[str, Label] = {}

    def add(name: str, values: Any, long_name: str, units: str = "", **more: Any) -> None:
        dims = (name,) * np.ndim(values)
        found[name] = Label(dims, np.asarray(values), {"long_name": long_name, "units": units or "1", **more})

    for name, values in d.sweep.items():
        add(d.dim_name(name), values, f"parameter {name}")
    clock = {"units": d.clock.unit, **d.clock.attributes()}
    add("t0", d.t0, "final time" if d.eulerian else "start time", **clock)
    if "duration" in d.time_dims:
        add("duration", d.duration, "length of the window", d.clock.unit)
    add("time", d.time_dims.get("time", 0.0), "start time" if d.eulerian else "end time", **clock)
    if "time" not in d.time_dims:
        found["time"] = Label(tuple(d.time_dims), np.asarray(d.end_times), found["time"].attributes)
    if d.grid is not None:
        for (name, axis), units in zip(d.grid.axes.items(), d.space.units):
            if not np.isnan(axis).any():  # an expression has no value of its own
                add(d.dim_name(name), axis, name, units)
    trailing = {dim for name in d.fields for dim in FIELDS[name].dims_in(d.dim)}
    if d.grid is None or "component" in trailing:
        add("component", np.array(d.space.coordinates, dtype=object), "coordinate")
    for dim in sorted(trailing - {"component"}):
        add(dim, np.arange(dim_size(dim, d.dim, d.modes)) + 2 * (dim == "gali_k"), f"index {dim}")
    return found


def chunk_count(d: Description, chunk_points: int) -> int:
    return -(-len(d.cases) // _cases_in_chunk(d, chunk_points)) * -(-d.point_count // chunk_points)


def chunk_at(d: Description, chunk_points: int, number: int) -> Chunk:
    (bundle, within) = divmod(number, -(-d.point_count // chunk_points))
    cases = _cases_in_chunk(d, chunk_points)
    start, stop = within * chunk_points, min((within + 1) * chunk_points, d.point_count)
    return Chunk(number, bundle * cases, start, stop, min(cases, len(d.cases) - bundle * cases))


def _cases_in_chunk(d: Description, chunk_points: int) -> int:
    return max(1, chunk_points // d.point_count) if d.bundled else 1
