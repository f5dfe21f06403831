"""Recognising velocities and coordinates from CF attributes and the usual names."""

import re
from collections.abc import Mapping, Sequence

from lagderiv._errors import InputError, unknown_name
from lagderiv._readers.options import Needs, not_components
from lagderiv._readers.stored.stores import StoredArray

_ROLE_NAMES = {
    "lon": r"(nav_|x|g)?(lon|long|longitude)s?(_\w+|\d+)?|g\d_lon_\d",
    "lat": r"(nav_|y|g)?(lat|latitude)s?(_\w+|\d+)?|g\d_lat_\d",
    "x": r"x[cfstghq]?|xx|xp1|x_[uv]|x_[cf][acf]{2}|x_?(coord\w*|pos\w*|grid|axis|stag)|easting",
    "y": r"y[cfstghq]?|yy|yp1|y_[uv]|y_[acf][cf][acf]|y_?(coord\w*|pos\w*|grid|axis|stag)|northing",
    "z": r"z[cfst]?|zz|z_[acf]{2}[cf]|z_?(coord\w*|pos\w*|grid|axis)|depth\w?|p?lev|level|pressure(_level)?|"
    r"isobaric\w*|height|altitude",
    "time": r"t|tt|mt|times?\d*|time_?(steps?|counter|centered)|(valid|ocean)_time|date|datetime|datenum|frames?",
}
_STANDARD_ROLES = {
    "longitude": "lon", "latitude": "lat", "projection_x_coordinate": "x", "projection_y_coordinate": "y",
    "depth": "z", "height": "z", "altitude": "z", "air_pressure": "z", "time": "time",
}  # fmt: skip
_USUAL = re.compile(
    r"u|uo|uu|ut|u\d+m?|ua|ugos|uwnd|u_?wind|u_?vel(ocity)?|water_u|ugrd\w*|vozocrtx|u_eastward|utotal|[uv]_?x|vel(ocity)?_?[xu]"
)
_PLAIN_STANDARD = re.compile(r"(surface_)?(eastward_(wind|sea_water_velocity)|x_wind|sea_water_x_velocity)")
_NOT_VELOCITY = re.compile(r"err|std|uncert|stress|tau|flux|flag|mask|transport|variance|_qc|bnds|bounds")
_PER_TIME = re.compile(r"/|-1|per |kn?o?ts?$")
_HEIGHT = re.compile(r"(adt|sla|ssha?|zos|zeta|sossheig|etan?|surf_el)$|sea_surface_(height|elevation)")
_PARTNERS = (
    ("eastward", "northward", "upward"), ("east", "north", "up"), ("zonal", "meridional", "vertical"),
    ("zocrtx", "mecrty", "vecrtz"), ("u_eastward", "v_northward", "w"), ("u", "v", "w"),
    ("uu", "vv", "ww"), ("x", "y", "z"),
)  # fmt: skip


def role_of(variable: StoredArray) -> str | None:
    """Which of lon, lat, x, y, z and time a coordinate is, if that can be told."""
    units = variable.units.lower()
    if role := _STANDARD_ROLES.get(variable.text("standard_name")):
        return role
    if direction := re.fullmatch(r"degrees?[_ ]?(e|east|n|north)", units):
        return "lon" if direction[1][0] == "e" else "lat"
    role = next((role for role, names in _ROLE_NAMES.items() if re.fullmatch(names, variable.name.lower())), None)
    role = role or {"X": "x", "Y": "y", "Z": "z", "T": "time"}.get(variable.text("axis").upper())
    if role in ("x", "y") and units.startswith("deg"):
        return "lon" if role == "x" else "lat"
    return role or ("time" if " since " in units else "z" if variable.text("positive") else None)


def says_east(u: StoredArray) -> bool:
    """wrf-python calls such winds uvmet."""
    return bool(re.search(r"(?<!grid_)east|^uv?met", f"{u.name.lower()} {u.text('standard_name')}"))


