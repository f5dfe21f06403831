"""Velocity samples on a structured grid, whatever they were read from."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from lagderiv._clock import Clock
from lagderiv._errors import InputError
from lagderiv._readers.stored.stores import Slab
from lagderiv._readers.stored.windows import read_nodes
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

STILL_SHARE = 0.02  # more nodes than this with no velocity at all suggest land stored as zeros
_LAZY_HASH_BYTES = 2**29  # beyond this, a lazy Dataset is told apart by a few of its frames

# Along each axis, a slice of its nodes or their indices, which may run past either end of a periodic axis.
Window = Sequence[slice | np.ndarray]


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending positions along one coordinate. A periodic axis does not repeat its end point."""

    name: str
    values: np.ndarray
    units: str = ""
    period: float | None = None

    def describe(self) -> str:
        steps = np.diff(self.values)
        spacing = f"step {steps[0]:.6g}" if np.allclose(steps, steps[0], rtol=1e-9, atol=0) else "uneven"
        period = "" if self.period is None else f", periodic with period {self.period:.9g}"
        extent = f"{self.values[0]:.9g} to {self.values[-1]:.9g} {self.units}".strip()
        return f"{self.name}: {extent}, {len(self.values)} nodes, {spacing}{period}"


def node_indices(axes: Sequence[Axis], window: Window | None) -> list[np.ndarray]:
    counts = [len(axis.values) for axis in axes]
    parts = [slice(None)] * len(axes) if window is None else window
    return [np.arange(n)[part] if isinstance(part, slice) else np.asarray(part) % n for n, part in zip(counts, parts)]


def _either_side(axis: Axis, places: np.ndarray) -> list[np.ndarray]:
    """The nodes before and after each place: the same one twice for a place on a node, or beyond the ends."""
    values, n = axis.values, len(axis.values)
    if axis.period:
        places = values[0] + (places - values[0]) % axis.period
        values = np.append(values, values[0] + axis.period)
    index = np.interp(places, values, np.arange(len(values)))
    return [np.floor(index + 0.05).astype(int) % n, np.ceil(index - 0.05).astype(int) % n]


@dataclass(frozen=True, eq=False)
class Geography:
    """Where the nodes of a projected, rotated or curvilinear grid lie on the sphere."""

    lon: np.ndarray  # (nx, ny), in degrees, finite, in any turn
    lat: np.ndarray
    precision: float  # how far storage may have moved a node, in degrees; 0 for computed positions
    radius: float  # in `Samples.length_unit`
    projected: bool  # whether users' points are the axes' (x, y), and not (lon, lat)
    description: str
    crs: str = ""  # the projection as WKT, if the positions were computed from it
    nominal: bool = False  # whether they are only labels, and the axes the true lengths on a plane


@dataclass(frozen=True, eq=False)
class Nodes:
    """Where one component is known."""

    axes: tuple[Axis, ...]
    orders: tuple[np.ndarray, ...]  # for each axis, the stored position of each node


class Wall(NamedTuple):
    """An outer face of a C grid through which nothing flows."""

    axis: int
    end: int  # 0 or -1


class Solid(Protocol):
    """What the argument `mask` rules out. It is land, whatever other missing values are."""

    @property
    def moves(self) -> bool: ...
    @property
    def digest(self) -> bytes: ...
    def solid(self, frame: int) -> np.ndarray: ...


