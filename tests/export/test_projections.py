"""Each form of a coordinate system is read, and is written again so that CF and GeoJSON put it in the same place."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import quiet

import lagderiv as ld

pyproj = pytest.importorskip("pyproj")
pytestmark = [quiet, pytest.mark.filterwarnings("ignore:You will likely lose")]

SYSTEMS = {  # each with a place on it
    "EPSG:32631": (3, 45), "EPSG:27572": (2, 47), "EPSG:2263": (-74, 41), "EPSG:3413": (-40, 75), "EPSG:5041": (10, 85),
    "EPSG:3395": (20, 30), "EPSG:3035": (10, 52), "EPSG:3857": (20, 30), "EPSG:28992": (5, 52), "EPSG:2056": (8, 47),
    "EPSG:2048": (19, -33), "EPSG:2065": (15, 50), "EPSG:31467": (9, 50), "EPSG:5070": (-96, 38), "EPSG:6933": (0, 20),
    "EPSG:7405": (-2, 53), "ESRI:54008": (0, 20), "+proj=lcc +lat_1=63 +lat_0=63 +lon_0=15 +R=6371000": (15, 63),
    "+proj=tmerc +lon_0=9 +ellps=intl +towgs84=-87,-98,-121 +units=km": (9, 45),
}  # fmt: skip
REQUIRED = {  # by CF's appendix F
    "lambert_conformal_conic": {"standard_parallel", "longitude_of_central_meridian", "latitude_of_projection_origin"},
    "polar_stereographic": {"straight_vertical_longitude_from_pole", "latitude_of_projection_origin"},
    "mercator": {"longitude_of_projection_origin"},
}


def wind_on(code, mapping, **attrs):
    """Five m/s to the east, and the start of a path."""
    crs = pyproj.CRS(code)
    metres = crs.axis_info[0].unit_conversion_factor
    start = np.multiply(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*SYSTEMS[code]), metres)
    attrs |= {"units": "m/s"} | ({"grid_mapping": "crs"} if mapping else {})
    winds = {
        name: (("y", "x"), np.full((12, 12), speed), attrs | {"standard_name": f"{way}_wind"})
        for name, way, speed in (("u", "eastward", 5.0), ("v", "northward", 0.0))
    }
    axes = {name: (name, at + 1e4 * np.arange(-6, 6), {"units": "m"}) for name, at in zip("xy", start)}
    return ld.Flow.from_data(xr.Dataset(winds | ({"crs": ((), 0, mapping)} if mapping else {}), axes)), start


@pytest.mark.parametrize("code", SYSTEMS)
def test_exports_and_geojson_are_in_the_right_place(code, tmp_path):
    flow, (x, y) = wind_on(code, {"crs_wkt": pyproj.CRS(code).to_wkt()})
    result = ld.compute(flow, ld.Grid(x=(x, x + 1e3, 2), y=(y, y + 1e3, 2)), 2e3, fields="ftle")
    ld.save_curves(ld.advect(result, [[x, y], [x + 10, y]]), tmp_path / "a.geojson")
    end = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]["coordinates"][0]
    azimuth, _, metres = pyproj.Geod(ellps="WGS84").inv(*SYSTEMS[code], *end)
    assert metres == pytest.approx(1e4, rel=0.02) and azimuth == pytest.approx(90, abs=1)

    exported = xr.load_dataset(result.export(tmp_path / "a.nc"), decode_timedelta=False)
    terms = {key: value for key, value in exported.crs.attrs.items() if key != "crs_wkt"}
    assert REQUIRED.get(terms.get("grid_mapping_name"), set()) <= terms.keys()
    assert not {"standard_parallel", "scale_factor_at_projection_origin"} <= terms.keys()
    assert terms or code in ("EPSG:3857", "EPSG:28992", "EPSG:2056", "EPSG:2048", "EPSG:2065")  # which CF lacks
    for crs in [pyproj.CRS(exported.crs.crs_wkt), *([pyproj.CRS.from_cf(terms)] if terms else [])]:
        place = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
            exported.x[0].item(), exported.y[0].item()
        )
        assert_allclose(place, SYSTEMS[code], atol=3e-3)  # a datum's shift may be left out


UTM = pyproj.CRS(32631)
FORMS = [
    {key: value for key, value in UTM.to_cf().items() if key != "crs_wkt"},
    {"spatial_ref": UTM.to_wkt("WKT1_GDAL")},
    {"esri_pe_string": UTM.to_wkt("WKT1_ESRI")},
    {"crs_wkt": UTM.to_3d().to_wkt()},
    {"crs_wkt": UTM.to_json()},
    {"proj4": "+proj=utm +zone=31 +ellps=WGS84 +towgs84=0,0,0 +geoidgrids=@null"},
    {"epsg_code": "EPSG:32631"},
    {"epsg": np.int32(32631)},
    {"crs": "urn:ogc:def:crs:EPSG::32631"},
]


@pytest.mark.parametrize(("mapping", "attrs"), [*((form, {}) for form in FORMS), ({}, {"crs": "+init=epsg:32631"})])
def test_each_way_to_give_a_system(mapping, attrs):
    place = wind_on("EPSG:32631", mapping, **attrs)[0]._model.samples.geography
    assert_allclose([place.lon[6, 6], place.lat[6, 6]], SYSTEMS["EPSG:32631"], atol=1e-6)


def test_curves_from_a_file_are_put_on_the_map_too_and_flat_ones_draw_a_warning(tmp_path):
    q = np.arange(12) * 1e4
    wind = (("y", "x"), np.ones((12, 12)), {"units": "m/s", "grid_mapping": "crs", "long_name": "along the grid"})
    axes = {"x": ("x", q + 5e5, {"units": "m"}), "y": ("y", q, {"units": "m"})}
    data = xr.Dataset({"u": wind, "v": wind, "crs": ((), 0, UTM.to_cf())}, axes)
    data.to_netcdf(tmp_path / "wind.nc")
    line = [[5.2e5, 2e4], [5.3e5, 2e4]]
    result = ld.compute(ld.Flow.from_data(tmp_path / "wind.nc", directions="grid"), line, 1, out=tmp_path / "a.h5")
    ld.save_curves(ld.advect(result, line), tmp_path / "a.h5")
    ld.save_curves(ld.load_curves(tmp_path / "a.h5")["curves"], tmp_path / "a.geojson")
    first = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]["coordinates"][0]
    assert_allclose(first, [3.18, 0.181], atol=1e-3)
    flat = ld.compute(ld.Flow.from_data(data, spherical=False), line, 1)
    with pytest.warns(UserWarning, match="no known map"):
        ld.save_curves(ld.advect(flat, line), tmp_path / "b.geojson")
