"""A mask at the reference nodes of a grid."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from lagderiv._errors import AccuracyWarning, InputError
from lagderiv._readers.conventions.catalogue import Catalogue, CatalogueEntry
from lagderiv._readers.conventions.layout import ComponentLayout
from lagderiv._readers.conventions.names import role_of
from lagderiv._readers.conventions.scaling import Scaling
from lagderiv._readers.masks import sources
from lagderiv._readers.masks.aligning import Aligned, Dimension, aligned, chosen_levels
from lagderiv._readers.masks.frames import VelocityFrames
from lagderiv._readers.masks.labels import conversion
from lagderiv._readers.masks.mask import mask_of
from lagderiv._readers.masks.sources import Labelled, MaskSource
from lagderiv._readers.samples import Nodes, Samples


def with_mask(samples: Samples, given: Any, placer: "GridPlacer") -> Samples:
    def place(name: str | None) -> Aligned:
        return placer.array(given) if name is None else placer.variable(name)

    mask = mask_of(given, placer.coordinates, placer.catalogue.variables, placer.frames, place)
    solid = mask.solid(0)
    if solid.all():
        raise InputError("The mask (--mask) leaves no fluid. It must be true or nonzero where there is fluid.")
    what = given if isinstance(given, str) else "the array given as mask"
    note = f"there is fluid only where {what} is true or nonzero, at {1 - solid.mean():.1%} of the nodes"
    if mask.moves:
        return replace(samples, mask=mask, notes=[*samples.notes, f"{note} in the first frame"])
    if not solid.any():
        ranges = ", ".join(f"{name} from {at.min():g} to {at.max():g}" for name, at in placer.coordinates.items())
        warnings.warn(f"The mask rules out no node. The data has {ranges}.", AccuracyWarning, stacklevel=2)
    land = solid.copy() if samples.land is None else samples.land | solid
    return replace(samples, mask=mask, land=land, notes=[*samples.notes, note])


class GridPlacer:
    """Puts variables and arrays on the reference nodes."""

    def __init__(
        self,
        samples: Samples,
        centres: Nodes,
        catalogue: Catalogue,
        layouts: Sequence[ComponentLayout],
        scaling: Scaling,
        frames: VelocityFrames,
    ) -> None:
        self.catalogue = catalogue
        self.frames = frames
        self.coordinates = dict(zip((a.name for a in samples.axes), np.ix_(*(a.values for a in samples.axes))))
        if samples.geography:
            self.coordinates |= {"lon": samples.geography.lon, "lat": samples.geography.lat}
        self._units = {axis.name: axis.units for axis in samples.axes} | {"lon": "degree", "lat": "degree"}
        self._u = u = layouts[0]
        self._stated = {name: role for role, name in scaling.options.axes.items()}
        # A staggered component is displaced along its own direction, so the other one has the centres there.
        self._axes = [self._axis(layouts[1 if i == 0 else 0], i, centres, scaling) for i in range(len(samples.axes))]
        index = {dim: position for dim, position in u.index.items() if dim != u.time_dim}
        self._levels = chosen_levels(self._labelled(u), index, list(filter(u.model.is_level, index)))

    def _labelled(self, layout: ComponentLayout) -> Labelled:
        return Labelled(CatalogueEntry(layout.store, layout.variable), self._stated)

    def _axis(self, layout: ComponentLayout, i: int, centres: Nodes, scaling: Scaling) -> Dimension:
        coordinate, axis = layout.space[i], centres.axes[i]
        dim = str(coordinate.dim)
        is_curvilinear = axis.name in ("i", "j")
        period = 360.0 if axis.name in ("lon", "rlon") else axis.period
        return Dimension(
            name=dim,
            place=i,
            size=len(coordinate.values),
            used=centres.orders[i],
            store=layout.store,
            coordinate=None if is_curvilinear else coordinate,
            index=self._labelled(layout).line(dim, dim),
            unit=scaling.axis_text(coordinate, scaling.names[i]) or scaling.text,
            period=period and period / scaling.axis_factors[i],
        )

    def variable(self, name: str) -> Aligned:
        return self._aligned(sources.of_variable(name, self.catalogue, self._stated, self._u.store))

    def array(self, given: Any) -> Aligned:
        if not hasattr(given, "dims"):
            return self._aligned(self._in_the_velocitys_order(sources.numbers_of(given)))
        source = sources.of_data_array(given, self._stated)
        return self._turned_to_its_positions(self._aligned(source), source.parts[0])

    def _aligned(self, source: MaskSource) -> Aligned:
        return aligned(source, self._axes, self._levels, self.frames)

    def _in_the_velocitys_order(self, given: np.ndarray) -> MaskSource:
        u, values = self._u, given.squeeze()
        time_dim = u.time_dim or "time"
        own = {str(coordinate.dim): (axis.name, axis.size) for coordinate, axis in zip(u.space, self._axes)}
        if values.ndim > len(own):
            own[time_dim] = time_dim, self.frames.stored_count
        stored = u.variable.dims
        if time_dim not in stored:  # each file holds one frame, and the frames may come last or first
            comes_last = values.shape[:-1] == tuple(own[dim][1] for dim in stored if dim in own)
            stored = (*stored, time_dim) if comes_last else (time_dim, *stored)
        wanted = dict(own[dim] for dim in stored if dim in own)
        if values.shape != tuple(wanted.values()):
            raise InputError(
                f"The mask has shape {given.shape}, but the velocity has {wanted}. "
                "Give one value for each cell, in that order, for all times or for each frame."
            )
        return sources.of_array(values, tuple(wanted))

    def _turned_to_its_positions(self, placed: Aligned, mask: Labelled) -> Aligned:
        """A DataArray may have 2D positions, and nothing else to show that its rows or columns are reversed."""
        plane = [dim for dim in placed.dims[:2] if dim]
        entries = [each for each in mask.beside() if len(plane) == 2 and set(each.variable.dims) == set(plane)]
        held = {}
        for entry in entries:
            role = role_of(entry.variable) or ""
            if role in self.coordinates.keys() - {"z"} and (
                factor := conversion(entry.variable.units, self._units[role])
            ):
                held[role] = factor * entry.values(plane)
        if not held:
            return placed
        ways = [(order, mask.sizes[dim] - 1 - order) for dim, order in zip(plane, placed.orders)]
        best = min(product(*ways), key=lambda orders: self._misfit(held, orders))
        if self._misfit(held, best) > 1:
            raise InputError(
                f"The mask's {' and '.join(held)} are not those of the velocity's nodes. Interpolate it to them first."
            )
        return placed._replace(orders=[*best, *placed.orders[2:]])

    def _misfit(self, held: Mapping[str, np.ndarray], orders: Sequence[np.ndarray]) -> float:
        """Between a mask's positions and the nodes', in cells. Land may have none, so it is that of most nodes."""
        misfits = []
        for name, values in held.items():
            values = values[np.ix_(*orders)]
            own = self.coordinates[name]
            own = np.broadcast_to(own.reshape(own.shape[:2]), values.shape)
            cell = sum(_usual_size(np.diff(own, axis=axis), name) for axis in (0, 1))
            misfits.append(_usual_size(values - own, name) / cell if cell else 0.0)
        return max(misfits)


def _usual_size(differences: np.ndarray, name: str) -> float:
    if name == "lon":
        differences = (differences + 180) % 360 - 180
    known = np.abs(differences[np.isfinite(differences)])
    return float(np.median(known)) if len(known) else 0.0
