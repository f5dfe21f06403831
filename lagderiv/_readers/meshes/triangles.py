"""From cells as a file or a user gives them to sound triangles. What is broken is refused, or mended with a note."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv._errors import InputError
from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv_kernels.formulas.sphere import east_of, lon_lat
from lagderiv_kernels.meshes.ears import compiled_clipping

NO_AREA = 1e-9  # twice a triangle's area over its longest side's square
SLIVER = 0.05  # in the same measure: a thinner triangle may depend on how its sides are drawn on the sphere
POLAR = 75.0  # degrees of latitude
ON_A_SIDE = 1e-3  # of its length: how far from a side a hanging node may have been rounded
BATCH = 2**16  # cells at a time, to save memory
_SCRAMBLERS = np.array([0x1E3779B97F4A7C15, 0x3F58476D1CE4E5B9, 0x14D049BB133111EB, 1])

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]


@dataclass(eq=False)
class Triangles:
    """They run anticlockwise, and use every node."""

    nodes: Floats
    corners: Indices  # (triangle, 3)
    spherical: bool
    stored_nodes: Indices  # each node's number as it was given
    stored_cells: Indices  # and that of each triangle's cell

    @cached_property
    def rim(self) -> Indices:
        """The sides (side, 2) that have a triangle only on their left."""
        # Each holds a side's lower node, its higher one, and which way it runs.
        keys: Any = np.empty(self.corners.shape, np.int64)
        for start in range(0, len(keys), BATCH):
            first = self.corners[start : start + BATCH]
            second = np.roll(first, -1, axis=1)
            keys[start : start + BATCH] = np.minimum(first, second).astype(np.int64) << 32
            keys[start : start + BATCH] += 2 * np.maximum(first, second) + (first > second)
        keys = keys.ravel()
        keys.sort()
        if (twice := np.flatnonzero(keys[1:] == keys[:-1])).size:
            raise overlap_at(self.nodes[keys[twice[0]] >> 32])
        paired = (keys[1:] ^ keys[:-1]) == 1
        lone = keys[~(np.append(paired, False) | np.append(False, paired))]
        sides = np.column_stack([lone >> 32, (lone & (2**32 - 1)) >> 1])
        return np.where(lone[:, None] & 1, sides[:, ::-1], sides).astype(np.int32)


def overlap_at(place: Floats) -> InputError:
    return InputError(
        f"Cells of the mesh overlap near ({place[0]:.8g}, {place[1]:.8g}). Check that the cells count the nodes "
        "from 0, that each lists its corners in order round its edge, and that the mesh is a single layer."
    )


def checked_cells(cells: Any, node_count: int) -> Indices:
    """(cell, corner), with the padding last."""
    given = np.ma.filled(cells, -1)
    is_float = given.dtype.kind == "f"
    given = np.nan_to_num(given, nan=-1) if is_float else given
    if given.ndim != 2 or given.shape[1] < 3 or not len(given) or (is_float and (given % 1).any()):
        raise InputError(
            f"The cells must be whole numbers of shape (cells, corners), with three corners or more, not {given.shape}."
        )
    if given.max() >= node_count or given.min() < -1:
        wrong = given.max() if given.max() >= node_count else given.min()
        hint = " If they count from 1, subtract 1." if wrong == node_count else ""
        raise InputError(
            f"A cell names node {wrong:.0f}, which is out of range: there are {node_count:,} nodes. Count them from 0, "
            f"and pad with -1.{hint}"
        )
    return _padding_last(given.astype(np.int32, copy=False))


def _padding_last(cells: Indices) -> Indices:
    if ((cells[:, :-1] < 0) & (cells[:, 1:] >= 0)).any():
        return np.take_along_axis(cells, np.argsort(cells < 0, axis=1, kind="stable"), 1)
    return cells


def centres_of(nodes: Floats, cells: Indices, spherical: bool) -> Floats:
    """The mean of each cell's corners."""
    places = unit_vectors(*nodes.T) if spherical else nodes
    places = np.vstack([places, np.zeros(places.shape[1])])  # the padding points at the last row
    total = np.empty((len(cells), places.shape[1]))
    for start in range(0, len(cells), BATCH):
        total[start : start + BATCH] = sum(places[column] for column in cells[start : start + BATCH].T)
    return np.column_stack(lon_lat(*total.T)) if spherical else total / np.maximum(1, (cells >= 0).sum(axis=1))[:, None]


