"""CF's grid_mapping: from a map's coordinates to longitude and latitude, by pyproj."""

import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from lagderiv._errors import require
from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.lon_lat import LonLatNodes
from lagderiv._readers.stored.stores import StoredArray
from lagderiv_kernels.formulas.sphere import EARTH_RADIUS

_TEXTS = (
    "crs_wkt", "spatial_ref", "proj4", "proj4_string", "proj4text", "proj4_params", "proj4string", "proj_params",
    "esri_pe_string", "wkt", "proj", "crs", "projparams", "pyproj_srs",
)  # fmt: skip
_IS_A_SYSTEM = re.compile(r"proj=|epsg:|\w+\[", re.I)
_CODES = ("epsg_code", "epsg")
_FIGURES = {"earth_radius", "semi_major_axis", "reference_ellipsoid_name", "horizontal_datum_name"}


def find_mapping(catalogue: Catalogue, velocity: StoredArray) -> StoredArray | None:
    """The variable that describes the projection. xarray may have moved the attribute that names it."""
    variables = catalogue.variables
    named = [variables[name] for name in velocity.text("grid_mapping").replace(":", " ").split() if name in variables]
    others = [each for each in variables.values() if each.attrs.keys() & {"grid_mapping_name", "crs_wkt"}]
    holders = velocity, StoredArray("the global attributes", (), (), catalogue.attrs)
    inline = [each for each in holders if any(_IS_A_SYSTEM.search(each.text(key)) for key in _TEXTS)]
    found = named or (others if len(others) == 1 else inline)
    return next((each for each in found if not _is_plain_longitudes(each)), None)


def _is_plain_longitudes(mapping: StoredArray) -> bool:
    texts = (mapping.text(key).lower() for key in _TEXTS)
    return mapping.text("grid_mapping_name") == "latitude_longitude" or "epsg:4326" in texts


def scanning_unit(mapping: StoredArray | None, axis: StoredArray) -> str | None:
    """A geostationary satellite's axes are angles, which its height turns into the lengths of its projection."""
    height = mapping.attrs.get("perspective_point_height") if mapping else None
    return f"{np.ravel(height)[0]:.12g} m" if height is not None and axis.units.startswith("rad") else None


def is_rotated(mapping: StoredArray | None) -> bool:
    return bool(
        mapping and (mapping.text("grid_mapping_name").startswith("rotated") or "ob_tran" in str(mapping.attrs))
    )


def _systems(mapping: StoredArray, metres: float) -> Iterator[Any]:
    """Each reading of the attributes that pyproj understands, the most exact first."""
    pyproj = require("pyproj", "data")
    cf = {key: np.asarray(value).tolist() for key, value in mapping.attrs.items() if key not in _TEXTS}
    if not cf.keys() & _FIGURES:
        cf["earth_radius"] = EARTH_RADIUS * 1e3
    elif cf.keys() & {*_FIGURES, "semi_minor_axis", "inverse_flattening"} == {"semi_major_axis"}:  # a sphere
        cf["earth_radius"] = cf.pop("semi_major_axis")
    if cf.get("grid_mapping_name") == "lambert_conformal_conic" and np.size(cf.get("standard_parallel", ())) == 1:
        # With one parallel, pyproj would put the origin on it.
        (parallel,) = np.ravel(cf["standard_parallel"]).tolist()
        if cf.get("latitude_of_projection_origin", parallel) != parallel:
            cf["standard_parallel"] = [parallel, parallel]
    for key in cf.keys() & {"false_easting", "false_northing"}:  # CF has these in the unit of the axes
        cf[key] = cf[key] * metres if isinstance(cf[key], int | float) else cf[key]
    texts = [mapping.text(key) for key in _TEXTS if key in mapping.attrs]
    codes = [f"EPSG:{mapping.text(key).split(':')[-1]}" for key in _CODES if key in mapping.attrs]
    for given in [cf, *texts] if is_rotated(mapping) else [*texts, cf, *codes]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)  # about the old spelling +init=
                crs = pyproj.CRS.from_cf(given) if isinstance(given, dict) else pyproj.CRS(given)
        except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
            continue
        while crs.is_compound or crs.is_bound:  # the other part is a height, or a shift of the datum
            crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs
        yield crs.to_2d() if len(crs.axis_info) > 2 else crs


def lon_lat(crs: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In degrees from Greenwich, whatever the system's own unit of angle and prime meridian."""
    base, meridian = crs.source_crs, crs.prime_meridian
    lon, lat = require("pyproj", "data").Transformer.from_crs(crs, base, always_xy=True).transform(x, y)
    # Rounding keeps degrees exactly as they are.
    unit, meridian_unit = (
        round(math.degrees(each.unit_conversion_factor), 12) for each in (base.axis_info[0], meridian)
    )
    return lon * unit + meridian.longitude * meridian_unit, lat * unit


def project(mapping: StoredArray, x: np.ndarray, y: np.ndarray, metres: float | None) -> Iterator[LonLatNodes]:
    """The nodes' positions by each reading of `mapping`. `metres` is the axes' unit; None for rotated degrees."""
    for crs in _systems(mapping, metres or 1.0):
        if not (crs.is_projected if metres else crs.is_derived and crs.is_geographic):
            continue
        scale = metres / crs.axis_info[0].unit_conversion_factor if metres else 1.0
        lon, lat = lon_lat(crs, *np.meshgrid(x * scale, y * scale, indexing="ij"))
        figure = crs.ellipsoid
        radius = figure.semi_major_metre / 1e3 if figure.semi_major_metre == figure.semi_minor_metre else EARTH_RADIUS
        name = mapping.text("grid_mapping_name") or crs.coordinate_operation.method_name
        blank = ~np.isfinite(lon + lat)
        if blank.mean() < 0.9:
            lon = np.where(blank, np.nan, lon)
            yield LonLatNodes(
                lon, np.where(blank, np.nan, lat), f"{mapping.name} ({name})", radius=radius, crs=crs.to_wkt()
            )
