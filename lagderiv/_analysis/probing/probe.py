"""Fresh evaluations of one picture of a result, and the geometry that they live in."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lagderiv._errors import InputError
from lagderiv._lattice import is_lattice, unwrapped
from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv._result import Result
from lagderiv._run.evaluating import Evaluator, Run, Values
from lagderiv._storage.request import AUTO
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS, RADIAN
from lagderiv_kernels.stepping.methods import METHODS

from .curve import Curve
from .geometry import Plane, Projection, Sphere, as_complex, as_pairs
from .periods import periods_of
from .setting import Setting

Floats = NDArray[np.float64]

# On data the default tol can move a ridge by a hundredth of a cell; searches keep that to about a thousandth.
SKETCH_TIGHTENING, SKETCH_TOL = 10, 1e-4


def unit(vectors: Floats) -> Floats:
    """NaN for a zero vector."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, np.nan))


class Columns:
    """A dataclass of arrays with one row for each point."""

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.ndim == 1:
            rows = rows.nonzero()[0]
        if isinstance(rows, np.ndarray) and rows.dtype != bool:  # several times faster than indexing
            return type(self)(*[column.take(rows, 0) for column in vars(self).values()])
        return type(self)(*[column[rows] for column in vars(self).values()])

    def __setitem__(self, rows: Any, other: Self) -> None:
        for column, new in zip(vars(self).values(), vars(other).values()):
            column[rows] = new

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


