"""A mesh as it is searched and fitted: on one plane, with copies of the parts that a sphere makes awkward.

Longitudes and latitudes fail at a pole, so a mesh that comes near one gets a copy of its cap, turned onto the equator.
A triangle that lies across the seam of longitude is listed on both sides.
"""

from typing import Any

import numpy as np

from lagderiv_kernels.formulas import poles
from lagderiv_kernels.formulas.meshed import CAP_LATITUDE
from lagderiv_kernels.formulas.sphere import east_of

from ..._readers.meshes.triangles import Floats, Indices, Triangles

CAP_EDGE = 68.0  # a cap's triangles have one corner beyond this latitude,
CAP_RIM = 35.0  # and all beyond this
LAST_PLAIN = 85.0  # a triangle wholly beyond it is only in the cap


class Atlas:
    """Its nodes are the mesh's own and those of each cap. `sides` says for each which cap it is in, or 0."""

    def __init__(self, mesh: Triangles) -> None:
        self.mesh, self.period, self.west = mesh, 360.0 * mesh.spherical, 0.0
        self.nodes = mesh.nodes
        self.corners = mesh.corners
        self.caps = tuple[int, ...]()
        self.sources: Indices = np.arange(len(mesh.nodes), dtype=np.int32)  # the mesh's number for each node
        self.originals: Indices = np.arange(len(mesh.corners), dtype=np.int32)  # and for each triangle
        self.sides = np.zeros(len(mesh.nodes), np.int8)
        if mesh.spherical:
            self._on_the_sphere()
        self._keep_neighbours_together()

    def _keep_neighbours_together(self) -> None:
        """In Morton's order, so that the processor's cache serves however the model has numbered them."""
        cells = ((self.nodes - self.nodes.min(axis=0)) * (65535 / np.ptp(self.nodes, axis=0).max())).astype(np.uint32)
        for shift, kept in (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555):
            cells = (cells | cells << shift) & kept
        order = _order_of(cells[:, 0] | cells[:, 1] << 1)
        self.nodes = self.nodes[order]
        self.sources = self.sources[order]
        self.sides = self.sides[order]
        numbers = np.empty(len(order), np.int32)
        numbers[order] = np.arange(len(order))
        order = _order_of(numbers[self.corners[:, 0]])
        self.corners, self.originals = numbers[self.corners[order]], self.originals[order]

    def _on_the_sphere(self) -> None:
        mesh, (lon, lat) = self.mesh, self.mesh.nodes.T
        ordered = np.unique(lon % 360)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        if gaps.max() > 60:  # the seam goes through the middle of what the mesh leaves out
            self.west = float(east_of(lon.max() - 360, ordered[gaps.argmax()] + gaps.max() / 2))
        else:
            self.west = -180.0 if lon.min() < 0 else 0.0
        self.caps = tuple(side for side in (1, -1) if (side * lat).max() > poles.ENTRY_LATITUDE)
        first, second = self._sides_of(mesh.nodes, mesh.corners)
        is_plain = first[:, 0] * second[:, 1] > first[:, 1] * second[:, 0]
        is_plain &= (np.abs(first[:, 0] - second[:, 0]) < 180) & (np.abs(lat)[mesh.corners].min(axis=1) < LAST_PLAIN)
        self.originals = np.flatnonzero(is_plain).astype(np.int32)
        self.corners = mesh.corners[self.originals]
        for side in self.caps:
            heights = side * lat[mesh.corners]
            own = np.flatnonzero((heights.max(axis=1) > CAP_EDGE) & (heights.min(axis=1) > CAP_RIM)).astype(np.int32)
            nodes, corners = np.unique(mesh.corners[own], return_inverse=True)
            self.corners = np.vstack([self.corners, len(self.sources) + corners.reshape(-1, 3)]).astype(np.int32)
            self.originals, self.sources = np.append(self.originals, own), np.append(self.sources, nodes)
            self.sides = np.append(self.sides, np.full(len(nodes), side, np.int8))
        self.nodes, _ = self.placed(mesh.nodes[self.sources], self.sides)

    def placed(self, places: Floats, sides: Any) -> tuple[Floats, Any]:
        """Where these places are stored, and the unit complex numbers that turn east and north to there."""
        if not self.period:
            return places, 1.0
        stored = np.column_stack([east_of(self.west, places[:, 0]), places[:, 1]])
        turn = np.ones(len(places), complex)
        for side in self.caps:
            lon, lat = places[sides == side].T
            lon, lat, matrix = poles.turned(lon, lat, side)
            stored[sides == side] = np.column_stack([lon + self.west + 180, lat + side * CAP_LATITUDE])
            turn[sides == side] = matrix[0][0] + 1j * matrix[1][0]
        return stored, turn

    def _sides_of(self, nodes: Floats, corners: Indices) -> list[Floats]:
        sides = [nodes[corners[:, k]] - nodes[corners[:, 0]] for k in (1, 2)]
        if self.period:
            for side in sides:
                side[:, 0] = east_of(-180.0, side[:, 0])
        return sides

    def shapes(self) -> tuple[Floats, Indices]:
        """The rows that a search takes, and the number here of the triangle in each."""
        shapes = np.empty((len(self.corners), 7))
        numbers = np.arange(len(self.corners), dtype=np.int32)
        shapes[:, :2] = self.nodes[self.corners[:, 0]]
        shapes[:, 2:4], shapes[:, 4:6] = self._sides_of(self.nodes, self.corners)
        shapes[:, 6] = 1 / (shapes[:, 2] * shapes[:, 5] - shapes[:, 3] * shapes[:, 4])
        if not self.period:
            return shapes, numbers
        reach, copies = np.abs(shapes[:, [2, 4]]).max(axis=1), []
        for shift, near in (
            (360, shapes[:, 0] - 2 * reach < self.west),
            (-360, shapes[:, 0] + 2 * reach > self.west + 360),
        ):
            copies.append((shapes[near] + shift * np.eye(7)[0], numbers[near]))
        return np.vstack([shapes, *(rows for rows, _ in copies)]), np.concatenate(
            [numbers, *(each for _, each in copies)]
        )


def _order_of(keys: Any) -> Indices:
    """As a stable argsort of 32-bit keys, but by NumPy's far quicker plain sort."""
    packed = keys.astype(np.uint64)
    packed <<= 32
    packed |= np.arange(len(keys), dtype=np.uint32)
    packed.sort()
    return np.asarray(packed.astype(np.int32))