def triangulated(nodes: Floats, cells: Indices, spherical: bool, fluid: Any, notes: list[str]) -> Triangles:
    """Of the cells that hold `fluid`."""
    used = np.zeros(len(nodes) + 1, bool)
    used[cells[fluid]] = True
    if not used[:-1].any():
        raise InputError("The mask leaves no cell of the mesh. It must be true, or nonzero, where there is fluid.")
    if not np.isfinite(nodes[used[:-1]]).all() or (spherical and np.abs(nodes[used[:-1], 1]).max() > 90.001):
        raise InputError(
            "Some nodes of the mesh are NaN, infinite or beyond a pole. Give each a place, as (x, y) or (lon, lat)."
        )
    cells = _with_twins_merged(nodes, cells, np.flatnonzero(used[:-1]), spherical, notes)
    numbers = np.flatnonzero(fluid & (cells[:, 2] >= 0)).astype(np.int32)
    parts = [_cut(nodes, cells, numbers[at : at + BATCH], spherical) for at in range(0, len(numbers) + 1, BATCH)]
    corners, owners = (np.concatenate(each) for each in zip(*parts))
    if not len(owners):
        raise InputError("The cells of the mesh have no area. Check the nodes' coordinates, and the cells' numbers.")
    if flat := np.count_nonzero(fluid) - np.count_nonzero(np.bincount(owners)):
        notes.append(f"cells with no area are left out: {flat:,} of them")
    if len(repeats := _repeats(corners)):
        corners, owners = (np.delete(each, repeats, axis=0) for each in (corners, owners))
        notes.append(f"triangles that repeat another are left out: {len(repeats):,} of them")
    kept = np.flatnonzero(np.bincount(corners.ravel())).astype(np.int32)
    renumbered = np.zeros(len(nodes), np.int32)
    renumbered[kept] = np.arange(len(kept))
    mesh = Triangles(np.ascontiguousarray(nodes[kept]), renumbered[corners], spherical, kept, owners)
    while len(hanging := _hanging_nodes(mesh)) and (split := _split_at(mesh, hanging)):
        mesh = split
        notes.append("cells are split where a neighbour's corner lies on one of their sides")
    return mesh


def _hanging_nodes(mesh: Triangles) -> Indices:
    """Rows of a side's two ends and a node between them, as where a cell meets two finer ones. It looks like a slit."""
    rim = mesh.rim
    arriving = rim[np.argsort(rim[:, 1], kind="stable")]
    first, last = (np.searchsorted(arriving[:, 1], rim[:, 0], side) for side in ("left", "right"))
    found = [np.empty((0, 3), np.int32)]
    for k in range((last - first).max(initial=0)):  # several sides may arrive where one begins
        rows = np.column_stack([rim, arriving[np.minimum(first + k, last - 1), 0]])
        a, b, node = _flattened(mesh.nodes, rows, mesh.spherical).T
        place = (node - a) / (b - a)
        found.append(rows[(np.abs(place.imag) < ON_A_SIDE) & (np.abs(place.real - 0.5) < 0.5 - ON_A_SIDE)])
    return np.concatenate(found)


def _split_at(mesh: Triangles, hanging: Indices) -> Triangles | None:
    """Each triangle is split at one of its sides at most. A sliver is not, since its own corner only seems to hang."""
    sides = (mesh.corners.astype(np.int64) << 32) + np.roll(mesh.corners, -1, axis=1)
    wanted, rows = np.unique((hanging[:, 0].astype(np.int64) << 32) + hanging[:, 1], return_index=True)
    is_split = np.isin(sides, wanted)
    split = np.flatnonzero(is_split.any(axis=1))
    split = split[_fullness(_flattened(mesh.nodes, mesh.corners[split], mesh.spherical)) > 2 * ON_A_SIDE]
    if not len(split):
        return None
    side = is_split[split].argmax(axis=1)
    a, b, node = hanging[rows[np.searchsorted(wanted, sides[split, side])]].T
    opposite = mesh.corners[split, (side + 2) % 3]
    corners = np.vstack([mesh.corners, np.column_stack([node, b, opposite])])
    corners[split] = np.column_stack([a, node, opposite])
    return replace(mesh, corners=corners, stored_cells=np.append(mesh.stored_cells, mesh.stored_cells[split]))


