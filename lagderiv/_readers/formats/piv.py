"""Text tables of x, y, u, v, one file a frame, as PIV programs write them."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.conventions.names import find_velocity, role_of
from lagderiv._readers.conventions.piv import (
    Rule,
    asks_for_pixels_a_second,
    describe,
    displacement_unit,
    flag_rule,
    may_be_flags,
    passes,
)
from lagderiv._readers.conventions.quality import SWITCH
from lagderiv._readers.formats.piv_headers import refuse_meshes, solution_time, with_headings, zones
from lagderiv._readers.options import ReadOptions
from lagderiv._readers.stored.stores import Reader, Store, StoredArray, file_stamp
from lagderiv._text import TextTable, read_table, read_text, split_heading


def _short(name: str) -> str:
    """The plain u for the "Velocity u" or "u component" that some programs write."""
    match = re.fullmatch(
        r"(?:velocity|position) ([xyzuvw]|v[xyz])|([xyzuvw])[- ](?:component|position|velocity)", name, re.I
    )
    letter = match and (match[1] or match[2])
    return name if not letter else f"v{letter}" if letter.lower() in "xyz" and "velocity" in name.lower() else letter


def _is_known(name: str) -> bool:
    name = _short(name).lower()
    return name in ("u", "v", "w", "vx", "vy", "vz") or role_of(StoredArray(name, (), ())) is not None


def _read(path: Path, options: ReadOptions, zone: int = 0) -> TextTable:
    stated = {*options.velocity, *options.axes.values()}
    text = _zones(path, file_stamp(path))[zone]
    refuse_meshes(text, path)
    return with_headings(read_table(path, lambda name: name in stated or _is_known(name), text))


@lru_cache(maxsize=1)  # a file's zones are asked for one by one
def _zones(path: Path, stamp: str) -> list[str]:
    return zones(read_text(path))


def _delay(table: TextTable) -> str:
    """The time between exposures, which Insight puts in its header."""
    match = re.search(
        r'MicrosecondsPerDeltaT\s*=\s*"*([0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?)', " ".join(table.preamble), re.I
    )
    return f"{float(match[1]):.12g} us" if match else ""


def _nodes(values: np.ndarray) -> np.ndarray:
    """The distinct positions, counting as one those that differ only in their last printed digits."""
    nodes = np.unique(values)
    return nodes[np.diff(nodes, prepend=-np.inf) > 1e-5 * np.ptp(nodes)]


def _roles(columns: dict[str, StoredArray], options: ReadOptions) -> dict[str, str | None]:
    stated = {name: role for role, name in options.axes.items()}
    if unknown := [name for name in stated if name not in columns]:
        raise unknown_name("column in axes (--axes)", unknown[0], columns)
    return {name: stated.get(name) or role_of(column) for name, column in columns.items()}


class TableGrid:
    """The columns and nodes of a series of tables, taken from its first, so that the others stay unread."""

    def __init__(self, path: Path, options: ReadOptions, series: bool = False) -> None:
        self.path, self.options, self.notes = path, options, list[str]()
        table = _read(path, options)
        columns = self._columns(table)
        self.names, self.headings = list(columns), table.headings
        roles = _roles(columns, options)
        self.nodes = self._positions(table, roles)
        dims, shape = tuple(self.nodes), tuple(len(nodes) for nodes in self.nodes.values())
        fields = {n: replace(c, dims=dims, shape=shape) for n, c in columns.items() if n not in dims and not roles[n]}
        self.velocity = [name for name in find_velocity(fields, options.velocity, str(path))[0] if name]
        self.delay = _delay(table)
        self.variables = self._as_speeds([fields[name] for name in self.velocity], series)
        self.displacements = any(fields[name].units != self.variables[name].units for name in self.velocity)
        self.variables |= {name: replace(columns[name], dims=(name,), shape=(n,)) for name, n in zip(dims, shape)}
        self.zero_is_gap = any(line.startswith("#DaVis") for line in table.preamble)
        if self.zero_is_gap:
            self.notes.append("vectors that are exactly zero are gaps, as DaVis writes them")
        self.rules = self._rules(table, [name for name in fields if name not in self.velocity])
        self.arrange(table)

    def _positions(self, table: TextTable, roles: dict[str, str | None]) -> dict[str, np.ndarray]:
        """The nodes along each axis, by the name of its column."""
        positions = {role: name for name, role in reversed(roles.items()) if role} | self.options.axes
        positions.pop("time", None)
        nodes = {name: _nodes(table.column(self.names.index(name))) for name in positions.values()}
        if len(nodes) < 2:
            raise InputError(
                f"Cannot tell which columns of {self.path} are the positions, among: {', '.join(self.names)}. "
                "Name them with axes={'x': 'NAME', 'y': 'NAME'} (--axes x=NAME --axes y=NAME)."
            )
        if math.prod(map(len, nodes.values())) > 4 * len(table.rows):
            raise InputError(
                f"The {len(table.rows)} rows of {self.path} do not lie on a rectilinear grid. "
                "Interpolate them to one first."
            )
        return nodes

    def _as_speeds(self, components: Sequence[StoredArray], series: bool) -> dict[str, StoredArray]:
        """Displacements get a unit that has the time between exposures in it."""
        options, speeds = self.options, {}
        timed = series and options.times is None
        if asks_for_pixels_a_second(components[0].units, self.delay, options):
            units = {key: unit for key, unit in options.units.items() if key != "velocity"}
            self.options, timed = replace(options, units=units), True
            self.notes.append("the displacements were converted to px/s; to take them as they stand, give px/(1 s)")
        for component in components:
            unit, notes = displacement_unit(component.units, self.delay, self.options, timed)
            speeds[component.name] = replace(component, attrs={"units": unit})
            self.notes += [note for note in notes if note not in self.notes]
        return speeds

    def _columns(self, table: TextTable) -> dict[str, StoredArray]:
        headings = table.headings
        if not headings:
            if table.width < 4:
                raise InputError(f"{table.path} has {table.width} columns, but a velocity table needs x, y, u and v.")
            plane = np.column_stack([table.column(0), table.column(1)])
            solid = table.width >= 6 and len(np.unique(plane, axis=0)) <= len(plane) / 2
            if not solid and table.width >= 6 and np.ptp(table.column(2, finite=False)) == 0:
                raise InputError(
                    f"The third column of {table.path} is constant, so it could be z or u. "
                    "Add a header line that names the columns, such as: x y z u v w."
                )
            headings = list("xyzuvw" if solid else "xyuv")
            self.notes.append(f"the tables have no header; their first columns were taken as {' '.join(headings)}")
            headings += [f"column{i + 1}" for i in range(len(headings), table.width)]
        columns: dict[str, StoredArray] = {}
        for i, (name, unit) in enumerate(map(split_heading, headings)):
            name = _short(name)
            name = f"column{i + 1}" if name in columns or not name else name
            columns[name] = StoredArray(name, (), (), {"units": unit.lower() if unit.isupper() else unit})
        return columns

    def _rules(self, table: TextTable, spare: Sequence[str]) -> dict[str, Rule]:
        """For each column of flags, what marks a valid vector."""
        velocity = np.array([table.column(self.names.index(name), finite=False) for name in self.velocity])
        rules = {}
        for name in spare:
            wanted, index = self.options.select.get(name), self.names.index(name)
            if wanted is not None or (self.options.flags and may_be_flags(name, table, index)):
                flags = table.column(index, finite=False)
                if (rule := flag_rule(name, flags, velocity, table.headings, wanted, table.path)) is not None:
                    rules[name] = rule
        self.notes += [describe(name, rule) for name, rule in rules.items()]
        if set(rules) - set(self.options.select):
            self.notes.append(f"to keep the flagged vectors, pass {SWITCH}")
        if unused := [name for name in spare if name not in rules]:
            self.notes.append(f"columns that are not used: {', '.join(unused)}")
        return rules

    def arrange(self, table: TextTable) -> dict[str, np.ndarray]:
        """The velocity columns on the grid, NaN where a row is absent or flagged."""
        if table.width != len(self.names):
            raise InputError(f"{table.path} has other columns than {self.path}. Export all the frames in the same way.")
        indices = []
        for name, nodes in self.nodes.items():
            values = table.column(self.names.index(name))
            index = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)
            is_off = np.abs(nodes[index] - values) > 0.01 * np.diff(nodes).min(initial=np.inf)
            if is_off.any():
                row = is_off.argmax()
                raise InputError(
                    f"{table.path}, line {table.rows[row][0]}: {name} = {values[row]:g} is not on the grid of "
                    f"{self.path}. Give frames that share one grid, and join a grid of several blocks first."
                )
            indices.append(index)
        shape = tuple(len(nodes) for nodes in self.nodes.values())
        flat = np.ravel_multi_index(indices, shape)
        repeats = np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])
        if len(repeats):
            raise InputError(
                f"{table.path}, line {table.rows[repeats[0]][0]}: this position has come before. "
                "Keep one row for each node, and one frame in each file."
            )
        columns = {name: table.column(self.names.index(name), finite=False) for name in (*self.velocity, *self.rules)}
        valid = np.ones(len(flat), dtype=bool)
        for name, rule in self.rules.items():
            if np.isnan(columns[name]).all():
                raise InputError(f"{table.path}: the flag column {name} is empty. Fill it in, or remove its heading.")
            valid &= passes(columns[name], rule)
        if self.zero_is_gap:
            valid &= np.any([columns[name] != 0 for name in self.velocity], axis=0)
        arrays = {name: np.full(shape, np.nan) for name in self.velocity}
        for name, array in arrays.items():
            array.flat[flat[valid]] = columns[name][valid]
        return arrays

    def load(self, path: Path, zone: int) -> dict[str, np.ndarray]:
        table = _read(path, self.options, zone)
        if table.headings != self.headings or (self.displacements and _delay(table) != self.delay):
            raise InputError(f"{path} has other columns or units than {self.path}. Export all frames in the same way.")
        return self.arrange(table)

    def remaining(self) -> ReadOptions:
        """The options without those that chose flags."""
        return replace(self.options, select={k: v for k, v in self.options.select.items() if k not in self.rules})


class TableStore(Store):
    has_flags = True

    def __init__(self, path: Path, grid: TableGrid, zone: int = 0, time: float | None = None) -> None:
        self.path = path
        self.grid = grid
        self.notes = grid.notes
        self._zone = zone
        self._time = time
        self.label = f"{path}, zone {zone + 1}" if zone else str(path)
        self.stamp = file_stamp(path) + repr(grid.rules) + (f"zone {zone}" if zone else "")

    @contextmanager
    def opened(self) -> Iterator[tuple[dict[str, StoredArray], Reader]]:
        arrays, variables = dict(self.grid.nodes), dict(self.grid.variables)
        if self._time is not None:
            arrays["time"], variables["time"] = np.array(self._time), StoredArray("time", (), ())

        def read(variable: StoredArray, key: tuple[int | slice, ...]) -> np.ndarray:
            if variable.name not in arrays:
                arrays.update(self.grid.load(self.path, self._zone))
            return np.asarray(arrays[variable.name][key])

        yield variables, read


def table_stores(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Store], ReadOptions]:
    """One for each frame. Only if the first file has zones or times are the others read to find theirs."""
    first = _zones(paths[0], file_stamp(paths[0]))
    frames: list[tuple[Path, int, float | None]] = [(path, 0, None) for path in paths]
    if len(first) > 1 or solution_time(first[0]) is not None:
        frames = [(p, i, solution_time(text)) for p in paths for i, text in enumerate(_zones(p, file_stamp(p)))]
    if len({time for _, _, time in frames}) == 1:  # programs write 0 for want of a time
        frames = [(path, zone, None) for path, zone, _ in frames]
    grid = TableGrid(paths[0], options, series=len(frames) > 1)
    return [TableStore(path, grid, zone, time) for path, zone, time in frames], grid.remaining()
