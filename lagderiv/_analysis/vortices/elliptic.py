"""Elliptic LCS (Haller and Beron-Vera 2013): closed lines are looked for on the grid, and closed on the true flow.

Each goes round singularities of the tensor whose indices add up to 1 (Karrasch, Huhn and Haller 2015), so searches
start from every place of positive index.
"""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from lagderiv._errors import InputError
from lagderiv._result import Result
from lagderiv._systems.parsing import number
from lagderiv_kernels.status import Status

from ..probing.geometry import Complexes, Plane, as_complex, encloses
from ..probing.probe import Floats, Probe
from ..probing.sheets import Sheet, holds, outermost, overlap, sheets
from .census import Vortices, as_curve, census, least_radius, radius_of, rejection, surveyed, too_small
from .closing import FIELDS, Carried, Loop, closed
from .orbits import compiled_search

TENSOR = ("log_stretch", "directions")
TOL = 1e-6  # a side is short, so its ends must be better known than a picture's points
MARGIN, WIDEST = 0.005, 0.15  # by which the grid may misjudge a stretch: for each unit of Λ₁, and at most
SMALLEST, SPACING = 1.5, 0.5  # of the radii that are tried, in cells
NEXT_RADIUS = 1.015  # the least ratio of two of them
FEWEST_CORNERS, MOST_CORNERS, CORNERS_TO_A_CELL = 96, 400, 1.5  # of a first guess
ROUGH = 0.7  # a second difference of the tensor's phase that the grid does not resolve
MOST_ROUGH = 6  # of those, that a ray crosses
FEWEST_PLACES = 8  # of a line that goes round
WIDENING = 1.2  # of the range of stretch, within which a vortex is reported as turned down
HASTE = 5  # the search for those tries one radius in so many
RETREAT = 1.1  # each failure on the true flow passes over this many times more radii

Search = Generator[Floats, Carried, Loop | None]


class _Claim(NamedTuple):
    places: Complexes
    holds: bool  # on the true flow; until then it is being tried


def elliptic_lcs(
    result: Result, *, stretch: float | Sequence[float] = (0.9, 1.1), min_radius: float | None = None
) -> Vortices:
    """The outermost closed curve around each vortex that stretches uniformly, by a factor within `stretch`.

    The curves run anticlockwise, repeat their first point, and have `stretch` and `area`. The largest comes first.
    Under the true flow every segment stretches by the curve's `stretch`: to 0.1%, or 0.8% at an end of the range.
    The result must be of a 2D system on a grid that resolves the vortices. Of several end times the last is used.

    `min_radius`, and the list's attribute `rejected`, are as for `lavd_vortices`.
    """
    allowed, probe = _range(stretch), surveyed(result, TENSOR)
    smallest, tensors = least_radius(probe, probe.nodes(), min_radius), _tensors(probe)
    loops = _loops(probe, tensors, allowed, lambda nodes: np.ones(len(nodes), bool))
    large = [loop for loop in loops if radius_of(probe, loop.points) >= smallest]
    rejected = [too_small(probe, loop.points) for loop in loops[len(large) :]]
    if large and (own := Probe(result)).nodes().size > probe.nodes().size:  # a finer grid may reach further out
        large += _loops(own, _tensors(own), allowed, partial(_within, probe, large))
        large = [large[k] for k in outermost([loop.points for loop in large], probe)]
    wider = allowed[0] / WIDENING, allowed[1] * WIDENING
    for loop in _loops(probe, tensors, wider, lambda nodes: ~_within(probe, large, nodes), HASTE):
        is_new = not any(overlap(loop.points, other.points, probe) for other in large)
        if is_new and radius_of(probe, loop.points) >= smallest:
            low = min(allowed[0], np.floor(100 * loop.stretch - 1) / 100)
            high = max(allowed[1], np.ceil(100 * loop.stretch + 1) / 100)
            rejected.append(
                rejection(probe, loop.points, f"it stretches by {loop.stretch:.3f}", f"stretch=({low:g}, {high:g})")
            )
    curves = (as_curve(probe, "elliptic", loop.points, loop.values, loop.stretch) for loop in large)
    return census(
        probe, curves, [radius_of(probe, loop.points) for loop in large], [(each.radius, each) for each in rejected]
    )