def _with_twins_merged(nodes: Floats, cells: Indices, used: Any, spherical: bool, notes: list[str]) -> Indices:
    """Files that were written in parts, or cell by cell, repeat nodes. A corner that repeats the last is padding."""
    x, y = nodes[used].T
    x, y = (np.where(np.abs(y) == 90, 0, x.round(9) % 360), y.round(9)) if spherical else (x, y)
    if _may_repeat((np.column_stack([x, y]) + 0.0).view(np.int32)):
        _, first, same = np.unique(x + 1j * y, return_index=True, return_inverse=True)
        if twins := len(used) - len(first):
            notes.append(f"nodes that lie on another are merged with it: {twins:,} of them")
        merged = np.full(len(nodes) + 1, -1, np.int32)
        merged[used] = used[first[same]]
        cells = merged[cells]
    repeats = np.column_stack(
        [np.zeros(len(cells), bool), (cells[:, 1:] == cells[:, :-1]) | (cells[:, 1:] == cells[:, :1])]
    )
    return _padding_last(np.where(repeats, np.int32(-1), cells))


def _cut(nodes: Floats, cells: Indices, numbers: Indices, spherical: bool) -> tuple[Indices, Indices]:
    """The triangles of these cells, and the cell of each."""
    cells = cells[numbers]
    places, counts = _flattened(nodes, cells, spherical), (cells >= 0).sum(axis=1)
    local = np.tile(np.arange(3, dtype=np.int32), ((counts - 2).sum(), 1))
    owners = np.repeat(np.arange(len(cells)), counts - 2)
    if cells.shape[1] > 3:
        compiled_clipping()(places, counts, local, np.empty(cells.shape[1], np.int64))
    corners, z = cells[owners[:, None], local], places[owners[:, None], local]
    areas = _twice_the_area(z)
    fullness = _fullness(z)
    has_area = fullness > NO_AREA
    if spherical and (slivers := np.flatnonzero(fullness < SLIVER)).size:
        has_area[slivers] &= ~_turns_over(nodes[corners[slivers]], areas[slivers])
    turns = [np.bincount(owners, has_area & (side * areas > 0), len(cells)) > 0 for side in (1, -1)]
    if (crossed := np.flatnonzero(turns[0] & turns[1])).size:
        raise overlap_at(nodes[cells[crossed[0], 0]])
    return np.where(areas[:, None] < 0, corners[:, ::-1], corners)[has_area], numbers[owners[has_area]]


def _twice_the_area(z: Any) -> Floats:
    return np.asarray(((z[:, 1] - z[:, 0]).conj() * (z[:, 2] - z[:, 0])).imag)


def _fullness(z: Any) -> Floats:
    """Each triangle's least height over its longest side."""
    longest = np.abs(z - np.roll(z, 1, axis=1)).max(axis=1)
    return np.asarray(np.abs(_twice_the_area(z)) / np.maximum(longest**2, np.finfo(float).tiny))


def _turns_over(places: Floats, areas: Floats) -> Any:
    """Whether a triangle runs one way on the sphere and the other in longitude and latitude, away from the poles."""
    lon, lat = np.moveaxis(places, -1, 0)
    on_the_map = _twice_the_area(east_of(lon[:, :1] - 180, lon) + 1j * lat)
    return (on_the_map * areas <= 0) & (np.abs(lat).max(axis=1) < POLAR)


def _flattened(nodes: Floats, cells: Indices, spherical: bool) -> Any:
    """Each cell's corners as complex numbers; on the sphere, on a plane that touches it at the first."""
    if not spherical:
        return np.ascontiguousarray(nodes).view(complex)[:, 0][cells]
    lon, lat = np.radians(np.nan_to_num(nodes[cells])).transpose(2, 0, 1)
    lon = lon - lon[:, :1]
    north = np.cos(lat[:, :1]) * np.sin(lat) - np.sin(lat[:, :1]) * np.cos(lat) * np.cos(lon)
    return np.ascontiguousarray(np.cos(lat) * np.sin(lon) + 1j * north)


def _may_repeat(rows: Indices) -> bool:
    """One number for each row is far quicker to sort than the rows."""
    keys = np.einsum("ij,j", rows, _SCRAMBLERS[: rows.shape[1]])
    keys.sort()
    return bool((keys[1:] == keys[:-1]).any())


def _repeats(corners: Indices) -> Any:
    """The triangles that an earlier one has the same corners as."""
    ordered = np.sort(corners, axis=1)
    if not _may_repeat(ordered):
        return []
    return np.setdiff1d(np.arange(len(ordered)), np.unique(ordered, axis=0, return_index=True)[1])


def lists(owners: Any, members: Any, count: int) -> tuple[Any, Indices]:
    """Each owner's members, end to end, and where each list starts."""
    from scipy.sparse import csr_array

    table = csr_array((np.ones(len(owners), bool), (owners, members)), shape=(count, members.max() + 1))
    return table.indptr.astype(np.int64), table.indices.astype(np.int32, copy=False)
