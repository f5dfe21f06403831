"""The coordinate along each dimension of a velocity component, chosen from all that could be one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lagderiv._errors import InputError
from lagderiv._readers.conventions.names import role_of, says_east
from lagderiv._readers.stored.stores import Reader, StoredArray

PLACES = {"x": 0, "lon": 0, "y": 1, "lat": 1, "z": 2}


@dataclass
class Coordinate:
    role: str | None
    variable: StoredArray
    dim: str | None  # None for a single value that belongs to no dimension
    values: np.ndarray  # float64, or dates or text as stored


def values_of(variable: StoredArray, read: Reader) -> np.ndarray:
    stored = read(variable, (slice(None),) * len(variable.dims))
    return variable.unpack(np.atleast_1d(stored)) if stored.dtype.kind in "iuf" else np.atleast_1d(stored)


def line_along(values: np.ndarray, axis: int) -> np.ndarray | None:
    """The values along one axis of a full array, if they vary along no other."""
    rows = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    line = np.fmax.reduce(rows, axis=1)  # some models leave the coordinates of land missing
    constant = len(line) > 1 and np.max(line - np.fmin.reduce(rows, axis=1)) < 1e-3 * np.abs(np.diff(line)).min()
    return line if constant else None


def rotated_role(variable: StoredArray) -> str | None:
    """lon or lat, for a coordinate about a rotated pole."""
    named = re.fullmatch(r"s?r(lon|lat)", variable.name.lower())
    found = re.fullmatch(r"grid_(lon|lat)\w+", variable.text("standard_name")) or named
    return found[1] if found else None


def _roles(
    velocity: StoredArray, variables: Mapping[str, StoredArray], stated: Mapping[str, str]
) -> dict[str, str | None]:
    """The role of each variable that lies along the velocity's dimensions. None rivals one that the caller named."""
    taken = {PLACES.get(role) for role in stated.values()}
    roles: dict[str, str | None] = {}
    for name, variable in variables.items():
        role = rotated_role(variable) or role_of(variable)
        if set(variable.dims) <= set(velocity.dims) or (variable.shape == (1,) and role == "time"):
            roles[name] = stated.get(name) or (None if role and PLACES.get(role) in taken else role)
    return roles


def _line(variable: StoredArray, role: str | None, velocity: StoredArray, read: Reader) -> Coordinate | None:
    if variable.dims != (variable.name,) and not (role and (variable.dims or role == "time")):
        return None
    values = values_of(variable, read)
    if role is None and (values.dtype.kind in "Mm" or hasattr(values.flat[0], "year")):
        role = "time"
    dim = variable.dims[0] if variable.dims and variable.dims[0] in velocity.dims else None
    return Coordinate(role, variable, dim, values)


def _merit(line: Coordinate, stated: Mapping[str, str]) -> tuple[bool, ...]:
    """Which of several coordinates along one dimension to believe: the greatest."""
    variable = line.variable
    counter = line.role in ("x", "y") and not variable.units  # perhaps an index beside the real coordinate
    return (
        variable.name in stated,
        bool(line.role) and not counter,
        variable.name == "valid_time",
        variable.dims == (variable.name,),
        "since" in variable.units,
    )


def _stands(rival: Coordinate, role: str, velocity: StoredArray) -> bool:
    """Whether a coordinate that was found already holds its place against a full array in that role."""
    geographic = says_east(velocity) and rival.role in ("x", "y") and role in ("lon", "lat")
    return bool(rival.variable.units or rival.role == role or role in ("x", "y")) and not geographic


def _add_full_array(
    found: dict[str | None, Coordinate], variable: StoredArray, role: str, read: Reader, contested: bool
) -> None:
    values = values_of(variable, read)
    for axis, dim in enumerate(variable.dims):
        if values.dtype.kind == "f" and (line := line_along(values, axis)) is not None:
            found[dim] = Coordinate(role, variable, dim, line)
            return
    if not contested and role != "z":
        raise InputError(
            f"{variable.name} varies along more than one of {', '.join(variable.dims)}. A curvilinear grid needs "
            "longitudes and latitudes: name them with axes={'lon': 'NAME', 'lat': 'NAME'} (--axes lon=NAME "
            "--axes lat=NAME), or interpolate flat data to a rectilinear grid."
        )


def find_coordinates(
    velocity: StoredArray, variables: Mapping[str, StoredArray], read: Reader, stated: Mapping[str, str], placed: bool
) -> dict[str | None, Coordinate]:
    """The best coordinate for each dimension, and under None a time that has no dimension.

    `stated` gives the roles that the caller named. `placed` says that the horizontal is settled already.
    """
    roles = _roles(velocity, variables, stated)
    candidates = [_line(variables[n], role, velocity, read) for n, role in roles.items() if len(variables[n].dims) < 2]
    lines = [line for line in candidates if line]
    found = {line.dim: line for line in sorted(lines, key=lambda line: _merit(line, stated))}
    if not placed:
        # Masks and second grids come last, and lose to coordinates that were found before them.
        for name in sorted(roles, key=lambda name: name not in stated):
            _consider_full_array(found, variables[name], str(roles[name]), velocity, read, stated)
    for name, role in stated.items():
        if name in velocity.dims and name in found:
            found[name].role = role
    return found if stated else _with_axes_of_one_kind(found, lines)


def _consider_full_array(
    found: dict[str | None, Coordinate],
    variable: StoredArray,
    role: str,
    velocity: StoredArray,
    read: Reader,
    stated: Mapping[str, str],
) -> None:
    if len(variable.dims) < 2:
        return
    if variable.name in stated:
        _add_full_array(found, variable, role, read, contested=False)
        return
    # ERA5 calls its geopotential z, and its temperature t.
    if role not in PLACES or (role == "z" and variable.attrs):
        return
    rival = next((c for c in found.values() if c.role and PLACES.get(c.role) == PLACES[role]), None)
    if not rival or not (rival.variable.name in stated or _stands(rival, role, velocity)):
        _add_full_array(found, variable, role, read, contested=bool(rival and rival.variable.units))


def _with_axes_of_one_kind(
    found: dict[str | None, Coordinate], lines: Sequence[Coordinate]
) -> dict[str | None, Coordinate]:
    """A full array gives both its axes or neither: a Mercator map's longitudes go with no other latitudes."""
    roles = {coordinate.role for coordinate in found.values()}
    is_mixed = roles >= {"x", "lat"} or roles >= {"lon", "y"}
    flat = {line.dim: line for line in lines if line.role in ("x", "y") and line.variable.units}
    return found | flat if is_mixed and len(flat) == 2 else found