def _tensor_on(probe: Probe, sheet: Sheet, field: Result) -> Floats:
    if sheet.pole is None:
        values = [np.asarray(getattr(field, name), float)[sheet.source] for name in TENSOR]
    else:
        fresh = probe(np.where(np.isnan(sheet.source[1])[..., None], np.nan, sheet.nodes), TENSOR)
        values = [getattr(fresh, name) for name in TENSOR]
    return _tensor(sheet.nodes, probe.geometry, *values)


def _tensors(probe: Probe) -> list[tuple[Sheet, Floats]]:
    nodes, field = probe.on_grid(TENSOR)
    wide = (sheet for sheet in sheets(probe, nodes) if min(sheet.core.shape) > 2 * SMALLEST + 1)
    return [(sheet, _tensor_on(probe, sheet, field)) for sheet in wide]


def _within(probe: Probe, loops: list[Loop], points: Floats) -> Any:
    inside = (holds(loop.points, probe.geometry.centroid(loop.points), points, probe) for loop in loops)
    return np.any([np.zeros(len(points), bool), *inside], axis=0)


def _loops(
    probe: Probe,
    tensors: list[tuple[Sheet, Floats]],
    allowed: tuple[float, float],
    is_wanted: Callable[[Floats], Any],
    stride: int = 1,
) -> list[Loop]:
    """The outermost ones, the largest first, around the centres that are wanted."""
    searches = []
    for sheet, tensor in tensors:
        centres = np.reshape([at for at in _centres(as_complex(tensor)) if sheet.core[at]], (-1, 2)).astype(int)
        centres = centres[is_wanted(sheet.nodes[tuple(centres.T)])]
        searches += _searches(sheet, probe.geometry, tensor, centres.tolist(), allowed, stride)
    loops = _together(probe, searches)
    if loops and not probe.request.subject.discrete:  # flow round an island or a body is no vortex
        middles = np.array([probe.geometry.centroid(loop.points) for loop in loops])
        loops = list(compress(loops, probe.run.flow_at(middles, probe.window[0])[0] != Status.ON_LAND))
    return [loops[k] for k in outermost([loop.points for loop in loops], probe)]


def _range(stretch: Any) -> tuple[float, float]:
    is_range = np.iterable(stretch) and not isinstance(stretch, str)
    given = list(stretch) if is_range else [stretch]
    ends = [number(end, "stretch") for end in given]
    if len(ends) not in (1, 2) or not 0 < ends[0] <= ends[-1]:
        raise InputError(
            f"stretch must be a positive factor, or the least and the most, as in (0.9, 1.1), not {stretch!r}."
        )
    return ends[0], ends[-1]


def _tensor(nodes: Floats, geometry: Plane, log_stretch: Floats, directions: Floats) -> Floats:
    """As `orbits` takes it. Its axes follow the sheet, since east and north turn about a pole."""
    steps = []
    for axis in (0, 1):
        lined = np.moveaxis(nodes, axis, 0)
        ahead = geometry.chords(lined[:-1], lined[1:])
        behind = -geometry.chords(lined[1:], lined[:-1])
        steps.append(np.moveaxis(np.concatenate([ahead[:1], (ahead[1:] + behind[:-1]) / 2, behind[-1:]]), 0, axis))
    size = (log_stretch[..., 0] - log_stretch[..., 1]) / 2
    with np.errstate(all="ignore"):  # a row of nodes at a pole has no step
        along = as_complex(directions[..., 0]) * np.abs(steps[0]) / steps[0]
        traceless, shape = np.where(size < 1e-7, 0, size * along**2), steps[1] / steps[0]
    return np.stack([traceless.real, traceless.imag, log_stretch.mean(axis=-1), shape.real, shape.imag], axis=-1)


def _centres(traceless: Complexes) -> list[tuple[int, int]]:
    """The most isotropic node of each patch where blocks of 3 x 3 cells have a positive index."""
    from scipy import ndimage

    down, across = (np.nan_to_num(np.angle(z[1:] * z[:-1].conj())) for z in (traceless, traceless.T))
    turns = np.rint((np.diff(across.T, axis=0) - np.diff(down, axis=1)) / (2 * np.pi))
    patches, _ = ndimage.label(ndimage.convolve(turns, np.ones((3, 3)), mode="constant") > 0)
    sizes, centres = np.nan_to_num(np.abs(traceless), nan=np.inf), []
    for label, box in enumerate(ndimage.find_objects(patches), 1):
        own = np.where(patches[box] == label, sizes[box], np.inf)
        i, j = np.unravel_index(own.argmin(), own.shape)
        centres.append((box[0].start + int(i), box[1].start + int(j)))
    return centres