@dataclass(eq=False)
class Samples:
    """Frames of velocity, read one at a time. Holds no open file, so it can be pickled and shared by threads.

    `axes` are the grid's own coordinates, at its reference nodes: the centres of the cells, if it is staggered.
    Velocities are true speeds, in `length_unit` per unit of the clock.
    """

    axes: tuple[Axis, ...]
    spherical: bool  # whether users' points are (lon, lat) on the sphere
    times: np.ndarray | None
    clock: Clock
    has_flags: bool
    recipe: dict[str, Any] | None
    slabs: list[list[Slab]] = field(repr=False)  # [frame][component]
    nodes: tuple[Nodes, ...] = field(repr=False)  # for each component
    east_factor: np.ndarray | None = field(default=None, repr=False)  # by latitude, between degrees and lengths
    fill_value: float | None = None
    notes: list[str] = field(default_factory=list, repr=False)
    geography: Geography | None = field(default=None, repr=False)  # None if flat, or on plain longitude and latitude
    along_grid: bool = True  # whether the components point along the axes, and not east and north
    z_is_depth: bool = False  # whether there is a z, and it increases downward
    land: np.ndarray | None = field(default=None, repr=False)  # at the reference nodes, if a mask variable says
    outside: np.ndarray | None = field(default=None, repr=False)  # missing nodes that are not land, even among land
    gaps: bool = False  # whether what is missing was not observed, and so is not land
    mask: Solid | None = field(default=None, repr=False)  # it is part of `land` too, unless it moves
    walls: tuple[Wall, ...] = ()
    stored: "Samples | None" = field(default=None, repr=False)  # these samples before any wall was added

    @property
    def length_unit(self) -> str:
        return "km" if self.spherical else self.axes[0].units.removesuffix("s_east")

    @property
    def staggered(self) -> bool:
        return any(nodes.axes is not self.axes for nodes in self.nodes)

    def frame(self, i: int, window: Window | None = None) -> np.ndarray:
        """Velocities (component, nx, ny[, nz]) at the reference nodes of unstaggered data; NaN where missing."""
        assert not self.staggered
        frame, filled = (np.array(each) for each in zip(*self._read(i, dict.fromkeys(range(len(self.nodes)), window))))
        # One component may well be zero in open water, so a fill value of zero must be in all of them.
        missing = filled.all(axis=0) if self.fill_value == 0 else filled.any(axis=0)
        if (land := self._land_in(i)) is not None:
            missing |= land[np.ix_(*node_indices(self.axes, window))]
        frame[:, missing | np.isnan(frame).any(axis=0)] = np.nan
        return frame

    def components(self, i: int, windows: Sequence[Window | None] | None = None) -> list[np.ndarray]:
        """Each component in a window of its own nodes; NaN where missing, and on the faces of land."""
        windows = windows or [None] * len(self.nodes)
        if not self.staggered:
            return list(self.frame(i, windows[0]))
        arrays, land = [], self._land_in(i)
        for nodes, window, (values, filled) in zip(self.nodes, windows, self._read(i, dict(enumerate(windows)))):
            values[filled] = np.nan
            if land is not None:
                places = [axis.values[at] for axis, at in zip(nodes.axes, node_indices(nodes.axes, window))]
                for cells in product(*map(_either_side, self.axes, places)):
                    values[land[np.ix_(*cells)]] = np.nan
            arrays.append(values)
        return arrays

    def _land_in(self, i: int) -> np.ndarray | None:
        if self.mask is None or not self.mask.moves:
            return self.land
        return self.mask.solid(i) if self.land is None else self.mask.solid(i) | self.land

    def centred(self, i: int, absolute: bool = False) -> np.ndarray:
        """A rough frame at the reference nodes, staggered or not. A cell is missing if all its faces are.

        With `absolute`, the components' sizes are averaged, so that opposite faces do not cancel.
        """
        if not self.staggered:
            return np.abs(self.frame(i)) if absolute else self.frame(i)
        means, wet = [], np.zeros([len(axis.values) for axis in self.axes], dtype=bool)
        for nodes, values in zip(self.nodes, self.components(i)):
            sides = product(*(_either_side(own, axis.values) for own, axis in zip(nodes.axes, self.axes)))
            faces = np.array([values[np.ix_(*side)] for side in sides])
            wet |= np.isfinite(faces).any(axis=0)
            means.append(np.nan_to_num(np.abs(faces) if absolute else faces).mean(axis=0))
        return np.where(wet if self.land is None else wet & ~self.land, means, np.nan)

    def _read(self, i: int, windows: dict[int, Window | None]) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each component, its values and where they equal `fill_value`."""
        slabs, found = self.slabs[i], {}
        positions = {c: node_indices(self.nodes[c].axes, window) for c, window in windows.items()}
        for store in dict.fromkeys(slabs[c].store for c in windows):
            chosen = [c for c in windows if slabs[c].store is store]
            wanted = [(slabs[c], [order[at] for order, at in zip(self.nodes[c].orders, positions[c])]) for c in chosen]
            for c, stored in zip(chosen, read_nodes(wanted)):
                values = slabs[c].variable.unpack(stored)
                filled = np.zeros(values.shape, dtype=bool)
                if self.fill_value is not None:
                    filled = np.ma.filled(stored == self.fill_value, False) | (values == self.fill_value)
                values *= slabs[c].scale
                if c == 0 and self.east_factor is not None:
                    values *= self.east_factor[positions[c][1]]
                found[c] = values, filled
        return [found[c] for c in windows]

    @cached_property
    def fingerprint(self) -> str:
        """Changes when the data, or the way that it is read, does."""
        if self.stored is not None:
            return self.stored.fingerprint
        digest = hashlib.sha256(b"".join(self._setting()))
        slabs = [slab for frame in self.slabs for slab in frame]
        if all(slab.store.stamp for slab in slabs):
            for slab in slabs:
                digest.update(repr((slab.store.stamp, slab.variable.name, slab.index, slab.dims, slab.scale)).encode())
                digest.update(repr(slab.flags).encode() if slab.flags else b"")
            return digest.hexdigest()[:32]
        count = len(self.slabs)
        size = 8 * len(slabs) * np.prod([float(len(order)) for order in self.nodes[0].orders])
        sampled = size > _LAZY_HASH_BYTES and any(slab.store.lazy for slab in slabs)
        for i in sorted({0, count // 2, count - 1}) if sampled else range(count):
            for values in self.components(i):
                digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()[:32]

    def _setting(self) -> Iterator[bytes]:
        """All that the fingerprint covers, but the velocities."""
        yield repr((self.spherical, self.clock, self.has_flags, self.fill_value)).encode()
        for axis in self.axes:
            yield repr((axis.name, axis.units, axis.period)).encode() + axis.values.tobytes()
        if self.times is not None:
            yield self.times.tobytes()
        if self.geography:
            yield self.geography.lon.tobytes() + self.geography.lat.tobytes() + bytes([self.along_grid])
        if self.staggered:
            yield from (axis.values.tobytes() for nodes in self.nodes for axis in nodes.axes)
        if self.land is not None:
            yield self.land.tobytes()
        if self.mask is not None:
            yield self.mask.digest

    @property
    def lines(self) -> list[np.ndarray]:
        """The values of the coordinates at which `geography` is given."""
        return [axis.values for axis in self.axes]

    def describe(self, notes: Sequence[str] | None = None) -> str:
        """What was recognised, for people, with `notes` in place of its own. Reads the first frame."""
        names = ", ".join(dict.fromkeys(slab.variable.name for slab in self.slabs[0]))
        unit = f"{self.length_unit or 1}/{self.clock.unit}" if self.clock.unit else self.length_unit
        stores = list(dict.fromkeys(slab.store for frame in self.slabs for slab in frame))
        lines = [
            f"source: {stores[0].label}" + (f" and {len(stores) - 1} more" if len(stores) > 1 else ""),
            f"velocity: {names}" + (f", used in {unit}" if unit else ", without units"),
            *self._describe_geometry(),
            *(axis.describe() for axis in self.axes),
            f"times: {described_times(self.times, self.clock)}",
        ]
        try:
            frame = self.centred(0)
        except InputError as error:
            return "\n".join([*lines, f"first frame: {error}"])
        missing, still = np.isnan(frame[0]), (frame == 0).all(axis=0).mean()
        lines.append(f"{'gaps' if self.gaps else 'land'}: {missing.mean():.1%} of the nodes in the first frame")
        if not missing.all():
            lines.append(
                f"largest speed: {np.nanmax(np.linalg.norm(frame, axis=0)):.4g} {unit}".strip() + " in that frame"
            )
        notes = list(self.notes if notes is None else notes)
        if still > STILL_SHARE and self.land is None:
            notes.append(
                f"{still:.1%} of the nodes are exactly still; if that is land, "
                "open the data with fill_value=0 (--fill-value 0)"
            )
        return "\n".join(lines + [f"note: {note}" for note in notes])

    def _describe_geometry(self) -> list[str]:
        staggered = ", staggered" if self.staggered else ""
        if not (place := self.geography):
            shape = f"sphere of radius {EARTH_RADIUS:g} km" if self.spherical else f"flat, {len(self.axes)}D"
            return [f"geometry: {shape}{staggered}"]
        lon = min((place.lon + 180) % 360 - 180, place.lon % 360, key=lambda turn: round(float(np.ptp(turn)), 6))
        sphere = "" if place.nominal else f", on a sphere of radius {place.radius:.7g} {self.length_unit}"
        return [
            f"geometry: {place.description}{staggered}{sphere}",
            f"components: {'along the grid' if self.along_grid else 'east and north'}",
            f"points: {'x, y' if place.projected else 'lon, lat'}; the nodes lie within "
            f"lon {lon.min():.6g} to {lon.max():.6g}, lat {place.lat.min():.6g} to {place.lat.max():.6g}",
        ]


def described_times(times: np.ndarray | None, clock: Clock) -> str:
    if times is None:
        return "steady"
    steps, unit = np.diff(times), clock.unit
    even = np.allclose(steps, steps[0], rtol=1e-4, atol=0)
    spacing = f"step {steps.mean():.6g}" if even else f"uneven steps of {steps.min():.6g} to {steps.max():.6g}"
    calendar = f", {clock.calendar} calendar" if clock.calendar != "standard" else ""
    extent = f"{clock.text(times[0])} to {clock.text(times[-1])}"
    return f"{extent}, {len(times)} frames, {spacing} {unit}".strip() + calendar
