"""The boxes in which kernels look for a point's triangle."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagderiv_kernels.addresses import Address, Table, call_back
from lagderiv_kernels.formulas.meshed import Found
from lagderiv_kernels.meshes.locating import (
    HINT_COLUMNS,
    HINT_ROWS,
    compiled_find,
    compiled_linking,
    compiled_sorting,
)

from ..._readers.meshes.triangles import Floats, Indices, lists

CROWDED = 24  # triangles in a box, beyond which it is divided
LEVELS = 3
BOXES_TO_A_TRIANGLE = 0.3
MOST_ENTRIES = 24  # for each triangle: dividing boxes does not part long thin ones


class Locator:
    def __init__(
        self, shapes: Floats, nodes: Indices, on_rim: Any, fringe: float, beyond: Callable[[Floats], Any] | int
    ) -> None:
        """`beyond` is the status outside the mesh, or gives it for some places."""
        links = np.hstack([nodes, nodes])
        compiled_linking()(
            links, *lists(nodes.ravel(), np.arange(len(nodes), dtype=np.int32).repeat(3), nodes.max() + 1)
        )
        x, y = ((shapes[:, k], shapes[:, k] + shapes[:, k + 2], shapes[:, k] + shapes[:, k + 4]) for k in (0, 1))
        low, high = (np.array([end(list(map(end, axis))) for axis in (x, y)]) for end in (np.min, np.max))
        del x, y
        grids = _grids(low[None], (high - low)[None], np.array([len(shapes)]), 0)
        starts, members = np.array([0, len(shapes)]), np.arange(len(shapes), dtype=np.int32)
        all_grids = [grids]
        all_boxes = list[Any]()
        all_entries = list[Any]()
        for level in range(LEVELS):
            sort, sizes = compiled_sorting(), (grids[:, 4] * grids[:, 5]).astype(int)
            counts = np.zeros(sizes.sum(), np.int64)
            sort(grids, starts, members, shapes, on_rim, fringe, counts, np.empty(0, np.int32))
            entries, first = np.empty(counts.sum() + 1, np.int32), np.cumsum(counts) - counts
            sort(grids, starts, members, shapes, on_rim, fringe, first.copy(), entries)
            boxes = np.empty((len(counts), 3), np.int32)
            boxes[:, 0], boxes[:, 1] = first + sum(map(len, all_entries)), counts
            boxes[:, 2] = beyond(_middles(grids, sizes, np.arange(len(counts)))[0]) if callable(beyond) else beyond
            all_boxes.append(boxes)
            all_entries.append(entries)
            crowded = np.flatnonzero(counts > CROWDED)
            if level + 1 == LEVELS or not len(crowded) or counts[crowded].sum() > MOST_ENTRIES * len(shapes):
                break
            middles, extents = _middles(grids, sizes, crowded)
            boxes[crowded, 1] = -(sum(map(len, all_grids)) + np.arange(len(crowded)))
            grids = _grids(middles - extents / 2, extents, counts[crowded], sum(map(len, all_boxes)))
            starts = np.append(0, np.cumsum(counts[crowded]))
            members = entries[:-1][np.repeat(counts > CROWDED, counts)]
            all_grids.append(grids)
        tables = [np.concatenate(parts) for parts in (all_grids, all_boxes, all_entries)]
        tables += [shapes, links, np.zeros((HINT_ROWS, HINT_COLUMNS), np.int32)]
        self.header = Table(map(Address, tables))

    def find(self, places: Floats) -> tuple[Any, Floats]:
        """For each stored place, the row of its triangle and its least barycentric coordinate there."""
        rows = np.empty((len(Found._fields), len(places)))
        rows[:2] = places.T
        call_back(compiled_find(), Address(self.header), Address(rows), len(places))
        return Found(*rows).triangle.astype(np.int32), Found(*rows).margin


def _grids(origins: Floats, extents: Floats, members: Any, first_box: int) -> Floats:
    """With square boxes, about as many as each grid has members."""
    side = np.sqrt(extents.prod(axis=1) / (BOXES_TO_A_TRIANGLE * members))
    numbers = np.ceil(extents / side[:, None]).clip(1, members[:, None])
    sizes = numbers.prod(axis=1)
    return np.column_stack([origins, numbers / extents, numbers, first_box + np.cumsum(sizes) - sizes])


def _middles(grids: Floats, sizes: Any, boxes: Any) -> tuple[Floats, Floats]:
    """Of some boxes of one level, and their extents."""
    own = grids[np.searchsorted(np.cumsum(sizes), boxes, "right")]
    places = np.column_stack(np.divmod(boxes - (own[:, 6] - grids[0, 6]), own[:, 5])) + 0.5
    return own[:, :2] + places / own[:, 2:4], 1 / own[:, 2:4]
