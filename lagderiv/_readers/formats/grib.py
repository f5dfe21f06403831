"""GRIB files. A file is a heap of 2D messages, which need not share levels, times or even a grid."""

import hashlib
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError, require
from lagderiv._readers.formats import grib_messages
from lagderiv._readers.formats.grib_messages import Header, Scanning
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

_LIBRARY_LOCK = threading.RLock()  # ecCodes is not always built to be thread-safe
_ALONG_GRID = {"eastward_wind": "x_wind", "northward_wind": "y_wind"}
_TIME = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "standard_name": "time"}
_LON = {"units": "degrees_east", "standard_name": "longitude"}
_LAT = {"units": "degrees_north", "standard_name": "latitude"}

Key = tuple[float, ...]  # a time, a member of the ensemble and a level
Files = tuple[tuple[Path, str], ...]  # each with its stamp


@dataclass
class _Parameter:
    """One parameter on one kind of level."""

    attrs: dict[str, Any]
    messages: dict[Key, Header]
    overlaps: bool = False

    @property
    def first(self) -> Header:
        return next(iter(self.messages.values()))

    @property
    def is_wind(self) -> bool:
        return bool(re.search(r"\b[uv]\b.*(wind|current)", self.attrs["long_name"], re.I))

    def add(self, header: Header) -> None:
        """Of forecasts for one time, that of the latest run is kept."""
        key = header.time, header.member, header.level
        self.overlaps |= key in self.messages
        if key not in self.messages or header.run >= self.messages[key].run:
            self.messages[key] = header


@lru_cache(maxsize=1024)  # it takes a pass over the file, in which no values are decoded
def _headers(path: Path, stamp: str) -> dict[tuple[str, ...], tuple[dict[str, Any], list[Header]]]:
    """By name, kind of level, statistic and grid; each with its attributes."""
    found: dict[tuple[str, ...], tuple[dict[str, Any], list[Header]]] = {}
    with _decoding(str(path)):
        for place, message in grib_messages.stream(path).items():
            header = grib_messages.header(path, place, message)
            if (key := (header.name, header.level_kind, header.statistic, header.grid)) not in found:
                found[key] = grib_messages.attributes(message), []
            found[key][1].append(header)
    return found


def _fields(files: Files) -> dict[tuple[str, ...], _Parameter]:
    fields: dict[tuple[str, ...], _Parameter] = {}
    for file in files:
        for key, (attrs, headers) in _headers(*file).items():
            for header in headers:
                fields.setdefault(key, _Parameter(attrs, {})).add(header)
    return fields


