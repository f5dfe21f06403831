"""MITgcm's binary output: big-endian arrays in .data files, each described by the .meta file beside it."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.coordinates import line_along
from lagderiv._readers.conventions.timeline import STEPS
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp, unreadable

_NAME = re.compile(r"(?P<prefix>.+?)(?:\.(?P<step>\d{10}))?(?:\.\d{3}\.\d{3})?")  # the last two numbers count tiles
_GRID = ("XC", "YC", "XG", "YG", "RC", "DXC", "DYC", "hFacC", "Depth")
_VELOCITY = re.compile(r"([uv])(?:vel(?:mass|star|tave)?)?", re.I)
_SPEED, _METRES = {"units": "m/s"}, {"units": "m"}


class _Meta:
    def __init__(self, path: Path) -> None:
        self.data = path.with_suffix(".data")
        try:
            text = path.with_suffix(".meta").read_text("latin-1")
        except OSError as error:
            raise unreadable(str(path.with_suffix(".meta")), error) from error
        self._entries: dict[str, str] = dict(re.findall(r"(\w+)\s*=\s*[\[{]([^\]}]*)[\]}]", text))
        ranges = self.numbers("dimList")
        precision = self._entries.get("dataprec", self._entries.get("format", ""))
        if not ranges or len(ranges) % 3 or not re.search("float(32|64)", precision):
            raise InputError(
                f"{path.with_suffix('.meta')} lacks the dimList or dataprec that MITgcm writes. Copy it again."
            )
        self.dtype = np.dtype(">f8" if "64" in precision else ">f4")
        sizes, firsts, lasts = np.array(ranges, int).reshape(-1, 3)[::-1].T.tolist()
        self.shape = tuple(sizes)
        self.tile = tuple(slice(a - 1, b) for a, b in zip(firsts, lasts))
        self.fields = [name.strip() for name in re.findall(r"'([^']*)'", self._entries.get("fldList", ""))]
        self.records = int(next(iter(self.numbers("nrecords")), 1))

    def numbers(self, key: str) -> list[float]:
        return [float(word) for word in re.findall(r"[-+]?\d[\d.]*(?:E[-+]?\d+)?", self._entries.get(key, ""))]

    def stored(self) -> np.ndarray:
        """(record, *tile), unread."""
        shape = (self.records, *(part.stop - part.start for part in self.tile))
        if not self.data.is_file() or self.data.stat().st_size < math.prod(shape) * self.dtype.itemsize:
            raise InputError(f"{self.data} is absent, or shorter than its .meta file says. Copy it again.")
        return np.memmap(self.data, self.dtype, "r", shape=shape)


class _Array:
    """One field, which may be spread over a file for each tile."""

    def __init__(self, record: int) -> None:
        self.record, self.tiles = record, list[_Meta]()

    def read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        levels: tuple[int | slice, ...] = (self.record, *key[:-2])
        plane: Any = (..., *key[-2:])
        parts = [tile.stored()[levels] for tile in self.tiles]
        if parts[0].shape[-2:] == self.tiles[0].shape[-2:]:
            return np.array(parts[0][plane], parts[0].dtype.newbyteorder("="))
        whole = np.full((*parts[0].shape[:-2], *self.tiles[0].shape[-2:]), np.nan)  # tiles of land are left out
        for tile, part in zip(self.tiles, parts):
            whole[..., tile.tile[-2], tile.tile[-1]] = part
        return whole[plane]


def _arrays(paths: Sequence[Path]) -> dict[str, _Array]:
    arrays: dict[str, _Array] = {}
    for path, meta in zip(paths, map(_Meta, paths)):
        names = meta.fields or [_parts(path)[0]]
        if len(names) != meta.records or len(meta.shape) not in (2, 3):
            continue
        for record, name in enumerate(names):
            arrays.setdefault(name, _Array(record)).tiles.append(meta)
    return arrays


def _parts(path: Path) -> tuple[str, int | None]:
    match = _NAME.fullmatch(path.stem)
    assert match
    return match["prefix"], int(match["step"]) if match["step"] else None


class _Run:
    """The grid and the namelist, which are looked for beside the output."""

    def __init__(self, folder: Path) -> None:
        paths = sorted(path for name in _GRID for path in folder.glob(f"{name}*.meta") if _parts(path) == (name, None))
        self.grid, self.folder = _arrays(paths), folder
        self.stamp = "".join(file_stamp(path) for path in paths) + repr(self.step_seconds)

    @cached_property
    def _namelist(self) -> str:
        path = self.folder / "data"
        return re.sub(r"(?m)^\s*#.*", "", path.read_text("latin-1")) if path.is_file() else ""

    @cached_property
    def step_seconds(self) -> float | None:
        for name in ("deltaTClock", "deltaT", "deltaTtracer", "deltaTmom"):  # as the model falls back
            if found := re.search(rf"(?i)\b{name}\s*=\s*([\d.]+(?:[ed][-+]?\d+)?)", self._namelist):
                return float(found[1].lower().replace("d", "e"))
        return None

    @cached_property
    def lines(self) -> dict[str, tuple[str, np.ndarray, dict[str, str]]]:
        """The 1D coordinates, each with its dimension: depths, and the places on a Cartesian grid."""
        everything = np.s_[:, :]
        found = {"Z": ("k", self.grid["RC"].read(np.s_[:, 0, 0]), _METRES)} if "RC" in self.grid else {}
        if not self.grid.keys() >= {"XC", "YC"}:
            return found
        x, y = (self.grid[name].read(everything).astype(float) for name in ("XC", "YC"))
        centres = line_along(x, 1), line_along(y, 0)
        if centres[0] is None or centres[1] is None:
            if max(x.shape) in (6 * min(x.shape), 13 * min(x.shape)):
                raise InputError(
                    f"MITgcm's output in {self.folder} holds the faces of a cubed sphere or a polar cap side by side. "
                    "Open it with xmitgcm, and pass the Dataset with one face in select."
                )
        elif self._is_cylindrical():
            raise InputError(
                f"MITgcm's output in {self.folder} is on a cylindrical grid, which is not supported. Turn its nodes "
                "and velocities into Cartesian ones, and use Flow.from_mesh."
            )
        elif self._is_cartesian(centres[0], centres[1]):
            for name, dim, line, corner in zip("XY", "ij", centres, ("XG", "YG")):
                assert line is not None
                faces = (
                    line_along(self.grid[corner].read(everything), "YX".index(name)) if corner in self.grid else None
                )
                found[name] = dim, line, _METRES
                found[f"{name}p1"] = f"{dim}_g", line - np.gradient(line) / 2 if faces is None else faces, _METRES
        return found

    def _is_cylindrical(self) -> bool:
        """There x is in degrees, and y is the radius."""
        if self.grid.keys() >= {"XC", "YC", "DXC"}:
            x, y, widths = (self.grid[name].read(np.s_[:, :]) for name in ("XC", "YC", "DXC"))
            if np.allclose(widths[:, 1:], y[:, 1:] * np.radians(np.diff(x)), rtol=1e-3, atol=0):
                return True
        return bool(re.search(r"(?i)usingCylindricalGrid\s*=\s*\.?T", self._namelist))

    def _is_cartesian(self, x: np.ndarray, y: np.ndarray) -> bool:
        if "DYC" in self.grid:  # in metres, whatever y is in
            return bool(np.nanmedian(self.grid["DYC"].read(np.s_[:, :])) < 100 * np.median(np.diff(y)))
        stated = re.search(r"(?i)usingCartesianGrid\s*=\s*\.?T", self._namelist)
        return bool(stated or np.abs(y).max() > 90 or np.abs(x).max() > 720)


class MdsStore(Store):
    """The fields of one time step; or with no step, the grid."""

    def __init__(self, paths: Sequence[Path], step: int | None, run: _Run) -> None:
        self._run, self._arrays = run, run.grid if step is None else _arrays(paths)
        self.label = str(paths[0].with_suffix(".data") if paths else run.folder)
        self.stamp = run.stamp + "".join(
            file_stamp(each) for path in paths if (each := path.with_suffix(".data")).is_file()
        )
        self._lines = {name: values for name, (_, values, _) in run.lines.items()}
        self._variables = {
            name: StoredArray(name, (dim,), values.shape, attrs) for name, (dim, values, attrs) in run.lines.items()
        }
        for name, array in self._arrays.items():
            if name != "RC" and not ("X" in run.lines and name in _GRID[:4]):
                self._variables[name] = self._described(name, array.tiles[0])
        if step is not None and self._arrays:
            self._add_time(step, next(iter(self._arrays.values())).tiles[0].numbers("timeInterval"))

    def _described(self, name: str, meta: _Meta) -> StoredArray:
        component = found[1].lower() if (found := _VELOCITY.fullmatch(name)) else ""
        all_levels = meta.shape[0] == len(self._lines.get("Z", ()))
        dims = (
            "k" if all_levels else f"Zmd{meta.shape[0]:06}",
            "j_g" if component == "v" else "j",
            "i_g" if component == "u" else "i",
        )
        attrs: dict[str, object] = dict(
            _SPEED if component else _METRES if name.lower() in ("eta", "etan", "dxc", "dyc") else {}
        )
        attrs["missing_value"] = meta.numbers("missingValue")
        if len(set(meta.numbers("timeInterval"))) == 2:
            attrs["cell_methods"] = "time: mean"
        return StoredArray(name, dims[-len(meta.shape) :], meta.shape, attrs)

    def _add_time(self, step: int, interval: list[float]) -> None:
        if interval:
            time, unit = float(np.mean(interval)), "s"
        elif seconds := self._run.step_seconds:
            time, unit = step * seconds, "s"
            self.notes = [f"a time step is {seconds:g} s, as the file 'data' beside the output says"]
        else:
            time, unit = float(step), STEPS
        self._lines["time"] = np.array(time)
        self._variables["time"] = StoredArray("time", (), (), {"units": unit})

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        def read(variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
            if variable.name in self._lines:
                return np.asarray(self._lines[variable.name][key])
            return self._arrays[variable.name].read(key)

        yield self._variables, read


def mds_stores(paths: Sequence[Path]) -> list[Store]:
    """One for each kind of output at each step, and one for the grid."""
    groups: dict[tuple[str, int], list[Path]] = {}
    for path in dict.fromkeys(path.with_suffix(".meta") for path in paths):
        prefix, step = _parts(path)
        if step is not None and not prefix.startswith("pickup"):
            groups.setdefault((prefix, step), []).append(path)
    run = _Run(next((path.parent for path in paths if _parts(path) == ("XC", None)), paths[0].parent))
    return [*(MdsStore(own, step, run) for (_, step), own in groups.items()), MdsStore([], None, run)]
