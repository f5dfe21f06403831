"""Where a global curvilinear grid meets itself: from east to west, and along a fold in the north."""

import numpy as np

from lagderiv._readers.conventions.lon_lat import LonLatNodes, distance

_MOST_REPEATS = 4


def _repeated_columns(points: np.ndarray) -> int | None:
    """How many of the last columns repeat the first; None if the grid does not close."""
    cell = distance(points[1], points[0])
    for count in range(_MOST_REPEATS, 0, -1):
        if np.mean(distance(points[-count], points[0]) < 0.1 * cell) > 0.5:
            return count
    return 0 if np.mean(distance(2 * points[-1] - points[-2], points[0]) < 0.4 * cell) > 0.5 else None


def _mirrors(top: np.ndarray, row: np.ndarray, within: np.ndarray) -> bool:
    """Whether most nodes of the top row lie on nodes of another part of `row`."""
    from scipy.spatial import KDTree

    gaps, nearest = KDTree(row).query(top)
    return bool(np.mean((gaps < within) & (np.abs(nearest - np.arange(len(top))) > 1)) > 0.6)


def unique_nodes(mesh: LonLatNodes, notes: list[str]) -> tuple[np.ndarray, np.ndarray, bool]:
    """The columns and rows that repeat no others, and whether the first axis is periodic."""
    columns, rows = (np.arange(n) for n in mesh.lon.shape)
    if len(columns) < 12 or len(rows) < 6:
        return columns, rows, False
    if (repeats := _repeated_columns(mesh.taken(columns[np.r_[:2, -_MOST_REPEATS:0]], rows).vectors)) is None:
        return columns, rows, False
    columns = columns[repeats // 2 :][: len(columns) - repeats]  # a model's halo is on both sides
    unused = f"; {repeats} repeated columns are not used" if repeats else ""
    notes.append(f"the grid closes from east to west{unused}")
    while len(rows) > 5:
        *below, top = mesh.taken(columns, rows[-5:]).vectors.swapaxes(0, 1)
        within = 0.1 * distance(top, np.roll(top, 1, axis=0))
        if not any(_mirrors(top, row, within) for row in below):
            break
        rows = rows[:-1]
    if dropped := mesh.lon.shape[1] - len(rows):
        notes.append(f"{dropped} rows repeat others across the northern fold, and are not used")
    notes.append("trajectories stop with LEFT_DATA at the first and last rows: a fold there is not crossed")
    return columns, rows, True
