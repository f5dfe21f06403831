"""A grid's cells on a canvas. A map has edges and cuts, and a cell that lies across one must not be drawn whole."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.formulas.sphere import lon_lat

from .._errors import require
from .._readers.conventions.lon_lat import unit_vectors
from .._run.evaluating import Run
from .canvas import Canvas, Floats
from .view import View

BENT = 0.1  # of its size: a cell is torn if its corners' mean is drawn this far from its middle
PARTS = 8  # along each side of a torn cell; of these parts, only the torn ones are left out

_CORNERS = np.array([[0, 1, 1, 0], [0, 0, 1, 1]])


class Layer:
    """Values on a mesh, as they are drawn."""

    def __init__(self, mesh: "Quilt", ax: Any, values: NDArray[Any], **style: Any) -> None:
        self._mesh, self._parts = mesh, None
        style |= {"rasterized": style.get("rasterized", True), "transform": ax.transData}
        # A masked cell would take the colour of failed points, so a torn one is made transparent too.
        hidden = {"alpha": np.where(mesh.torn.T, 0.0, style.get("alpha") or 1.0)} if mesh.torn.any() else {}
        plain = require("matplotlib.axes", "plot").Axes  # Cartopy's own method would project the corners again
        self.cells = plain.pcolormesh(ax, *(q.T for q in mesh.corners), self._whole(values), **style | hidden)
        if len(mesh.parts):
            self._parts = require("matplotlib.collections", "plot").PolyCollection(
                mesh.parts,
                array=values[mesh.owners],
                cmap=self.cells.cmap,
                norm=self.cells.norm,
                linewidths=0,
                antialiased=False,
                zorder=self.cells.zorder,
                alpha=style.get("alpha"),
                rasterized=True,
            )
            self._parts.sticky_edges.x[:], self._parts.sticky_edges.y[:] = ([q.min(), q.max()] for q in mesh.parts.T)
            ax.add_collection(self._parts)

    def show(self, values: NDArray[Any]) -> None:
        self.cells.set_array(self._whole(values))
        if self._parts is not None:
            self._parts.set_array(values[self._mesh.owners])

    def _whole(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.ma.masked_where(self._mesh.torn, values).T


class Quilt:
    def __init__(self, view: View, canvas: Canvas) -> None:
        self._canvas, spherical = canvas, Run(view.result).request.space.spherical and bool(view.components)
        self._on_sphere = spherical and bool(view.lattice)  # then longitudes jump, so corners are unit vectors
        x, y = view.places()
        self._corners = _corners_of(unit_vectors(x, y) if self._on_sphere else np.stack([x, y], axis=-1))
        if spherical and not self._on_sphere:
            self._corners[..., 1] = self._corners[..., 1].clip(-90, 90)

        drawn = self._drawn(self._corners)
        self.torn = np.zeros(x.shape, bool)
        if canvas.bends:
            middles = self._drawn(sum(_around(self._corners)) / 4)
            self.torn = _is_torn(np.stack(_around(drawn), axis=-2), middles)
        self._edges = drawn
        seen = np.asarray(np.isfinite(drawn).all(axis=-1))
        self.corners = [np.where(seen, q, q[seen][0] if seen.any() else 0) for q in np.moveaxis(drawn, -1, 0)]
        # Where nothing of a cell's corners is on the map, its parts are not either.
        self.owners, self.parts = self._parts_of(np.nonzero(self.torn & np.any(_around(seen), axis=0)))

    def outline(self, flags: NDArray[np.bool_]) -> Floats:
        """The sides between flagged cells and others, as (side, end, coordinate)."""
        sides = []
        for axis in range(2):
            inside, torn = (np.moveaxis(each, axis, 0) for each in (flags, self.torn))
            edges = np.moveaxis(self._edges, axis, 0)
            i, j = np.nonzero((inside[1:] != inside[:-1]) & ~(torn[1:] & torn[:-1]))
            sides.append(np.stack([edges[i + 1, j], edges[i + 1, j + 1]], axis=1))
        return np.concatenate(sides)

    def _drawn(self, places: Floats) -> Floats:
        x, y = lon_lat(*np.moveaxis(places, -1, 0)) if self._on_sphere else np.moveaxis(places, -1, 0)
        return np.stack(self._canvas(x, y), axis=-1)

    def _parts_of(self, cells: tuple[NDArray[np.intp], ...]) -> tuple[tuple[NDArray[np.intp], ...], Floats]:
        """The cell of each part that can be drawn, and its corners."""
        if not len(cells[0]):
            return cells, np.empty((0, 4, 2))
        s, r = np.meshgrid(*[np.linspace(0, 1, PARTS + 1)] * 2, indexing="ij")
        weights = np.stack([(1 - s) * (1 - r), s * (1 - r), s * r, (1 - s) * r], axis=-1)
        corners = self._corners[cells[0][:, None] + _CORNERS[0], cells[1][:, None] + _CORNERS[1]]
        finer = np.einsum("abk,nkc->abnc", weights, corners)
        parts = np.stack(_around(self._drawn(finer)), axis=-2)
        whole = ~_is_torn(parts, self._drawn(sum(_around(finer)) / 4))
        return tuple(index[np.nonzero(whole)[2]] for index in cells), parts[whole]


def _corners_of(centres: Floats) -> Floats:
    padded = np.pad(centres, [(1, 1), (1, 1), (0, 0)], mode="reflect", reflect_type="odd")
    return np.asarray(sum(_around(padded)) / 4)


def _around(corners: NDArray[Any]) -> Any:
    """Each cell's four, in turn."""
    return [corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]]


def _is_torn(corners: Floats, middles: Floats) -> NDArray[np.bool_]:
    """From (..., corner, coordinate) and (..., coordinate), as they are drawn."""
    size = np.ptp(corners, axis=-2).max(axis=-1)
    return np.asarray(~(np.abs(corners.mean(axis=-2) - middles).max(axis=-1) <= BENT * size))