def _searches(
    sheet: Sheet, geometry: Plane, tensor: Floats, centres: list[list[int]], allowed: tuple[float, float], stride: int
) -> list[Search]:
    traceless = as_complex(tensor)
    searches = []
    claims = dict[complex, _Claim]()
    ladder = [SMALLEST]
    while ladder[-1] < len(tensor):
        ladder.append(max(ladder[-1] + SPACING, ladder[-1] * NEXT_RADIUS))
    for i, j in centres:
        ray = np.abs(np.diff(traceless[i:, j] * (1 / np.maximum(1, np.abs(traceless[i:, j]))), 2))
        reach = 1 + int((np.cumsum(np.where(np.isnan(ray), MOST_ROUGH, ray > ROUGH)) < MOST_ROUGH).sum())
        radii = np.array([radius for radius in ladder[::-stride] if radius <= reach], float)
        searches.append(_search(sheet, geometry, tensor, complex(i, j), radii, allowed, claims))
    return searches


def _search(
    sheet: Sheet,
    geometry: Plane,
    tensor: Floats,
    centre: complex,
    radii: Floats,
    allowed: tuple[float, float],
    claims: dict[complex, _Claim],
) -> Search:
    """Inward along a ray, until a line that closes on the grid does so on the true flow.

    A vortex has several centres. One that lies in another's line waits to see whether that line holds.
    """
    path, retreat = np.empty(4 * sum(tensor.shape[:2]), complex), 1.0
    sizes = np.abs(as_complex(tensor[int(centre.real) :, int(centre.imag)]))
    margins = np.minimum(WIDEST, MARGIN * np.exp(np.fmax.accumulate(np.minimum(sizes, 9))))
    while len(radii):
        if others := [claim for claim in claims.values() if encloses(claim.places, centre)]:
            if any(claim.holds for claim in others):
                break
            yield np.empty((0, 2))
            continue
        radius, stretch, side, count = compiled_search()(tensor, centre, radii, *allowed, margins, path)
        if not count:
            break
        if count < FEWEST_PLACES:  # it has crossed its ray again without going round
            radii = radii[radii < radius]
            continue
        places = _evenly(path[:count])
        points = sheet.points(places)
        cell = np.abs(geometry.chords(points[:-1], points[1:])).sum() / np.abs(np.diff(places)).sum()
        claims[centre] = _Claim(places, False)
        if loop := (yield from closed(geometry, points, stretch, side, allowed, cell)):
            claims[centre] = _Claim(places, True)
            return loop
        del claims[centre]
        radii, retreat = radii[radii <= radius][int(retreat) :], retreat * RETREAT
    return None


def _evenly(path: Complexes) -> Complexes:
    from scipy.interpolate import CubicSpline

    loop = np.append(path[:-1], path[0])  # the last step may be of any length
    loop = loop[np.append(True, np.abs(np.diff(loop)) > 1e-9)]
    distance = np.append(0, np.cumsum(np.abs(np.diff(loop))))
    count = int(np.clip(round(CORNERS_TO_A_CELL * distance[-1]), FEWEST_CORNERS, MOST_CORNERS))
    return np.asarray(CubicSpline(distance, loop, bc_type="periodic")(np.arange(count) * distance[-1] / count))


def _together(probe: Probe, searches: list[Search]) -> list[Loop]:
    """Run the searches in step, with one call of the flow for all."""
    loops, changes = list[Loop](), probe.at_most(TOL)
    answers: dict[Search, Any] = dict.fromkeys(searches)
    while True:
        asked = {}
        for search, answer in answers.items():
            try:
                asked[search] = search.send(answer)
            except StopIteration as end:
                if end.value:
                    loops.append(end.value)
        if not asked:
            return loops
        fresh = probe(np.concatenate(list(asked.values())), FIELDS, **changes)
        values = Carried(*(getattr(fresh, name) for name in FIELDS))
        ends = np.cumsum([len(points) for points in asked.values()])
        answers = {search: values[end - len(points) : end] for (search, points), end in zip(asked.items(), ends)}