def _partners(name: str, names: Mapping[str, str]) -> list[str | None]:
    """The variables whose names in `names` are to y and z what `name` is to x."""
    for first, *others in _PARTNERS:
        for match in re.finditer(first, name):
            found = [names.get(name[: match.start()] + other + name[match.end() :]) for other in others]
            if found[0] or (found[1] and name in ("u", "u_x")):
                return found
    return [None, None]


def _candidates(variables: Mapping[str, StoredArray]) -> dict[tuple[str | None, ...], int]:
    """Each (u, v, w) that might be the velocity, and its rank: 0 is the likeliest."""
    fields = {name: v for name, v in variables.items() if len(v.dims) >= 2 and not role_of(StoredArray(name, (), ()))}
    by_name = {name.lower(): name for name in fields}
    by_standard = {v.text("standard_name"): name for name, v in reversed(fields.items())}
    found: dict[tuple[str | None, ...], int] = {}
    for name, variable in fields.items():
        standard, lower = variable.text("standard_name"), name.lower()
        if _NOT_VELOCITY.search(f"{lower} {standard}"):
            continue
        v, w = _partners(lower, by_name)
        if re.search("velocity|wind", standard):
            standard_v, standard_w = _partners(standard, by_standard)
            v, w = v or standard_v, w or standard_w
        hint = f"{lower} {standard} {variable.text('long_name').lower()}"
        if v or w:
            if _USUAL.fullmatch(lower) or _PLAIN_STANDARD.fullmatch(standard):
                found[name, v, w] = 0
            elif re.search(r"^u|[_ ]u\b|_u_|vel|wind|curr", hint) or _PER_TIME.search(variable.units):
                found[name, v, w] = 1
    # Terrain heights and map factors also come in pairs called _U and _V.
    speeds = [names for names in found if _PER_TIME.search(variables[str(names[0])].units)]
    return {names: rank for names, rank in found.items() if not speeds or names in speeds or rank == 0}


def _none_found(variables: Mapping[str, StoredArray], fields: Sequence[str], label: str) -> InputError:
    heights = [n for n in fields if _HEIGHT.match(n.lower()) or _HEIGHT.match(variables[n].text("standard_name"))]
    heights.sort(key=lambda name: name.lower() == "sla" or variables[name].text("standard_name").endswith("sea_level"))
    remedy = 'Name them with velocity=("u", "v") (--velocity u,v); if each has its own files, give all the files.'
    if heights:
        remedy = f"For the geostrophic currents of the sea surface, pass height={heights[0]!r} (--height {heights[0]})."
    return InputError(
        f"Found no pair of velocity components in {label}, among: {', '.join(fields) or 'no 2D or 3D variables'}. "
        + remedy
    )


def find_velocity(
    variables: Mapping[str, StoredArray],
    given: Sequence[str],
    label: str,
    preferred: Sequence[str] = (),
    needs: Needs | None = None,
) -> tuple[tuple[str | None, ...], list[str]]:
    """The names of the components along x, y and z (None for one that is absent), and notes on the choice.

    `preferred` lists a model's own names for the first component, best first.
    """
    fields = [name for name, variable in variables.items() if len(variable.dims) >= 2]
    if len(given) == 1:
        raise not_components(given)
    for name in given:
        if name not in fields:
            raise unknown_name("variable in velocity (--velocity)", name, fields)
    if given:
        return (*given, None)[:3], []
    found = _candidates(variables)
    if not found:
        raise _none_found(variables, fields, label)
    own = [names for name in preferred for names in found if names[0] == name]
    best = own[:1] or [names for names, rank in found.items() if rank == min(found.values())]
    listed = {names: ",".join(filter(None, names)) for names in found}
    if len(best) > 1:
        asked = needs or Needs()
        asked.add(
            f"there is more than one velocity: {' or '.join(listed.values())}", "velocity", tuple(filter(None, best[0]))
        )
        if needs is None:
            asked.check(label)
    others = [text for names, text in listed.items() if names != best[0]]
    return best[0], [f"other velocities, for velocity= (--velocity): {' or '.join(others)}"] if others else []
