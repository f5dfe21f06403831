"""GRIB files, through cfgrib. A file is a heap of 2D messages, which need not share levels or times."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._data.formats.netcdf import lowered
from lagderiv._data.formats.stores import Reader, Store, Variable, file_stamp, unreadable
from lagderiv._errors import InputError, require

_LIBRARY_LOCK = threading.RLock()  # ecCodes is not always built to be thread-safe
_TIME_DIMS = ("time", "step")
_ALONG_GRID = {"eastward_wind": "x_wind", "northward_wind": "y_wind"}


def _fields(path: Path) -> tuple[dict[tuple[str, str], Any], dict[str, Any]]:
    """Each parameter on each kind of level, unread, and the global attributes."""
    cfgrib = require("cfgrib", "grib")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # cfgrib's, about its own use of xarray
            # Without an empty indexpath, cfgrib leaves index files beside the data.
            settings = {"indexpath": "", "read_keys": ["resolutionAndComponentFlags", "jPointsAreConsecutive"]}
            datasets = cfgrib.open_datasets(
                str(path), backend_kwargs=settings, decode_times=False, decode_timedelta=False, cache=False
            )
    except Exception as error:  # ecCodes has a type for each fault
        raise unreadable(f"{path} as GRIB", error) from error
    if not datasets:
        raise unreadable(f"{path} as GRIB", ValueError("it holds no whole message"))
    fields: dict[tuple[str, str], Any] = {}
    for array in (array for dataset in datasets for array in dataset.data_vars.values()):
        level = str(array.attrs.get("GRIB_typeOfLevel"))
        if (str(array.name), level) in fields:  # a mean or a maximum, beside the instant
            level += f"_{array.attrs.get('GRIB_stepType')}"
        fields[str(array.name), level] = array
    return fields, lowered(datasets[0].attrs)


@dataclass
class _Contents:
    """Fields in one namespace, each with one dimension of time."""

    attrs: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    coordinates: dict[str, np.ndarray] = field(default_factory=dict)
    # For each field: its array, and for each time its position along the run and the forecast step.
    fields: dict[str, tuple[Any, list[dict[str, int]]]] = field(default_factory=dict)

    def _coordinate(self, name: str, dims: tuple[str, ...], values: np.ndarray, attrs: dict[str, Any]) -> str:
        """The name under which a coordinate is kept: its own, unless another field's differs from it."""
        given, count = name, 1
        while given in self.coordinates and not np.array_equal(self.coordinates[given], values):
            if not dims:
                return name  # a second lone time would only compete with the velocity's
            count += 1
            given = f"{name}_{count}"
        self.coordinates[given] = values
        self.variables[given] = Variable(given, (given,) if dims == (name,) else dims, values.shape, lowered(attrs))
        return given

    def add(self, name: str, array: Any) -> None:
        timed = [dim for dim in _TIME_DIMS if dim in array.dims]
        dims = {dim: dim for dim in array.dims if dim not in timed}
        for key, coordinate in array.coords.items():
            if key not in (*_TIME_DIMS, "valid_time"):
                dims[key] = self._coordinate(key, coordinate.dims, coordinate.values, coordinate.attrs)
        valid = array["valid_time"].transpose(*timed)
        # Of forecasts for one time, the one from the latest run comes last.
        times, back = np.unique(valid.values.ravel()[::-1], return_index=True)
        places = [dict(zip(timed, map(int, np.unravel_index(valid.size - 1 - i, valid.shape)))) for i in back]
        if len(times) < valid.size:
            self.notes.append(f"where forecasts of {name} overlap, that of the latest run is used")
        own = ("valid_time",) if timed else ()
        time = self._coordinate("valid_time", own, times if timed else times.reshape(()), valid.attrs)
        sizes = {dims[dim]: size for dim, size in array.sizes.items() if dim not in timed}
        sizes = {time: len(times)} | sizes if timed else sizes
        attrs = lowered(array.attrs)
        if isinstance(bits := attrs.get("grib_resolutionandcomponentflags"), int | np.integer):
            attrs.setdefault("grib_uvrelativetogrid", int(bits & 8 != 0))  # ecCodes names this bit on some grids only
        if attrs.get("grib_uvrelativetogrid") and not str(attrs.get("grib_gridtype")).startswith("regular"):
            # cfgrib calls them eastward and northward all the same.
            along = "x_wind" if "u" in str(array.name) else "y_wind"
            attrs["standard_name"] = _ALONG_GRID.get(attrs.get("standard_name", ""), along if _is_wind(array) else "")
        self.variables[name] = Variable(name, tuple(sizes), tuple(sizes.values()), attrs)
        self.fields[name] = array, places if timed else []

    def read(self, variable: Variable, key: tuple[int | slice, ...]) -> np.ndarray:
        if variable.name in self.coordinates:
            return np.asarray(self.coordinates[variable.name][key])
        array, places = self.fields[variable.name]
        if not places:
            return np.asarray(array.variable[key].values)
        when = key[0]
        if isinstance(when, slice):
            return np.stack([self.read(variable, (i, *key[1:])) for i in range(len(places))[when]])
        others = dict(zip((dim for dim in array.dims if dim not in _TIME_DIMS), key[1:]))
        return np.asarray(array.variable.isel(places[when] | others).values)


