"""The map projection of a result's x and y. Only its velocity data knows it."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, require
from .._readers.conventions.lon_lat import unit_vectors
from .._readers.conventions.projections import lon_lat
from .._readers.conventions.units import parse_unit
from .._readers.samples import Samples
from .contents import Contents

SAME_PLACE = 1e-7  # radians, or 0.6 m
_PLAIN_UNITS = {"LinearUnit": ("metre", 1.0), "AngularUnit": ("degree", math.radians(1))}


class GridMapping:
    def __init__(self, samples: Samples) -> None:
        assert samples.geography is not None
        self._axes, self._geography = samples.lines, samples.geography
        unit = parse_unit(samples.length_unit)
        assert unit is not None
        self.metres = unit.size
        self._crs = require("pyproj", "data").CRS(samples.geography.crs) if samples.geography.crs else None
        if self._crs is not None and not _is_in_metres_and_degrees(self._crs):
            self._crs = _in_metres_and_degrees(self._crs)

    def attributes(self) -> dict[str, Any]:
        """Those of a CF grid mapping; none if the data gave only the positions of its nodes."""
        if self._crs is None:
            return {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # what CF cannot say is still in crs_wkt
            found = {key: value for key, value in self._crs.to_cf().items() if value not in ("unknown", "undefined")}
        found = _as_required(found, self._crs)
        names = ("reference_ellipsoid_name", "prime_meridian_name", "horizontal_datum_name", "geographic_crs_name")
        if not all(name in found for name in names):  # CF wants all or none
            found = {key: value for key, value in found.items() if key not in (*names, "projected_crs_name")}
        if found.get("inverse_flattening") == 0:
            found["earth_radius"] = found.pop("semi_major_axis")
            del found["semi_minor_axis"], found["inverse_flattening"]
        return found if self._is_described_by(found) else {"crs_wkt": found["crs_wkt"]}

    def _is_described_by(self, attributes: dict[str, Any]) -> bool:
        """CF has no terms for some projections, and part of one would put the nodes in the wrong place."""
        pyproj = require("pyproj", "data")
        try:
            described = pyproj.CRS.from_cf(
                {k: v for k, v in attributes.items() if not k.endswith(("_wkt", "datum_name"))}
            )
        except (pyproj.exceptions.CRSError, KeyError):
            return False
        x, y = np.meshgrid(*(np.quantile(axis, [0.25, 0.75]) * self.metres for axis in self._axes))
        own, other = (unit_vectors(*np.nan_to_num(lon_lat(crs, x, y), posinf=0)) for crs in (self._crs, described))
        return bool(np.abs(own - other).max() < SAME_PLACE)

    def wgs84(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """As (point, 2), on the datum of GPS and GeoJSON."""
        if self._crs is None:
            return np.column_stack(self.lon_lat(points))
        onto = require("pyproj", "data").Transformer.from_crs(self._crs, 4326, always_xy=True)
        return np.column_stack(onto.transform(*(points[:, :2].T * self.metres)))

    def lon_lat(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """NaN where the place is unknown."""
        x, y = points[..., 0], points[..., 1]
        if (crs := self._crs) is not None:
            lon, lat = lon_lat(crs, x * self.metres, y * self.metres)
            known = np.isfinite(lon + lat)
        else:
            known = (self._axes[0][0] <= x) & (x <= self._axes[0][-1])
            known &= (self._axes[1][0] <= y) & (y <= self._axes[1][-1])
            a, b, c = (spline.ev(x, y) for spline in self._splines)
            lon, lat = np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))])
        return np.where(known, lon, np.nan), np.where(known, lat, np.nan)

    @cached_property
    def _splines(self) -> list[Any]:
        """Of unit vectors, which have no seam and no pole."""
        from scipy.interpolate import RectBivariateSpline

        vectors = unit_vectors(self._geography.lon, self._geography.lat)
        return [RectBivariateSpline(*self._axes, vectors[..., i]) for i in range(3)]


def _is_in_metres_and_degrees(crs: Any) -> bool:
    factors = [each.unit_conversion_factor for each in (*crs.axis_info, *crs.coordinate_operation.params)]
    return all(factor in (1, 0) or math.isclose(factor, math.radians(1)) for factor in factors)


def _in_metres_and_degrees(crs: Any) -> Any:
    """CF has no other units, and pyproj passes the numbers on as they stand."""

    def convert(entry: Any) -> None:
        if isinstance(entry, list):
            for each in entry:
                convert(each)
        if not isinstance(entry, dict):
            return
        if "coordinate_system" in entry:  # it is no longer the system that has that code
            entry.pop("id", None)
        if isinstance(unit := entry.get("unit"), dict) and unit["type"] in _PLAIN_UNITS:
            entry["unit"], size = _PLAIN_UNITS[unit["type"]]
            if "value" in entry:
                entry["value"] = entry["value"] * unit["conversion_factor"] / size
        convert(list(entry.values()))

    convert(entries := crs.to_json_dict())
    return type(crs).from_json_dict(entries)


def _as_required(found: dict[str, Any], crs: Any) -> dict[str, Any]:
    """With the attributes that CF's appendix F requires and pyproj leaves out, and without those that it forbids."""
    name, parallel = found.get("grid_mapping_name"), found.get("standard_parallel")
    if name == "polar_stereographic" and parallel is not None:
        return {"latitude_of_projection_origin": np.copysign(90, parallel)} | found
    if name == "mercator" and "scale_factor_at_projection_origin" in found:
        return {key: value for key, value in found.items() if key != "standard_parallel"}
    if name == "lambert_conformal_conic" and "latitude_of_projection_origin" not in found:
        scale = next((each.value for each in crs.coordinate_operation.params if each.name.startswith("Scale")), 1)
        parallels = parallel if scale == 1 else _true_parallels(crs, float(found["standard_parallel"]))
        return found | {"latitude_of_projection_origin": parallel, "standard_parallel": parallels}
    return found


def _true_parallels(crs: Any, origin: float) -> Any:
    """A cone with one parallel and a scale below 1 is the cone with two, which CF can describe."""
    from scipy.optimize import brentq

    projection = require("pyproj", "data").Proj(crs)

    def excess(latitude: float) -> float:
        return float(projection.get_factors(0, latitude).parallel_scale - 1)

    ends = max(origin - 20, -89), min(origin + 20, 89)
    if excess(origin) > 0 or min(map(excess, ends)) < 0:
        return origin
    return brentq(excess, ends[0], origin), brentq(excess, origin, ends[1])


def projection_of(result: Contents) -> GridMapping | None:
    request = result.plan.request
    if result.model is None:
        return None
    if not request.subject.sampled or request.space.coordinates != ("x", "y") or not request.space.length_unit:
        return None
    try:
        samples = result.model().samples  # type: ignore[attr-defined]
    except InputError as error:
        warnings.warn(
            f"If x and y are on a map, its projection is left out: only the data has it. {error}", stacklevel=2
        )
        return None
    return GridMapping(samples) if samples.geography is not None else None
