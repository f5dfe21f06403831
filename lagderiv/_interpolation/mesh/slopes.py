"""From a frame's velocities to the jets at the nodes. What depends only on the mesh is worked out once."""

from typing import Any

import numpy as np

from lagderiv_kernels.addresses import aligned
from lagderiv_kernels.formulas.bell import JET
from lagderiv_kernels.meshes.slopes import (
    ROWS_AT_CENTRES,
    ROWS_AT_NODES,
    compiled_fit,
    compiled_gathering,
    compiled_preparation,
)

from ..._readers.meshes.samples import MeshSamples
from ..._readers.meshes.triangles import Floats, lists
from .atlas import Atlas


class Slopes:
    _turn: Any

    def __init__(self, samples: MeshSamples, atlas: Atlas, on_rim: Any) -> None:
        mesh, count, corners = samples.mesh, len(atlas.nodes), atlas.corners
        at_nodes = samples.centres is None
        if samples.centres is None:
            self._stored, sides = mesh.stored_nodes[atlas.sources], atlas.sides
            sites = np.arange(count + 1), np.arange(count, dtype=np.int32)
            self._places, self._turn = (
                atlas.placed(mesh.nodes[atlas.sources], sides) if atlas.caps else (atlas.nodes, 1.0)
            )
        else:  # a cell that is in a cap too is two sites
            keys = 3 * mesh.stored_cells[atlas.originals].astype(np.int64) + atlas.sides[corners[:, 0]] + 1
            keys, owners = np.unique(keys, return_inverse=True)
            self._stored, sites = keys // 3, lists(corners.ravel(), owners.repeat(3), count)
            self._places, self._turn = atlas.placed(samples.centres[self._stored], keys % 3 - 1)
        ahead, behind = (np.roll(corners, shift, axis=1).ravel() for shift in (-1, 1))
        from_rim = on_rim[corners.ravel()] > 0  # inside, each neighbour is ahead in some triangle
        neighbours = lists(np.append(corners, corners.ravel()[from_rim]), np.append(ahead, behind[from_rim]), count)
        del ahead, behind

        starts, stencils = np.zeros(count + 1, np.int64), np.empty(0, np.int32)
        for _ in range(2):
            stencils = np.empty(starts[-1], np.int32)
            compiled_gathering()(*neighbours, *sites, np.full(len(self._places), -1, np.int32), starts, stencils)
        del neighbours, sites
        self._mesh = atlas.nodes, np.ascontiguousarray(self._places), atlas.period, starts, stencils
        self._solved = np.empty((count, 3)), np.empty((count, ROWS_AT_NODES if at_nodes else ROWS_AT_CENTRES))
        compiled_preparation()(*self._mesh, on_rim, *self._solved)

    def jets(self, velocity: Any) -> Floats:
        """From u + iv at the stored sites."""
        values = (velocity[self._stored] * self._turn).view(float).reshape(-1, 2)
        jets = aligned(len(self._solved[0]), 2, JET)
        compiled_fit()(*self._mesh, *self._solved, values, jets)
        return jets