def _as_scanned(array: Any) -> Any:
    """Where rows run westward, ecCodes still lists their longitudes eastward, and cfgrib takes that for their order."""
    if array.attrs.get("GRIB_iScansNegatively") and "longitude" in array.dims:
        lon = array["longitude"]
        if lon.values[0] < lon.values[-1]:
            return array.assign_coords(longitude=("longitude", lon.values[::-1], lon.attrs))
    return array


def _is_wind(array: Any) -> bool:
    return bool(re.search(r"\b[uv]\b.*(wind|current)", array.attrs.get("long_name", ""), re.I))


@lru_cache(maxsize=64)  # finding the messages takes a pass over the whole file
def _load(path: Path, stamp: str) -> _Contents:
    xarray = require("xarray", "data")
    fields, attrs = _fields(path)
    contents = _Contents(attrs)
    fields = {key: _as_scanned(array) for key, array in fields.items()}
    for (name, level), u in list(fields.items()):
        partner = (name.replace("u", "v", 1), level)
        if "u" in name and _is_wind(u) and partner in fields:
            if "values" in u.dims:
                raise InputError(
                    f"{path} is on a {u.attrs.get('GRIB_gridType')} grid, whose nodes form no rows and columns. That "
                    "is not supported. Interpolate it to a regular grid first: cdo setgridtype,regular or cdo remapbil."
                )
            if u.attrs.get("GRIB_jPointsAreConsecutive"):
                raise InputError(
                    f"{path} lists its nodes column by column (jPointsAreConsecutive), which cfgrib would read as "
                    "rows. That is not supported. Have the file written row by row."
                )
            pair = xarray.align(u, fields[partner], join="inner", copy=False)
            if pair[0].shape != u.shape or pair[1].shape != fields[partner].shape:
                contents.notes.append(f"only the levels and times that have both {name} and {partner[0]} are used")
            fields[name, level], fields[partner] = pair
    # Winds come first, and those on most levels, so that they keep the plain names.
    for (name, level), array in sorted(fields.items(), key=lambda item: (not _is_wind(item[1]), -item[1].size)):
        if array.size:
            contents.add(f"{name}_{level}" if name in contents.variables else name, array)
    return contents


class GribStore(Store):
    def __init__(self, path: Path) -> None:
        self.path, self.label, self.stamp = path, str(path), file_stamp(path)

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, Variable], Reader]]:
        with _LIBRARY_LOCK:
            contents = _load(self.path, self.stamp)
            self.attrs, self.notes = contents.attrs, contents.notes

            def read(variable: Variable, key: tuple[int | slice, ...]) -> np.ndarray:
                try:
                    return contents.read(variable, key)
                except Exception as error:
                    raise unreadable(self.label, error) from error

            yield dict(contents.variables), read
