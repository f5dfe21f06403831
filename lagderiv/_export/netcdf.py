"""CF NetCDF. CDO reads at most (time, level, y, x) and no text, so all else goes into the names of variables."""

import json
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

from .._errors import require
from .._readers.conventions.units import parse_unit
from .._version import __version__
from .names import Names
from .projection import GridMapping, projection_of
from .source import PointAxis, Series, Source, places

FILL = 9.969209968386869e36  # NetCDF's own; NCO cannot skip NaN
_EARTH = {
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
}


def write_netcdf(source: Source, path: Path) -> None:
    try:
        with require("netCDF4", "data").Dataset(path, "w", format="NETCDF4") as file:
            _Writer(source, file).write()
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(f"Could not write in {path.parent} ({error}). Check that there is room") from error


def _label(target: Any, attributes: Mapping[str, Any]) -> None:
    # As bytes, text is stored as characters. NCO and CDO trip on the string type that Greek letters would get.
    target.setncatts({key: value.encode() if isinstance(value, str) else value for key, value in attributes.items()})


def _filled(values: Any) -> Any:
    return np.where(np.isnan(values), values.dtype.type(FILL), values) if values.dtype.kind == "f" else values


class _Writer:
    def __init__(self, source: Source, file: Any) -> None:
        self.source, self.file, self.names = source, file, Names()
        self.request, self.projection = source.request, projection_of(source.result)
        # A line or a point of a grid is still a grid, one node wide.
        self.fixed = [name for name in source.coordinates if name in source.fixed]
        self.axes = list(source.axes)
        if len(self.axes) < 2 and self.fixed:
            self.axes += [source.fixed_axis(name) for name in self.fixed[: 2 - len(self.axes)]]
            self.axes.sort(key=lambda axis: -source.coordinates.index(str(axis.coordinate)))
        self.axes = self.axes or [PointAxis("point", 1, None)]
        self.beyond = self.axes[:-3]
        spare = len(self.axes) < 3 and source.other_series
        self.level = max(source.other_series, key=lambda series: len(series.values)) if spare else None
        self.named_series = [series for series in source.other_series if series is not self.level]
        self.shared: dict[str, str] = {}  # attributes of every field

    def write(self) -> None:
        first, job = self.request.cases[0], self.source.result.plan.job()
        job.pop("grid", None)
        _label(
            self.file,
            {
                "Conventions": "CF-1.8",
                "title": "Finite-time stretching",
                "source": f"lagderiv {__version__}",
                "history": "Exported by lagderiv",
                "complete": np.int32(self.source.result.complete),
                "direction": "forward" if first.times[-1] >= first.t0 else "backward",
                "job": json.dumps(job, ensure_ascii=False),
            },
        )
        # Fields and time choose their names first, then the axes, then the entries of vectors.
        plain = {name: self.names.new(name) for name in self.source.variables}
        self.outer_dims = [self._time(), *([self._series(self.level)] if self.level else [])]
        self._space()
        for name in self.source.variables:
            self._field(name, plain[name])

    def _variable(self, name: str, dims: Sequence[str], values: Any, attributes: Mapping[str, Any]) -> str:
        variable = self.file.createVariable(name, np.asarray(values).dtype, dims)
        _label(variable, attributes)
        variable[...] = values
        return name

    def _dimension(self, name: str, size: int | None) -> str:
        return str(self.file.createDimension(self.names.new(name), size).name)

    def _series(self, series: Series) -> str:
        ends = series.dim == "time"  # beside a series of t0
        dim = self._dimension("end_time" if ends else series.dim, len(series.values))
        return self._variable(dim, [dim], series.values, series.attributes)

    def _time(self) -> str:
        request, time = self.request, self.source.time
        dim = self._dimension("time", None)  # NCO joins files along the unlimited dimension
        attributes = {**time.attributes, **({"standard_name": "time", "axis": "T"} if request.clock.dated else {})}
        if attributes["units"] == "1":  # CDO complains of it
            del attributes["units"]
        if time.dim == "time":
            others = np.full((len(time.values), 1), request.t0)
        else:
            others = request.end_times.reshape(np.size(request.t0), -1)[time.stored]
        window = np.column_stack([time.values, others])
        bounds = np.column_stack([window.min(axis=1), window.max(axis=1)])
        ends = self._dimension("bounds", 2)
        attributes["bounds"] = self.names.new("time_bounds")
        self._variable(dim, [dim], time.values.astype(float), attributes)
        self._variable(attributes["bounds"], [dim, ends], bounds, {})
        return dim

    def _coordinate_labels(self, name: str) -> tuple[dict[str, str], float]:
        """Attributes, and the factor that brings the values to their unit."""
        space = self.request.space
        if space.spherical:
            return dict(_EARTH[name]), 1.0
        if self.projection:  # programs disagree on what kilometres mean for a false easting
            labels = {"standard_name": f"projection_{name}_coordinate", "long_name": name, "units": "m"}
            return labels, self.projection.metres
        # GDAL takes an axis whose unit is "1" for an index, and drops its values.
        unit = space.units[space.coordinates.index(name)]
        return {"long_name": name, **({"units": unit} if unit else {})}, 1.0

    @property
    def _vertical(self) -> dict[str, str]:
        """Which way the data's z increases was settled when it was read, and a result keeps that among its notes."""
        return {"axis": "Z", "positive": "down" if self.request.space.z_is_depth else "up"}

    def _space(self) -> None:
        self.dims = [self._axis(axis, i) for i, axis in enumerate(self.axes, -len(self.axes))]
        mapping = self.projection.attributes() if self.projection else {}
        if self.request.space.spherical:
            mapping = {"grid_mapping_name": "latitude_longitude", "earth_radius": EARTH_RADIUS * 1e3}
        if mapping:
            self.shared["grid_mapping"] = self._variable(self.names.new("crs"), [], np.int32(0), mapping)
        auxiliary = self._other_coordinates()
        if self.projection:
            auxiliary += self._lon_lat(self.projection)
        if auxiliary:
            self.shared["coordinates"] = " ".join(auxiliary)
        if self.source.triangles is not None:
            self._mesh(self.source.triangles, auxiliary[:2])

    def _axis(self, axis: PointAxis, place: int) -> str:
        """Its dimension. `place` counts from the end, where x is -1."""
        if not axis.monotonic:
            return self._dimension(f"{axis.dim}_index" if axis.coordinate else axis.dim, axis.size)
        labels, factor = self._coordinate_labels(str(axis.coordinate))
        if place == -3:
            labels |= self._vertical
        if place >= -2:
            labels["axis"] = "YX"[place]
            if (unit := parse_unit(labels.get("units", ""))) and unit.kind == "length":
                labels.setdefault("standard_name", f"projection_{'yx'[place]}_coordinate")
        dim = self._dimension(axis.dim, axis.size)
        return self._variable(dim, [dim], axis.values * factor, labels)

    def _other_coordinates(self) -> list[str]:
        """Those that are no axis: one number, or a value at each point."""
        source, space = self.source, self.request.space
        whole = all(axis.monotonic for axis in self.axes) or not (space.spherical or self.projection)
        done = {axis.coordinate for axis in self.axes if axis.monotonic and whole}
        names = {name: self.names.new(name) for name in source.coordinates if name not in done}
        varying = {}
        for name, own in names.items():
            labels, factor = self._coordinate_labels(name)
            if name not in source.fixed:
                variable = self._tiled(own, [], self.axes, np.dtype(float), labels, fill=False)
                varying[space.coordinates.index(name)] = variable, factor
                continue
            if name == "z" and not self.level and len(self.axes) < 3:
                labels |= self._vertical
            self._variable(own, [], source.fixed[name] * factor, labels)
        if varying:
            for tile in source.tiles(self.axes):
                points = source.points(self.axes, tile)
                for column, (variable, factor) in varying.items():
                    variable[tile] = points[..., column] * factor
        return list(names.values())

    def _lon_lat(self, projection: GridMapping) -> list[str]:
        earth = [self._tiled(self.names.new(name), [], self.axes, np.dtype(float), _EARTH[name]) for name in _EARTH]
        for tile in self.source.tiles(self.axes):
            for variable, values in zip(earth, projection.lon_lat(self.source.points(self.axes, tile))):
                variable[tile] = _filled(values)
        return [variable.name for variable in earth]

    def _mesh(self, triangles: Any, coordinates: Sequence[str]) -> None:
        """As UGRID describes one."""
        dims = [self._dimension(name, size) for name, size in zip(("face", "corner"), triangles.shape)]
        labels = {
            "cf_role": "face_node_connectivity",
            "long_name": "the corners of each triangle",
            "start_index": np.int32(0),
        }
        topology = {
            "cf_role": "mesh_topology",
            "long_name": "the mesh of the starting points",
            "topology_dimension": np.int32(2),
            "node_coordinates": " ".join(coordinates),
            "face_node_connectivity": self._variable(self.names.new("face_nodes"), dims, triangles, labels),
            "face_dimension": dims[0],
        }
        self.shared |= {"mesh": self._variable(self.names.new("mesh"), [], np.int32(0), topology), "location": "node"}
        _label(self.file, {"Conventions": "CF-1.8 UGRID-1.0"})
        if not self.request.space.spherical:
            for name, axis in zip(coordinates, "xy"):
                _label(self.file[name], {"standard_name": f"projection_{axis}_coordinate"})

    def _tiled(
        self, name: str, outer: Sequence[str], axes: Sequence[PointAxis], dtype: Any, labels: Any, fill: bool = True
    ) -> Any:
        """A variable on the last axes. Tiles are whole chunks, so it needs no cache: each would keep megabytes."""
        variable = self.file.createVariable(
            name,
            dtype,
            [*outer, *self.dims[-len(axes) :]],
            fill_value=FILL if fill and dtype.kind == "f" else None,
            chunksizes=(*[1] * len(outer), *self.source.tile_shape(self.axes)[-len(axes) :]),
            zlib=self.request.compression,
            complevel=1,
            chunk_cache=1,
        )
        variable.set_auto_maskandscale(False)
        _label(variable, labels)
        return variable

    def _field(self, name: str, plain: str) -> None:
        source, cut = self.source, len(self.beyond)
        timed = [source.time, self.level] if self.level else [source.time]
        for named in places(self.named_series):
            variables = self._entries(name, plain, named)
            for at, tile in product(places(timed), source.tiles(self.axes)):
                block = _filled(source.read(name, named | at, self.axes, tile))
                for (node, index), variable in variables.items():
                    if all(part.start <= i < part.stop for i, part in zip(node, tile)):
                        within = (i - part.start for i, part in zip(node, tile))
                        variable[(*at.values(), *tile[cut:])] = block[(*within, ..., *index)]

    def _entries(self, name: str, plain: str, named: Mapping[str, int]) -> dict[tuple[Any, Any], Any]:
        """A variable for each node of the axes beyond three, and for each entry of a vector or tensor."""
        stored, variables = self.source.variables[name], {}
        dtype = stored.dtype if stored.dtype.kind == "f" else np.dtype(np.int16)  # CF 1.8 has no unsigned bytes
        labels = {key: v.astype(dtype) if isinstance(v, np.ndarray) else v for key, v in stored.attributes.items()}
        if "flag_values" in labels:
            del labels["units"]
        for node in np.ndindex(*(axis.size for axis in self.beyond)):
            where = [(s.dim, named[s.dim], s.values) for s in self.named_series]
            where += [(axis.dim, i, axis.values) for axis, i in zip(self.beyond, node)]
            notes = [f"{dim} = {values[i] if len(values) else i:.12g}" for dim, i, values in where]
            for index, parts in self.source.entries(name):
                suffixes = [*parts, *(f"{dim}{i}" for dim, i, _ in where)]
                details = ", ".join([*parts, *notes])
                long_name = f"{labels['long_name']} ({details})" if details else labels["long_name"]
                variables[node, index] = self._tiled(
                    self.names.new(name, *suffixes) if suffixes else plain,
                    self.outer_dims,
                    self.axes[-3:],
                    dtype,
                    {**labels, "long_name": long_name, **self.shared},
                )
        return variables
