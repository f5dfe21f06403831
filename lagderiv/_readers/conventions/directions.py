"""Whether components point east and north, or along the grid's axes."""

import re

import numpy as np

from lagderiv._readers.conventions.lon_lat import unit_vectors
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.conventions.names import says_east
from lagderiv._readers.options import Needs, ReadOptions
from lagderiv._readers.samples import Geography
from lagderiv._readers.stored.stores import StoredArray

_ALONG = re.compile(r"\bx[_ -](wind|sea|vel|comp|dir)|_x_velocity|grid[_ -](x|east|rel)|along[_ ](the )?[ix]\b|xi-")
_NEGLIGIBLE = 0.02  # degrees between east and the grid: 0.3 km in 1000
_SQUARE = 0.5  # degrees; on axes more skew than this, "along the grid" can be meant in several ways


def _turn(place: Geography) -> float:
    """The greatest angle between the first axis and east, in degrees."""
    east = ((np.diff(place.lon, axis=0) + 180) % 360 - 180) * np.cos(np.radians(place.lat[1:]))
    return float(np.degrees(np.abs(np.arctan2(np.diff(place.lat, axis=0), east)).max()))


def _skew(place: Geography) -> float:
    """How far the axes are from a right angle over most of the grid, in degrees."""
    i, j = np.ix_(*(np.arange(1, n - 1, max(1, n // 50)) for n in place.lon.shape))
    ends = [unit_vectors(place.lon[at], place.lat[at]) for at in ((i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1))]
    x, y = ends[0] - ends[1], ends[2] - ends[3]
    angles = np.arctan2(np.abs((x * y).sum(-1)), np.linalg.norm(np.cross(x, y), axis=-1))
    return float(np.degrees(np.percentile(angles, 80))) if angles.size else 0.0


def _evidence(u: StoredArray, model: ModelLayout, staggered: bool) -> tuple[bool, str] | None:
    standard = u.text("standard_name")
    described = f"{u.text('long_name')} {u.text('description')}".lower()
    if "grib_uvrelativetogrid" in u.attrs:
        return bool(int(u.attrs["grib_uvrelativetogrid"])), "GRIB's uvRelativeToGrid says"
    if _ALONG.search(standard):
        return True, f"the standard name {standard} says"
    if staggered and model.name:
        return True, f"{model.name} writes them"
    if says_east(u):
        return False, f"the name {standard or u.name} says"
    if _ALONG.search(described):
        return True, f"the description of {u.name} says"
    if re.search("east|earth", described):
        return False, f"the description of {u.name} says"
    if model.name or staggered:
        return True, f"{model.name} writes them" if model.name else "they do on a staggered grid"
    return (False, f"the description of {u.name} says") if "zonal" in described else None


def points_along_grid(
    u: StoredArray,
    place: Geography,
    model: ModelLayout,
    staggered: bool,
    options: ReadOptions,
    needs: Needs,
    notes: list[str],
) -> bool:
    if options.directions:
        return options.directions == "grid"
    if found := _evidence(u, model, staggered):
        notes.append(f"the components point {'along the grid' if found[0] else 'east and north'}, as {found[1]}")
        if found[0] and (skew := _skew(place)) > _SQUARE:
            taken = "they are taken as square" if staggered else "components are taken as projections on them"
            notes.append(f"the axes are {skew:.2g}° from square; {taken}")
        return found[0]
    if (turn := _turn(place)) > _NEGLIGIBLE:
        needs.add(
            f"the grid is turned by up to {turn:.3g}° from east, and nothing says whether {u.name} points along it "
            "('grid') or east ('east-north')",
            "directions",
            "grid",
        )
    return True
