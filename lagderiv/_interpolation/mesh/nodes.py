"""Starting points at a mesh's own nodes, and the triangles between them."""

from typing import Any

import numpy as np

from lagderiv_kernels.formulas.sphere import east_of, lon_lat

from ..._errors import InputError
from ..._readers.conventions.lon_lat import unit_vectors
from ..._readers.meshes.triangles import Floats, Indices, Triangles
from .atlas import CAP_EDGE

MOST_POINTS = 10**8


def refined_count(mesh: Triangles, factor: int) -> int:
    triangles, sides = len(mesh.corners), (3 * len(mesh.corners) + len(mesh.rim)) // 2
    return len(mesh.nodes) + sides * (factor - 1) + triangles * (factor - 1) * (factor - 2) // 2


def refined(mesh: Triangles, factor: int) -> tuple[Floats, Indices]:
    """Each side is divided into `factor`. The mesh's own nodes come first, in their order."""
    if factor == 1:
        return mesh.nodes.copy(), mesh.corners
    if (count := refined_count(mesh, factor)) > MOST_POINTS:
        raise InputError(f"That is {count:,} points. Refine less, or give a Grid over a part of the mesh.")
    corners, ahead = mesh.corners.astype(np.int64), np.roll(mesh.corners, -1, axis=1)
    _, sides = np.unique((np.minimum(corners, ahead) << 32) + np.maximum(corners, ahead), return_inverse=True)
    sides = sides.reshape(-1, 3)
    points = np.empty((count, 2))
    numbers = {}
    inner = len(mesh.nodes) + (sides.max() + 1) * (factor - 1)
    for i, j in (pair for pair in np.ndindex(factor + 1, factor + 1) if sum(pair) <= factor):
        shares = (factor - i - j, i, j)
        if factor in shares:
            numbers[i, j] = corners[:, shares.index(factor)]
        elif 0 in shares:
            k = (shares.index(0) + 1) % 3
            along = np.where(corners[:, k] < ahead[:, k], factor - shares[k], shares[k])
            numbers[i, j] = len(mesh.nodes) + sides[:, k] * (factor - 1) + along - 1
        else:
            numbers[i, j], inner = inner + np.arange(len(corners)), inner + len(corners)
        points[numbers[i, j]] = _between(mesh, np.array(shares) / factor)
    if mesh.spherical:
        points[:, 0] = east_of(-180.0 if mesh.nodes[:, 0].min() < 0 else 0.0, points[:, 0])
    points[: len(mesh.nodes)] = mesh.nodes
    upright = [((i, j), (i + 1, j), (i, j + 1)) for i, j in numbers if i + j < factor]
    inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in numbers if i + j < factor - 1]
    triangles = [np.column_stack([numbers[corner] for corner in each]) for each in upright + inverted]
    return points, np.stack(triangles, axis=1).reshape(-1, 3).astype(np.int32)


def _between(mesh: Triangles, shares: Floats) -> Any:
    """In each triangle. Its sides are straight in longitude and latitude, except near a pole."""
    places = mesh.nodes[mesh.corners]
    if not mesh.spherical:
        return shares @ places
    first = places[:, shares.argmax(), :1]
    places[..., 0] = east_of(first - 180, places[..., 0])
    found, polar = shares @ places, np.abs(places[..., 1]).max(axis=1) > CAP_EDGE + 12
    lon, lat = lon_lat(*(shares @ unit_vectors(places[polar, :, 0], places[polar, :, 1])).T)
    found[polar] = np.column_stack([east_of(first[polar, 0] - 180, lon), lat])
    return found
