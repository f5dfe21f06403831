"""WRF and WPS: a C grid with u on both sides of every mass point, a projection in attributes, and times as text."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagderiv._errors import require
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import Coordinate
from lagderiv._readers.conventions.lon_lat import LonLatNodes
from lagderiv._readers.conventions.models.model import ModelLayout
from lagderiv._readers.stored.stores import Reader, StoredArray

_RADIUS = 6370.0
_PROJECTIONS = {1: "lcc", 2: "stere", 3: "merc"}  # by MAP_PROJ


def _times(variables: Mapping[str, StoredArray], read: Reader) -> Coordinate | None:
    if (variable := variables.get("Times")) is None:
        return None
    stored = np.asarray(read(variable, (slice(None),) * len(variable.dims)))
    dim = "Time" if "Time" in variable.dims else None
    if stored.dtype.kind not in "SUO":
        return None
    texts = ["".join(row).replace("_", "T") for row in stored.astype(str).reshape(len(stored) if dim else 1, -1)]
    if texts[0].startswith("000"):  # an idealised run, which starts in the year 1
        seconds = np.array(texts, "M8[s]") - np.datetime64("0001-01-01")
        return Coordinate("time", StoredArray("Times", (), (), {"units": "s"}), dim, seconds.astype(float))
    return Coordinate("time", StoredArray("Times", (), ()), dim, np.array(texts))


def _offsets(catalogue: Catalogue, cells: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    x, y = ((np.arange(n) - (n - 1) / 2) * float(catalogue.attrs[step]) for n, step in zip(cells, ("dx", "dy")))
    return x, y


def _flat(catalogue: Catalogue, cells: tuple[int, int]) -> tuple[np.ndarray, np.ndarray] | None:
    if catalogue.attrs.get("map_proj") != 0 or not {"dx", "dy"} <= catalogue.attrs.keys():
        return None
    x, y = _offsets(catalogue, cells)
    return x + (x[1] - x[0]) / 2 - x[0], y + (y[1] - y[0]) / 2 - y[0]


def _exact(catalogue: Catalogue, cells: tuple[int, int], stored: LonLatNodes | None) -> LonLatNodes | None:
    """XLONG and XLAT are single precision: good to a metre, which on a fine grid spoils derivatives."""
    attrs = catalogue.attrs
    needed = {"dx", "dy", "truelat1", "stand_lon", *(() if stored else ("cen_lon", "cen_lat"))}
    if not (kind := _PROJECTIONS.get(attrs.get("map_proj", 0))) or not needed <= attrs.keys():
        return stored
    first, second = float(attrs["truelat1"]), float(attrs.get("truelat2", 1e20))
    shape = {
        "lcc": {"lat_1": first, "lat_2": second if abs(second) <= 90 else first, "lat_0": first},
        "stere": {"lat_ts": first, "lat_0": np.copysign(90, first)},
        "merc": {"lat_ts": first},
    }[kind]
    meridian = attrs.get("cen_lon", attrs["stand_lon"]) if kind == "merc" else attrs["stand_lon"]
    project = require("pyproj", "data").Proj(proj=kind, lon_0=float(meridian), R=_RADIUS * 1e3, **shape)
    x, y = np.meshgrid(*_offsets(catalogue, cells), indexing="ij")
    if stored:  # they, and not the attributes, know where a part was cut out
        middle = [np.median(a - b) for a, b in zip(project(stored.lon, stored.lat), (x, y))]
    else:
        middle = project(float(attrs["cen_lon"]), float(attrs["cen_lat"]))
    lon, lat = project(x + middle[0], y + middle[1], inverse=True)
    exact = LonLatNodes(lon, lat, f"the attributes of WRF's projection ({kind})", radius=_RADIUS)
    return exact if stored is None or exact.agrees_with(stored) else replace(stored, radius=_RADIUS)


MODEL = ModelLayout(
    "WRF",
    marks=r"west_east(_stag)?",
    velocities=("U", "UU", "U_PL", "U10"),
    centres=(("XLONG", "XLAT"), ("XLONG_M", "XLAT_M")),
    faces=((("XLONG_U", "XLAT_U"),), (("XLONG_V", "XLAT_V"),)),
    side=-0.5,
    levels=r"bottom_top|num_metgrid_levels|num_press_levels_stag",
    terrain_following=True,
    air=True,
    undeclared_fill=-999.0,  # below the ground, on levels of pressure or height
    grid_file="geo_em.d01.nc",
    times=_times,
    flat=_flat,
    exact=_exact,
)