class Probe:
    """Takes a result's last end time. Modes are in the order of the integration, so an Eulerian result counts as
    the backward run that it is."""

    def __init__(self, result: Result) -> None:
        from tqdm import tqdm

        if not isinstance(result, Result):
            raise InputError(f"Give a Result, from lagderiv.compute or lagderiv.open, not {type(result).__name__}.")
        series = Run(result).layout.series_dims
        ends = {dim: -1 for dim, values in series.items() if dim in ("time", "duration") or len(values) == 1}
        if others := [dim for dim in series if dim not in ends]:
            raise InputError(
                f"The result is a series over {', '.join(others)}. Choose one with result.isel({others[0]}=0), "
                f"or --at {others[0]}=VALUE."
            )
        self.result = result.isel(**ends)
        self.run = Run(self.result)
        request = self.request = self.run.request
        if request.transient:
            raise InputError(
                "After a transient, directions and derivatives belong to the places that the points have moved to, "
                "so they give no curves among the starting points. Compute without transient."
            )
        self._evaluators: dict[Any, Evaluator] = {}
        self.coordinates, self.spherical = request.space.coordinates, request.space.spherical
        self._projection = None if self.spherical else self.run.model.geometry.surface
        self.kind = "repelling" if request.end_times > request.t0 else "attracting"
        self.window = request.cases[0].t0, request.cases[0].times[0]
        self._bar = tqdm(unit=" trajectories", unit_scale=True, delay=2, leave=False, disable=None)  # on a terminal
        self.changes: dict[str, Any] = {"exact": True, "eulerian": False}
        if request.method != AUTO and not METHODS[request.method].keeps_qr_state:
            self.changes["method"] = "windowed"

    def __call__(self, points: Floats, fields: Sequence[str], **changes: Any) -> Values:
        """The fields as attributes, with NaN for a point that is itself NaN or beyond a pole.

        `changes` are as for `Run`. Each set of fields and changes is prepared once.
        """
        if (key := (*fields, *changes.items())) not in self._evaluators:
            self._evaluators[key] = self.run.evaluator(fields, **self.changes | changes)
        if self.spherical:
            points = np.where(np.abs(points[..., 1:2]) <= 90, points, np.nan)
        values = self._evaluators[key](points)
        self._bar.update(values.status.size)
        return values

    def at_most(self, tol: float) -> dict[str, float]:
        """The changes that make own steps at least this accurate."""
        plan = self.run.plan
        return {"tol": min(plan.tol, tol)} if plan.own_steps and plan.tol else {}

    def sketch(self, points: Floats, fields: Sequence[str]) -> Values:
        """For searching: one pass without second opinions, and on data with tighter steps.

        A second opinion costs several passes just where ridges are, and makes the field jump where it sets in.
        """
        plan = self.run.plan
        if plan.own_steps and self.request.subject.sampled and plan.tol and plan.tol > SKETCH_TOL:
            return self(points, fields, checked=False, tol=max(plan.tol / SKETCH_TIGHTENING, SKETCH_TOL))
        return self(points, fields, checked=False)

    @cached_property
    def geometry(self) -> Plane:
        return Sphere() if self.spherical else Plane() if self._projection is None else Projection(self._projection)

    @cached_property
    def periods(self) -> Floats:
        """Of each coordinate, if the grid goes once round; otherwise 0."""
        return periods_of(self.run)

    @cached_property
    def _wraps(self) -> Floats:
        """As `periods`, but longitudes wrap on any grid."""
        return np.array([360.0, 0.0]) if self.spherical else self.periods

    @cached_property
    def _setting(self) -> Setting:
        return Setting.of(self.result, self.periods)

    def curve(self, kind: str, points: Floats, *along: Floats, **figures: Any) -> Curve:
        """`along` are its distance, ftle, log_stretch and curvature."""
        distance, ftle, log_stretch, curvature = along
        return Curve(
            kind,
            self.coordinates,
            points,
            distance,
            ftle,
            log_stretch,
            curvature,
            self.window,
            _setting=self._setting,
            **figures,
        )

    def show(self, progress: str) -> None:
        """Beside the count of trajectories, which a long search shows on a terminal."""
        self._bar.set_postfix_str(progress, refresh=False)

    def nodes(self, dim: int = 2) -> Floats:
        """Of the result's grid, which must be whole and in order."""
        result = self.result
        if problem := self._why_no_grid(dim):
            raise InputError(f"This needs the result of a {dim}D system on a Grid. {problem}")
        if not result.complete:
            raise InputError(f"{result.path} is not finished. Resume the run first.")
        axes = list(result.grid.axes.values()) if result.grid else []
        if not all((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all() for axis in axes):
            seam = " Across a seam, count on: 350 to 370, and not 350 to 10." if self.spherical else ""
            raise InputError(f"The grid's axes must be sorted, with no value twice. Compute on such a grid.{seam}")
        return np.asarray(result.points) if self.lattice is None else self.lattice

    def _why_no_grid(self, dim: int) -> str | None:
        """The cause and the remedy."""
        request, grid = self.request, self.result.grid
        if request.dim != dim:
            others = {2: " In 2D, use ridges.", 3: " In 3D, use ridge_surfaces, ridges on a slice, or tangent_curves."}
            return f"This system is {request.dim}D.{others.get(request.dim, '')}"
        if self.run.triangles is not None:
            return "The nodes of a mesh are no Grid: lay a Grid over the mesh."
        if grid is None and self.lattice is None:
            curved = ", or on an array (rows, columns, 2) whose cells do not fold" if dim == 2 else ""
            return f"These starting points form none. Compute on a Grid{curved}."
        axes = grid.axes if grid else {}
        if short := [name for name, axis in axes.items() if axis.size < 3]:
            return f"Give {short[0]} an axis of at least 3 points."
        return None

    def on_grid(self, fields: Sequence[str], dim: int = 2) -> tuple[Floats, Result]:
        """The nodes (rows, columns, ..., dim), and the fields on them: the result's own if it has them."""
        request, result, nodes = self.request, self.result, self.nodes(dim)
        unchanged = all(getattr(request, key) == value for key, value in self.changes.items())
        usable = unchanged and set(fields) <= set(request.fields)
        return nodes, result if usable else self.run.again(result.grid or result.points, fields, **self.changes)

    @cached_property
    def lattice(self) -> Floats | None:
        """The result's points, if they are no Grid but form a curved one."""
        if self.result.grid is not None or len(self.request.point_shape) != 2:
            return None
        points = np.array(self.result.points)
        if not is_lattice(points, self.spherical):
            return None
        if self.spherical:
            points[..., 0] = unwrapped(points[..., 0])
        return points

    def metric(self, points: Floats) -> Floats:
        """The length of a unit step in each coordinate."""
        lengths = np.ones_like(points)
        if self.spherical:
            lengths *= EARTH_RADIUS / RADIAN
            lengths[..., 0] *= np.cos(points[..., 1] / RADIAN)
        elif self._projection is not None:
            J, _ = self._projection.to_plane(points.reshape(-1, points.shape[-1]))
            lengths[..., :2] = np.linalg.norm(J, axis=1).reshape(*points.shape[:-1], 2)
        return lengths

    def in_coordinates(self, points: Floats, tangent: Floats, bend: Floats) -> tuple[Floats, Floats]:
        """A projection's coordinates' first and second derivatives by length, from a curve's true tangent and bend."""
        if self._projection is None:
            return tangent, bend
        J, H = self._projection.to_plane(points)
        tangent = tangent.copy()
        bend = bend.copy()
        inverse = np.linalg.inv(J)
        along = tangent[:, :2] = np.einsum("pij,pj->pi", inverse, tangent[:, :2])
        bend[:, :2] = np.einsum("pij,pj->pi", inverse, bend[:, :2] - np.einsum("piab,pa,pb->pi", H, along, along))
        return tangent, bend

    @property
    def is_flat(self) -> bool:
        return not self.spherical and self._projection is None

    def embedded(self, points: Floats) -> Floats:
        """Places whose straight distances are the true ones over short ranges."""
        if self.spherical:
            return EARTH_RADIUS * unit_vectors(points[..., 0], points[..., 1])
        if self._projection is not None:
            places = self._projection.places(points[..., :2].reshape(-1, 2)).reshape(*points.shape[:-1], 3)
            return np.concatenate([places, points[..., 2:]], axis=-1)
        if not (wraps := self.periods > 0).any():
            return points
        radii = self.periods[wraps] / (2 * np.pi)  # each periodic axis is rolled into a circle
        angles = points[..., wraps] / radii
        return np.concatenate([points[..., ~wraps], radii * np.cos(angles), radii * np.sin(angles)], axis=-1)

    def steps(self, start: Floats, end: Floats) -> Floats:
        """In the coordinates, the short way round."""
        steps = end - start
        for i, period in enumerate(self._wraps):
            if period:
                steps[..., i] -= period * np.round(steps[..., i] / period)
        return steps

    def chords(self, start: Floats, end: Floats) -> Floats:
        """Short displacements, in true lengths along the axes at `start`."""
        chords = self.steps(start, end)
        if not self.is_flat:
            chords[..., :2] = as_pairs(self.geometry.chords(start[..., :2], end[..., :2]))
        return chords

    def moved(self, points: Floats, chords: Floats) -> Floats:
        """By such displacements, in two dimensions."""
        return points + chords if self.is_flat else self.geometry.moved(points, as_complex(chords))

    def carried(self, vectors: Floats, start: Floats, end: Floats) -> Floats:
        """From the axes at `start` to those at `end`. Near a pole, east and north turn within a single cell."""
        return as_pairs(as_complex(vectors) * self.geometry.turn(start, end)) if self.spherical else vectors

    def joined_up(self, points: Floats) -> Floats:
        """A curve's points with no jump at a seam, moved by whole periods so that its middle is on the grid."""
        points = points.copy()
        for i, period in enumerate(self._wraps):
            if period:
                line = np.unwrap(points[:, i], period=period)
                points[:, i] = line - period * np.floor((line.mean() - self._starts[i]) / period + 1e-9)
        return points

    @cached_property
    def _starts(self) -> list[float]:
        """Where each coordinate's period begins: with a grid that goes round, and opposite a region of the globe."""
        axes = list(self.result.grid.axes.values()) if self.result.grid else self.nodes().T
        if self.spherical and not self.periods[0]:
            return [float(np.min(axes[0]) + np.max(axes[0])) / 2 - 180]
        return [float(np.min(axis)) for axis in axes]
