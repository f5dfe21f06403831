"""Velocity samples on an unstructured mesh, whatever they were read from."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagderiv._clock import Clock
from lagderiv._readers.conventions.lon_lat import LonLatNodes
from lagderiv._readers.meshes.triangles import Floats, Triangles
from lagderiv._readers.samples import Solid, described_times
from lagderiv._readers.stored.stores import Slab
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS


class Wetness(NamedTuple):
    """A variable that says where there is water: it is dry where it is at most `threshold`, times its `sign`."""

    slabs: list[Slab]  # for each frame
    at_nodes: bool
    sign: float
    threshold: float


@dataclass(eq=False)
class MeshSamples:
    """Holds no open file. Velocities are true speeds, in `length_unit` per unit of the clock."""

    mesh: Triangles
    centres: Floats | None  # of every stored cell, if that is where the velocity is
    open_nodes: NDArray[np.bool_]  # a side of the rim between two of them is no shore
    unit: str  # of the coordinates, on a plane
    times: Floats | None
    clock: Clock
    recipe: dict[str, Any] | None
    slabs: list[list[Slab]] = field(repr=False)  # [frame][component], along the sites and perhaps the levels
    thicknesses: Floats | None = field(default=None, repr=False)  # of the levels, for their mean
    in_the_floor: Any = field(default=None, repr=False)  # [site, level], which that mean leaves out
    heights: Floats | None = field(default=None, repr=False)  # of the levels, if the highest with water is wanted
    wetness: Wetness | None = field(default=None, repr=False)
    mask: Solid | None = field(default=None, repr=False)  # in the stored cells, if it moves
    turn: Any = field(default=None, repr=False)  # unit complex numbers that turn each site's components east and north
    fill_value: float | None = None
    rim_is_unmarked: bool = False  # whether the files leave unsaid which part of the rim is open sea
    notes: list[str] = field(default_factory=list, repr=False)
    geography: LonLatNodes | None = field(default=None, repr=False)  # only for exports: a map is taken as flat

    @property
    def lines(self) -> list[Floats]:
        """The values of the coordinates at which `geography` is given."""
        return [np.linspace(values.min(), values.max(), 4) for values in self.mesh.nodes.T]

    @property
    def spherical(self) -> bool:
        return self.mesh.spherical

    @property
    def length_unit(self) -> str:
        return "km" if self.spherical else self.unit

    def frame(self, i: int) -> tuple[Any, NDArray[np.bool_]]:
        """u + iv at every stored site, with 0 where it is missing; and which triangles are dry."""
        u, v = (self._values(slab) for slab in self.slabs[i])
        missing: Any = ~(np.isfinite(u) & np.isfinite(v))
        if (fill := self.fill_value) is not None:  # one component may well be 0
            missing |= (u == fill) | (v == fill) if fill else (u == 0) & (v == 0)
        if self.in_the_floor is not None:
            missing |= self.in_the_floor
        velocity = np.empty(u.shape, complex)
        velocity.real, velocity.imag = u * self.slabs[i][0].scale, v * self.slabs[i][1].scale
        velocity[missing] = 0
        if self.thicknesses is not None:
            depths = ~missing @ self.thicknesses
            velocity = velocity @ self.thicknesses / np.where(depths, depths, 1)
            missing = depths == 0
        elif self.heights is not None:
            highest = np.where(missing, -np.inf, self.heights).argmax(axis=1)
            velocity, missing = velocity[np.arange(len(velocity)), highest], missing.all(axis=1)
        dry = self._of_triangles(missing, self.centres is None, np.logical_or)
        if wet := self.wetness:
            is_shallow = ~(wet.sign * self._values(wet.slabs[i]) > wet.threshold)
            dry |= self._of_triangles(is_shallow, wet.at_nodes, np.logical_and)
        if self.mask:
            solid = self.mask.solid(i)
            dry |= solid[self.mesh.stored_cells]
            velocity[self._only_in(solid)] = 0  # whatever the files hold there
        return velocity if self.turn is None else velocity[: len(self.turn)] * self.turn, dry

    def _only_in(self, cells: NDArray[np.bool_]) -> Any:
        """The stored sites that no other cell has."""
        if self.centres is not None:
            return cells
        mesh = self.mesh
        return np.delete(mesh.stored_nodes, mesh.corners[~cells[mesh.stored_cells]].ravel())

    def _of_triangles(self, flags: Any, at_nodes: bool, joined: Any) -> Any:
        if not at_nodes:
            return flags[self.mesh.stored_cells]
        a, b, c = flags[self.mesh.stored_nodes][self.mesh.corners.T]
        return joined(joined(a, b), c)

    @staticmethod
    def _values(slab: Slab) -> Floats:
        return slab.variable.unpack(slab.store.read([slab])[0])

    @cached_property
    def fingerprint(self) -> str:
        """Changes when the data, or the way that it is read, does."""
        digest = hashlib.sha256(repr((self.spherical, self.clock, self.unit, self.fill_value)).encode())
        arrays = (
            self.mesh.nodes,
            self.mesh.corners,
            self.centres,
            self.open_nodes,
            self.times,
            self.thicknesses,
            self.in_the_floor,
            self.heights,
            self.turn,
        )
        for array in arrays:
            if array is not None:
                digest.update(np.ascontiguousarray(array).view(np.uint8).data)
        if self.mask:
            digest.update(self.mask.digest)
        for i, slabs in enumerate(self.slabs):
            if all(slab.store.stamp for slab in slabs):
                digest.update(
                    repr([(s.store.stamp, s.variable.name, s.index, s.dims, s.scale) for s in slabs]).encode()
                )
            elif not slabs[0].store.lazy or i in (0, len(self.slabs) // 2, len(self.slabs) - 1):
                for array in self.frame(i):
                    digest.update(np.ascontiguousarray(array).view(np.uint8).data)
        return digest.hexdigest()[:32]

    def describe(self, notes: Sequence[str] | None = None) -> str:
        """What was recognised, for people. Reads the first frame."""
        mesh, (velocity, dry) = self.mesh, self.frame(0)
        unit = f"{self.length_unit or 1}/{self.clock.unit}" if self.clock.unit else self.length_unit
        stores = list(dict.fromkeys(slab.store for frame in self.slabs for slab in frame))
        names = ", ".join(dict.fromkeys(slab.variable.name for slab in self.slabs[0]))
        coordinates = zip(("lon", "lat") if self.spherical else "xy", mesh.nodes.T)
        return "\n".join(
            [
                f"source: {stores[0].label}" + (f" and {len(stores) - 1} more" if len(stores) > 1 else ""),
                f"velocity: {names}, at the {'nodes' if self.centres is None else 'centres of the cells'}"
                + (f", used in {unit}" if unit else ", without units"),
                f"geometry: {f'sphere of radius {EARTH_RADIUS:g} km' if self.spherical else 'flat, 2D'}",
                f"mesh: {len(mesh.nodes):,} nodes, and {len(np.unique(mesh.stored_cells)):,} cells in "
                f"{len(mesh.corners):,} triangles; {self.open_nodes[mesh.rim].all(axis=1).sum():,} of the "
                f"{len(mesh.rim):,} sides of its boundary are open",
                *(f"{name}: {x.min():.9g} to {x.max():.9g} {self.unit}".strip() for name, x in coordinates),
                f"times: {described_times(self.times, self.clock)}",
                f"dry: {dry.mean():.1%} of the triangles in the first frame",
                f"largest speed: {np.abs(velocity).max():.4g} {unit}".strip() + " in that frame",
                *(f"note: {note}" for note in (self.notes if notes is None else notes)),
            ]
        )
