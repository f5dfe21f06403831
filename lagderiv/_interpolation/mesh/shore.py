"""A mesh's boundary: which part of it is nearest, and what flow needs in order to slide along it."""

from typing import Any

import numpy as np

from lagderiv_kernels.formulas import poles
from lagderiv_kernels.formulas.bell import JET
from lagderiv_kernels.formulas.meshed import CAP_LATITUDE, SHORE_FIELDS
from lagderiv_kernels.formulas.sphere import RADIAN, local_axes
from lagderiv_kernels.status import Status

from ..._readers.conventions.lon_lat import unit_vectors
from ..._readers.meshes.triangles import Floats, Indices
from .atlas import Atlas

NEAR = 4  # sides, among which the nearest is looked for
LAYER = 0.5  # of the cells' size at the shore: the width within which flow is turned
ROUNDING = 1.5  # layers by which the shore is moved out of the sharpest bay
FAR = 1e3  # layers, where there is no shore at all


def _in_space(places: Floats, spherical: bool) -> Floats:
    """On the sphere, in degrees of arc."""
    return RADIAN * unit_vectors(*places.T) if spherical else np.column_stack([places, 0 * places[:, 0]])


def _nearest(ends: Floats, places: Floats) -> tuple[Any, Floats]:
    """Of the sides (side, end, 3), the nearest to each place, and the way from it to the place."""
    from scipy.spatial import KDTree

    candidates = KDTree(ends.mean(axis=1)).query(places, list(range(1, 1 + min(NEAR, len(ends)))))[1]
    nearest, gaps = candidates[:, 0], np.full(places.shape, np.inf)
    for sides in candidates.T:
        along, gap = ends[sides, 1] - ends[sides, 0], places - ends[sides, 0]
        gap -= along * ((gap * along).sum(axis=1) / (along * along).sum(axis=1)).clip(0, 1)[:, None]
        nearer = (gap * gap).sum(axis=1) < (gaps * gaps).sum(axis=1)
        nearest, gaps = np.where(nearer, sides, nearest), np.where(nearer[:, None], gap, gaps)
    return nearest, gaps


def status_beyond(atlas: Atlas, is_open: Any) -> Any:
    """The status outside the mesh; or, if only a part of its boundary is open, a function of the stored places."""
    if is_open.all() or not is_open.any():
        return int(Status.LEFT_DATA if is_open.any() else Status.BEACHED)
    mesh = atlas.mesh
    ends = _in_space(mesh.nodes, mesh.spherical)[mesh.rim]

    def status(stored: Floats) -> Any:
        places = stored.copy()
        for side in atlas.caps:
            own = side * stored[:, 1] > 100
            lon, lat = (stored[own] - (atlas.west + 180, side * CAP_LATITUDE)).T
            places[own] = np.column_stack(poles.turned(lon, lat, -side)[:2])
        return np.where(is_open[_nearest(ends, _in_space(places, mesh.spherical))[0]], Status.LEFT_DATA, Status.BEACHED)

    return status


def shore_jets(atlas: Atlas, shore: Indices) -> Floats:
    """At each node: the distance from the shore in layers, with its gradient, and the seaward normal."""
    mesh, jets = atlas.mesh, np.zeros((len(atlas.nodes), SHORE_FIELDS, JET))
    jets[:, 0, 0] = FAR
    if not len(shore):
        return jets
    places = _in_space(mesh.nodes, mesh.spherical)
    nearest, normals = _nearest(places[shore], places)
    distances = np.linalg.norm(normals, axis=1)

    # On the shore itself the normal is the mean of its two sides'.
    along = places[shore[:, 1]] - places[shore[:, 0]]
    ups = places[shore[:, 0]] if mesh.spherical else np.eye(3)[2]
    inward, ashore = np.cross(ups, along), np.unique(shore)
    normals[ashore], distances[ashore] = 0.0, 0.0
    np.add.at(normals, shore, (inward / np.linalg.norm(inward, axis=1, keepdims=True))[:, None])
    east, north = (np.column_stack(axis) for axis in local_axes(*mesh.nodes.T)[:2]) if mesh.spherical else np.eye(3)[:2]
    normal = (normals * east).sum(axis=1) + 1j * (normals * north).sum(axis=1)
    normal = (normal / np.maximum(np.abs(normal), 1e-9 * (distances == 0) + 1e-300))[atlas.sources]
    normal = normal * atlas.placed(mesh.nodes[atlas.sources], atlas.sides)[1]

    widths = LAYER * _least_heights(places, mesh.corners)[shore].min(axis=1)[nearest][atlas.sources]
    narrowing = np.cos(np.radians(atlas.nodes[:, 1] - atlas.sides * CAP_LATITUDE)) if mesh.spherical else 1.0
    jets[:, 0, :3] = np.column_stack([distances[atlas.sources], normal.real * narrowing, normal.imag]) / widths[:, None]
    jets[:, 1, 0], jets[:, 2, 0] = normal.real, normal.imag
    # A smooth shore through a bay's corners would run outside the mesh, where there is no velocity.
    jets[:, 0, 0] -= ROUNDING * _bays(along, inward, shore, len(places))[atlas.sources]
    return jets


def _bays(along: Floats, inward: Floats, shore: Indices, count: int) -> Floats:
    """At each node, the sine of half the angle by which the shore turns towards the water."""
    arriving = np.arange(len(shore))[np.argsort(shore[:, 1])]
    before = arriving[np.searchsorted(shore[arriving, 1], shore[:, 0]) % len(shore)]
    ahead = along / np.linalg.norm(along, axis=1, keepdims=True)
    is_bay = (shore[before, 1] == shore[:, 0]) & ((ahead * inward[before]).sum(axis=1) > 0)
    sines = np.zeros(count)
    sines[shore[is_bay, 0]] = np.linalg.norm(ahead - ahead[before], axis=1)[is_bay] / 2
    return sines


def _least_heights(places: Floats, corners: Indices) -> Floats:
    """For each node, the mean over its triangles of their least heights."""
    a, b, c = (places[column] for column in corners.T)
    heights = np.linalg.norm(np.cross(b - a, c - a), axis=1) / np.max(
        [np.linalg.norm(x, axis=1) for x in (b - a, c - b, a - c)], axis=0
    )
    return np.asarray(np.bincount(corners.ravel(), heights.repeat(3)) / np.bincount(corners.ravel()))
