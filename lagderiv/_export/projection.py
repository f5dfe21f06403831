"""The map projection of a result's x and y. Only its velocity data knows it."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.conventions.projections import lon_lat
from .._data.conventions.units import parse_unit
from .._data.grids.mesh import unit_vectors
from .._data.samples import Samples
from .._errors import InputError, require
from .._results.result import Result
from .._run.evaluating import Run


class Projection:
    def __init__(self, samples: Samples) -> None:
        assert samples.geography is not None
        self._axes, self._geography = [axis.values for axis in samples.axes], samples.geography
        unit = parse_unit(samples.length_unit)
        assert unit is not None
        self.metres = unit.size
        self._crs = require("pyproj", "data").CRS(samples.geography.crs) if samples.geography.crs else None
        if self._crs is not None and self._crs.axis_info[0].unit_conversion_factor != 1:
            self._crs = _in_metres(self._crs)

    def attributes(self) -> dict[str, Any]:
        """Those of a CF grid mapping; none if the data gave only the positions of its nodes."""
        if self._crs is None:
            return {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # what CF cannot say is still in crs_wkt
            found = {key: value for key, value in self._crs.to_cf().items() if value not in ("unknown", "undefined")}
        if found.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in found:
            found.setdefault("latitude_of_projection_origin", np.copysign(90, found["standard_parallel"]))
        names = ("reference_ellipsoid_name", "prime_meridian_name", "horizontal_datum_name", "geographic_crs_name")
        if not all(name in found for name in names):  # CF wants all or none
            found = {key: value for key, value in found.items() if key not in (*names, "projected_crs_name")}
        if found.get("inverse_flattening") == 0:
            found["earth_radius"] = found.pop("semi_major_axis")
            del found["semi_minor_axis"], found["inverse_flattening"]
        return found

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


def _in_metres(crs: Any) -> Any:
    entries = crs.to_json_dict()
    entries.pop("id", None)
    for axis in entries["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    for parameter in entries["conversion"]["parameters"]:
        if isinstance(unit := parameter.get("unit"), dict) and unit["type"] == "LinearUnit":
            parameter.update(value=parameter["value"] * unit["conversion_factor"], unit="metre")
    return type(crs).from_json_dict(entries)


def projection_of(result: Result) -> Projection | None:
    d = Run(result).description
    if not d.system.get("data") and not Run(result).has_model:
        return None
    if not d.sampled or d.space.coordinates != ("x", "y") or not d.space.length_unit:
        return None
    try:
        samples = Run(result).model.samples  # type: ignore[attr-defined]
    except InputError as error:
        warnings.warn(
            f"If x and y are on a map, its projection is left out: only the data has it. {error}", stacklevel=2
        )
        return None
    return Projection(samples) if samples.geography is not None else None
