"""What a result is of: enough to shape, label, compare and repeat it, without its system at hand."""

import json
import math
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._clock import Clock
from .._grid import Grid
from .._systems.model import Space
from .._systems.terms import LANE_DIMENSIONS
from .cases import Cases, Window
from .fields import FIELDS, INDICATORS, TRAILING_DIMS

FSLE_RATIO = 30.0

DIFFERENCED_HEIGHT = (
    "Its currents were made from differences of the height, as in lagderiv 0.2, which left false sinks beside coasts."
)

Times = float | list[float]

_RESERVED = {*FIELDS, *TRAILING_DIMS, "status", "time", "t0", "duration", "points", "state", "row", "done", "chunk",
             "curves", "point"}  # fmt: skip
# Released files may have axes of these names.
_RESERVED -= {*INDICATORS, *(name for name, field in FIELDS.items() if field.instant)}


@dataclass(frozen=True)
class Description:
    system: dict[str, Any]  # entries of a job file
    space: Space
    clock: Clock
    discrete: bool
    grid_job: dict[str, Any] | None
    point_shape: tuple[int, ...]
    sweep: dict[str, list[float]]
    t0: Times
    t: Times | None
    duration: Times | None
    dt: float  # with own steps, a typical one
    tol: float | None  # None if dt was given
    method: str
    scheme: str
    fields: tuple[str, ...]
    exact: bool
    eulerian: bool
    keep_state: bool
    float32: bool
    compression: bool
    data_fingerprint: str = ""
    points_fingerprint: str = ""
    step_check: float = 0.0  # the error that a pilot run found at dt
    state_rows: int = 0
    # The entries from here on are absent from format 1, where a step chosen for tol was fixed.
    own_steps: bool = False
    automatic: tuple[str, ...] = ()  # of method, scheme and tol, those that were left to us
    stop: tuple[str, ...] = ()
    transient: float = 0.0
    fsle_ratio: float = FSLE_RATIO
    bundled: bool = False  # a chunk may hold several cases, whose swept parameters are in the state
    notes: tuple[str, ...] = ()  # each guess that was made in reading the data
    # The entries from here on are absent from format 2 as well.
    separation: tuple[float, ...] = ()  # the first and the last, of `pair_fsle`
    differenced_height: bool = False  # as format 2 made currents from `height`, in a way that no longer exists
    composed: bool = False  # the windows share the flow maps of their legs
    modes: int | None = None  # the number of leading ones that are reported, if not all
    by_orbit: bool = False  # one orbit goes at a time, with its tangent vectors in the lanes

    @property
    def dim(self) -> int:
        return len(self.space.coordinates)

    @property
    def tangents(self) -> int:
        """The number of modes that are followed. In few dimensions that is all, so the leading ones are exact."""
        return (self.modes or self.dim) if self.dim > LANE_DIMENSIONS else self.dim

    def field_shape(self, name: str) -> tuple[int, ...]:
        return FIELDS[name].shape(self.dim, self.modes)

    @property
    def sampled(self) -> bool:
        """Whether the velocity is interpolated from data."""
        return "data" in self.system

    @property
    def instant(self) -> bool:
        """Whether this is a snapshot. Its times are then `t`, and `t0` is only the first of them."""
        return FIELDS[self.fields[0]].instant

    @property
    def sliding(self) -> bool:
        return self.system.get("coast") == "slide"

    @property
    def geostrophic(self) -> bool:
        return bool(self.system.get("height"))

    @property
    def kernel_fields(self) -> tuple[str, ...]:
        """`cell_ftle` is made afterwards, from the positions."""
        return tuple(dict.fromkeys("position" if name == "cell_ftle" else name for name in self.fields))

    @cached_property
    def parts(self) -> list["Description"]:
        """The runs that make up this one, each with a kernel of its own: pairs go apart from the other fields."""
        others = tuple(name for name in self.fields if name != "pair_fsle")
        if others == self.fields:
            return [self]
        first, last = self.separation
        pairs = replace(self, fields=("pair_fsle",), fsle_ratio=last / first)
        return [replace(self, fields=others), pairs] if others else [pairs]

    @property
    def derivatives(self) -> bool:
        return any(FIELDS[name].derivatives for name in self.fields)

    @property
    def point_count(self) -> int:
        return math.prod(self.point_shape)

    @cached_property
    def grid(self) -> Grid | None:
        if self.grid_job is None:
            return None
        axes = {k: tuple(map(float, v.split(":"))) if _is_range(v) else v for k, v in self.grid_job.items()}
        return Grid(**axes)

    @cached_property
    def end_times(self) -> NDArray[np.float64]:
        """Over the axes of start and end times that there are."""
        if self.duration is not None:
            return np.add.outer(self.t0, self.duration)
        return np.add.outer(np.zeros(np.shape(self.t0)), np.array(self.t))

    @cached_property
    def windows(self) -> list[Window]:
        starts = np.ravel(self.t0).tolist()
        return list(zip(starts, np.reshape(self.end_times, (len(starts), -1)).tolist()))

    @cached_property
    def cases(self) -> Cases:
        return Cases(self.sweep, self.windows)

    @property
    def time_count(self) -> int:
        return self.end_times.size // int(np.size(self.t0))

    @property
    def time_dims(self) -> dict[str, list[float]]:
        dims = {"t0": self.t0} if isinstance(self.t0, list) else {}
        ends = self.t if self.duration is None else self.duration
        if isinstance(ends, list):
            if not dims or self.duration is None:
                dims["time"] = np.reshape(self.end_times, (-1, len(ends)))[0].tolist()
            else:
                dims["duration"] = ends
        return dims

    def dim_name(self, name: str) -> str:
        """A coordinate or parameter may share its name with a field or an index, but its axis may not."""
        dim = name
        while (
            dim in _RESERVED
            or dim in self.fields
            or (dim != name and dim in (*self.space.coordinates, *self.system.get("param", ())))
        ):
            dim += "_"
        return dim

    def series_dim(self, name: str) -> str:
        """The axis that users mean by this name, if there is one."""
        return "time" if name == "t" else name if name in self.series_dims else self.dim_name(name)

    @property
    def series_dims(self) -> dict[str, list[float]]:
        """The axes before those of the points."""
        return {**{self.dim_name(name): values for name, values in self.sweep.items()}, **self.time_dims}

    @property
    def point_dims(self) -> tuple[str, ...]:
        if self.grid_job is not None:
            return tuple(
                self.dim_name(name) for name, axis in self.grid_job.items() if isinstance(axis, list) or _is_range(axis)
            )
        return ("point",) if len(self.point_shape) == 1 else tuple(f"point_{i}" for i in range(len(self.point_shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.series_dims.values()), *self.point_shape)

    def units(self, name: str) -> str:
        if name == "position":
            return "degree" if self.space.spherical else self.space.length_unit or "1"
        return FIELDS[name].units(self.clock.unit, self.space.length_unit)

    def is_of_data(self, fingerprint: str) -> bool:
        """That of differenced heights may be a digest of currents that can no longer be made."""
        return fingerprint == self.data_fingerprint or (self.differenced_height and not self.system["data"])

    def job(self) -> dict[str, Any]:
        """The entries of a job file, but for an array of points and the output."""

        def written(times: Any) -> Any:
            if not self.clock.dated or times is None:
                return times
            if isinstance(times, list):
                return [written(time) for time in times]
            text = self.clock.text(times)
            return text if self.clock.instant(text) == times else times

        if self.instant:
            return {**self.system, **({"grid": self.grid_job} if self.grid_job else {}), "t": written(self.t)}
        entries = {
            **self.system,
            "grid": self.grid_job,
            "sweep": self.sweep,
            "t0": written(self.t0),
            "t": written(self.t),
            "duration": self.duration,
            "fields": list(self.fields),
            "exact": self.exact,
            "eulerian": self.eulerian,
            "keep_state": self.keep_state,
            "float32": self.float32,
            "compression": self.compression,
            "stop": list(self.stop),
            "transient": self.transient or None,
            "fsle_ratio": self.fsle_ratio if "fsle" in self.fields else None,
            "separation": list(self.separation),
            "modes": self.modes,
        }
        if not self.discrete:
            step = {"tol": self.tol} if self.own_steps else {"dt": self.dt}
            entries |= {**step, "method": self.method, "scheme": self.scheme}
        return {key: value for key, value in entries.items() if value not in (None, [], {})}

    def to_json(self) -> str:
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return json.dumps({**plain, "space": self.space._asdict(), "clock": asdict(self.clock)})

    @classmethod
    def from_json(cls, text: str) -> "Description":
        def tupled(entries: dict[str, Any], *keys: str) -> dict[str, Any]:
            return {**entries, **{key: tuple(entries[key]) for key in keys if key in entries}}

        plain = tupled(json.loads(text), "point_shape", "fields", "automatic", "stop", "notes", "separation")
        plain.setdefault("differenced_height", any("is geostrophic" in note for note in plain.get("notes", ())))
        space = Space(**tupled(plain["space"], "coordinates", "units"))
        return cls(**{**plain, "space": space, "clock": Clock(**plain["clock"])})


def _is_range(axis: Any) -> bool:
    return isinstance(axis, str) and ":" in axis
