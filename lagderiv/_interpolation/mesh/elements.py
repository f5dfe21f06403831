"""The interpolant on a mesh: Bell's elements in space, local cubics in time, and a few frames in memory."""

import copy
import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lagderiv_kernels.addresses import Address, Table
from lagderiv_kernels.formulas.bell import JET
from lagderiv_kernels.formulas.gridded_table import flattened
from lagderiv_kernels.formulas.meshed import FRINGE, SLIDING_FRINGE, MeshConstants, MeshField, MeshTable
from lagderiv_kernels.meshes.locating import compiled_find
from lagderiv_kernels.status import Status

from ..._readers.meshes.samples import MeshSamples
from ..._readers.meshes.triangles import BATCH, Floats, Indices, overlap_at
from ..._systems.standards import ON_MESHES
from ..timeline import Timeline
from .atlas import Atlas
from .locator import Locator
from .shore import shore_jets, status_beyond
from .slopes import Slopes

FRAMES = 4  # of the polynomial in time
KEPT_BYTES = 2**28  # of frames; those of one leg are kept whatever their size


class Elements:
    standard = ON_MESHES
    notes = ()

    def __init__(
        self,
        samples: MeshSamples,
        atlas: Atlas,
        shapes: Floats,
        rows: Indices,
        timeline: Timeline,
        missing: str,
        coast: str,
    ) -> None:
        """`shapes` and `rows` are the atlas's own."""
        self.samples, self.missing, mesh = samples, missing, samples.mesh
        self.options = {"missing": missing, "coast": coast}
        self._atlas, self._timeline = atlas, timeline
        self.dynamics = MeshField(min(FRAMES, len(timeline.times)), mesh.spherical, atlas.caps, coast == "slide")
        self._is_open = samples.open_nodes[mesh.rim].all(axis=1) | (missing == "gap")
        self._on_rim = np.isin(atlas.sources, mesh.rim).astype(np.uint8)
        self._originals, corners = atlas.originals[rows], atlas.corners[rows]
        fringe = SLIDING_FRINGE if self.dynamics.slides else FRINGE
        self._locator = Locator(
            shapes, corners, self._on_rim[corners].max(axis=1), fringe, status_beyond(atlas, self._is_open)
        )
        self._refuse_overlaps(shapes[: len(atlas.corners)])
        self._frames: OrderedDict[int, tuple[Floats, Any]] = OrderedDict()
        self._room = max(FRAMES, KEPT_BYTES // (16 * JET * len(atlas.nodes) + len(shapes)))
        self._legs: dict[Any, Table] = {}  # which hold frames, and so go when any frame does
        self._lock = threading.Lock()

    def _refuse_overlaps(self, shapes: Floats) -> None:
        for start in range(0, len(shapes), BATCH):
            some = shapes[start : start + BATCH]
            own = self._originals[: len(shapes)][start : start + BATCH]
            found, margins = self._locator.find(some[:, :2] + (some[:, 2:4] + some[:, 4:6]) / 3)
            if len(covered := own[(self._originals[found] != own) & (margins > 0.05)]):
                raise overlap_at(self.samples.mesh.nodes[self.samples.mesh.corners[covered[0], 0]])

    def in_singles(self) -> None:
        return None

    def on(self, timeline: Timeline) -> "Elements":
        twin = copy.copy(self)  # which shares the frames
        twin._timeline = timeline
        return twin

    def check_frames(self, frames: range) -> None:
        """A triangle without values is dry, and so may a whole frame be."""

    def can_keep(self, legs: int) -> bool:
        return min(len(self._timeline.times), legs - 1 + FRAMES) <= self._room

    def table(self, interval: int, start: float, stop: float, positions: Callable[[], Floats]) -> Table:
        starts_late = bool(start > self._timeline.times[interval : interval + 2].mean())
        key = interval, math.copysign(1, stop - start), starts_late
        epoch = self._timeline.epoch
        leg = self._legs[key, epoch] = self._legs.get((key, epoch)) or self._leg(*key)
        return leg

    def _leg(self, interval: int, direction: float, starts_late: bool) -> Table:
        times = self._timeline.times
        first = min(max(interval - 1, 0), len(times) - self.dynamics.frames)
        frames = self._fitted(range(first, first + self.dynamics.frames))
        ends, own = (interval, min(interval + 1, len(times) - 1)), times[list(frames)].tolist()
        dry = np.concatenate([frames[i][1] for i in ends])
        middle = float(times[list(ends)].mean())
        table = MeshTable(
            search=Address(compiled_find()),
            header=Address(self._locator.header),
            shore=Address(self._shore) if self.dynamics.slides else 0.0,
            dry=Address(dry),
            triangles=len(self._originals),
            west=self._atlas.west,
            direction=direction,
            from_middle=1.0 if starts_late else -1.0,
            frames=tuple(Address(jets) for jets, _ in frames.values()),
            weights=tuple(1 / math.prod(time - other for other in own if other != time) for time in own),
        )
        return Table(flattened(MeshConstants(table, middle, tuple(own))))

    def _fitted(self, indices: range) -> dict[int, tuple[Floats, Any]]:
        """Each frame's jets at the nodes, and its status for each triangle. Those unused for longest make room."""
        lost = np.uint8(Status.LEFT_DATA if self.missing == "gap" else Status.BEACHED)
        with self._lock:
            for i in (i for i in indices if i in self._frames):
                self._frames.move_to_end(i)
            for i in (i for i in indices if i not in self._frames):
                while len(self._frames) >= self._room:
                    self._frames.popitem(last=False)
                    self._legs.clear()
                velocity, dry = self.samples.frame(i)
                self._frames[i] = self._slopes.jets(velocity), dry[self._originals] * lost
            return {i: self._frames[i] for i in indices}

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self.samples, self._atlas, self._on_rim)

    @cached_property
    def _shore(self) -> Floats:
        return shore_jets(self._atlas, self.samples.mesh.rim[~self._is_open])