class _Namespace:
    """Fields in one namespace, each with one dimension of time. Names are those that cfgrib would give."""

    def __init__(self, files: Files) -> None:
        self.notes: list[str] = []
        self.variables: dict[str, StoredArray] = {}
        self._coordinates: dict[str, np.ndarray] = {}
        self._grids: dict[str, tuple[Scanning, tuple[str, str], str]] = {}
        self._fields: dict[str, tuple[_Parameter, list[list[float]]]] = {}
        fields = _fields(files)
        for (name, *kind, grid), u in fields.items():
            partners = [key for key in fields if key[:3] == (name.replace("u", "v", 1), *kind)]
            if "u" in name and u.is_wind and partners:
                self._align(u, fields[min(partners, key=lambda key: key[3] != grid)])
        # Winds come first, and those on most levels, so that they keep the plain names.
        for field in sorted(
            fields.values(),
            key=lambda f: (not f.is_wind, -len(f.messages), f.first.statistic != "instant", f.first.level_kind),
        ):
            try:
                self._add(field)
            except InputError:
                if field.is_wind:  # other fields, on grids that cannot be read, are of no concern
                    raise

    def _align(self, u: _Parameter, v: _Parameter) -> None:
        both = u.messages.keys() & v.messages.keys()
        if both and u.messages.keys() != v.messages.keys():
            self.notes.append(f"only the levels and times that have both {u.first.name} and {v.first.name} are used")
            u.messages, v.messages = ({key: each.messages[key] for key in both} for each in (u, v))

    def _coordinate(self, name: str, values: np.ndarray, attrs: dict[str, Any], dims: tuple[str, ...] = ()) -> str:
        """The name under which a coordinate is kept: its own, unless another field's differs from it."""
        given, count = name, 1
        while given in self._coordinates and not np.array_equal(self._coordinates[given], values):
            if not values.ndim:
                return name  # a second lone time would only compete with the velocity's
            count += 1
            given = f"{name}_{count}"
        self._coordinates[given] = values
        self.variables[given] = StoredArray(given, dims or (given,) * values.ndim, values.shape, attrs)
        return given

    def _grid(self, header: Header) -> tuple[Scanning, tuple[str, str], str]:
        """Its order, its dimensions and its coordinates. Staggered components have a grid each."""
        if header.grid not in self._grids:
            message = grib_messages.stream(header.path)[header.place]
            order = grib_messages.scanning(message, header.path)
            lon, lat = grib_messages.positions(message, order)
            if message["gridType"].startswith("regular"):
                names = dims = (
                    self._coordinate("latitude", lat[:, 0].copy(), _LAT),
                    self._coordinate("longitude", lon[0].copy(), _LON),
                )
            else:
                own = self._dims_for(lon, lat)
                names = (
                    self._coordinate(f"latitude{own}", lat, _LAT, (f"y{own}", f"x{own}")),
                    self._coordinate(f"longitude{own}", lon, _LON, (f"y{own}", f"x{own}")),
                )
                dims = (f"y{own}", f"x{own}")
            self._grids[header.grid] = order, dims, " ".join(names)
        return self._grids[header.grid]

    def _dims_for(self, lon: np.ndarray, lat: np.ndarray) -> str:
        """The suffix of the names of a grid with these positions."""
        suffix, count = "", 1
        while f"longitude{suffix}" in self._coordinates and not all(
            np.array_equal(self._coordinates.get(f"{name}{suffix}", ()), own)
            for name, own in (("longitude", lon), ("latitude", lat))
        ):
            count += 1
            suffix = f"_{count}"
        return suffix

    def _add(self, field: _Parameter) -> None:
        first = field.first
        order, plane, coordinates = self._grid(first)
        name = first.name
        for part in (first.level_kind, first.statistic, first.grid[:6]):
            name = f"{name}_{part}" if name in self.variables else name
        level = require("cfgrib.dataset", "grib").COORD_ATTRS.get(first.level_kind, {})
        axes = [sorted(set(values)) for values in zip(*field.messages)]
        axes[2].sort(reverse=level.get("stored_direction") == "decreasing")
        sizes: dict[str, int] = {}
        for (dim, attrs), values in zip({"valid_time": _TIME, "number": {}, first.level_kind: level}.items(), axes):
            dim = self._coordinate(dim, np.squeeze(np.array(values, float)), attrs)
            sizes |= {dim: len(values)} if len(values) > 1 else {}
        sizes |= dict(zip(plane, order[:2]))

        attrs = field.attrs | {"coordinates": coordinates} | ({"grib_level": first.level} if len(axes[2]) == 1 else {})
        if attrs.get("grib_uvrelativetogrid") and not attrs["grib_gridtype"].startswith("regular"):
            # ecCodes calls them eastward and northward all the same.
            along = "x_wind" if "u" in first.name else "y_wind"
            attrs["standard_name"] = _ALONG_GRID.get(attrs["standard_name"], along if field.is_wind else "")
        if field.is_wind and field.overlaps:
            self.notes.append(f"where forecasts of {name} overlap, that of the latest run is used")
        if field.is_wind and first.statistic == "avg":
            self.notes.append(f"{name} is a mean over time, and belongs to the middle of its interval")
        self.variables[name] = StoredArray(name, tuple(sizes), tuple(sizes.values()), attrs)
        self._fields[name] = field, axes

    def read(self, variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
        if variable.name in self._coordinates:
            return np.asarray(self._coordinates[variable.name][key])
        (field, axes), picks = self._fields[variable.name], iter(key)
        chosen = [np.array(values)[next(picks) if len(values) > 1 else 0] for values in axes]
        order = self._grids[field.first.grid][0]
        planes = []
        for wanted in product(*map(np.ravel, chosen)):
            if header := field.messages.get(wanted):
                plane = grib_messages.values(grib_messages.stream(header.path)[header.place], order)
            else:
                plane = np.full(order[:2], np.nan, "f4")
            planes.append(plane[key[-2:]])
        return np.reshape(planes, (*(len(values) for values in chosen if values.ndim), *planes[0].shape))


_load = lru_cache(maxsize=64)(_Namespace)


@contextmanager
def _decoding(label: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:  # ecCodes has a type for each fault
        raise unreadable(f"{label} as GRIB", error) from error


class GribStore(Store):
    def __init__(self, files: Files) -> None:
        self.files = files
        self.label = str(files[0][0]) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
        self.stamp = files[0][1] if len(files) == 1 else hashlib.sha256(repr(files).encode()).hexdigest()

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        with _LIBRARY_LOCK:
            with _decoding(self.label):
                contents = _load(self.files)
            self.notes = contents.notes
            yield dict(contents.variables), _decoding(self.label)(contents.read)


def grib_stores(paths: Sequence[Path], *, has_own_times: bool = True) -> list[Store]:
    """One for each file; or one for all, if they hold several runs, members or levels for one time."""
    files = tuple((path, file_stamp(path)) for path in paths)
    return [GribStore(files)] if has_own_times and _interleave(files) else [GribStore((file,)) for file in files]


def _interleave(files: Files) -> bool:
    """A message that another file merely repeats does not count: that is for the user to settle."""
    holders: dict[tuple[Any, ...], dict[Path, set[tuple[Any, ...]]]] = {}  # by field and time, and then by file
    with _LIBRARY_LOCK:
        for path, stamp in files:
            for key, (attrs, headers) in _headers(path, stamp).items():
                if not _Parameter(attrs, {}).is_wind:
                    continue
                for each in headers:
                    kinds = holders.setdefault((key, each.time), {}).setdefault(path, set())
                    kinds.add((each.run, each.member, each.level))
    return any(len(set(map(frozenset, by_file.values()))) > 1 for by_file in holders.values())
