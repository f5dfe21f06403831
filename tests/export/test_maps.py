"""Results on the Earth, against the positions in the files that they came from."""

import json

import numpy as np
import pyproj
import pytest
import xarray as xr
from export_cases import needs, printed, same
from model_files import CASES, LAMBERT, degrees
from support import quiet

import lagderiv as ld
from lagderiv._export.projection import _in_metres_and_degrees

pytestmark = quiet
DESCRIBED = ["polar stereographic", "Lambert conformal", "equal area"]


@pytest.fixture(scope="module")
def ocean(tmp_path_factory):
    """A series in a model's calendar, partly outside the data."""
    folder, lon, lat = tmp_path_factory.mktemp("ocean"), np.arange(18.0, 30), np.arange(-41.0, -33)
    u, v = np.meshgrid(np.sin(lon), np.cos(lat))[::-1]
    fields = {name: (("time", "lat", "lon"), [0.2 * w] * 4, {"units": "m/s"}) for name, w in (("uo", u), ("vo", v))}
    time = ("time", np.arange(4.0), {"units": "days since 2002-02-29", "calendar": "360_day"})
    xr.Dataset(fields, {"time": time, "lat": lat, "lon": lon}).to_netcdf(folder / "in.nc")
    flow, grid = ld.Flow.from_data(folder / "in.nc"), ld.Grid(lon=(20, 30, 6), lat=(-39, -35, 5))
    result = ld.compute(flow, grid, t0=["2002-02-30", "2002-03-01"], duration=1, dt=0.25, fields="ftle,directions")
    return result, result.export(folder / "out.nc")


def on_map(name, folder):
    """Exported from a file, at the data's own nodes, whose true places are known."""
    case = CASES[name]()
    flow = ld.Flow.from_data(case.write(folder), **case.arguments)
    ld.compute(flow, ld.Grid.from_data(flow), duration=0.1, dt=0.1, fields="ftle", out=folder / "run.h5").close()
    with ld.open(folder / "run.h5") as result:
        (folder / "out").mkdir()
        return result.export(folder / "out" / "out.nc"), degrees(
            case.place(*np.meshgrid(*map(np.arange, result.ftle.shape)))
        )


def test_dates_directions_and_missing_values(ocean):
    result, data = ocean[0], xr.load_dataset(ocean[1])
    assert data.ftle.dims == ("time", "lat", "lon") and np.isnan(data.ftle).any()
    same(data.ftle, result.ftle.transpose(0, 2, 1))
    same(data.directions_north_0, result.directions[..., 1, 0].transpose(0, 2, 1))
    assert [str(date)[:10] for date in data.time_bounds.values[0]] == ["2002-02-30", "2002-03-01"]


@pytest.mark.parametrize("name", [*DESCRIBED, "a map with only longitudes and latitudes", "rotated pole"])
def test_every_node_has_its_true_place(tmp_path, name):
    path, places = on_map(name, tmp_path)
    data = xr.load_dataset(path)
    assert data.ftle.dims[1:] == data.lon.dims and {"lon", "lat"} <= set(data.ftle.coords)
    np.testing.assert_allclose([data.lon, data.lat], places, rtol=0, atol=1e-4 if "only" in name else 1e-6)
    if name in DESCRIBED:
        given = data[data.ftle.grid_mapping].attrs
        for crs in (pyproj.CRS(given.pop("crs_wkt")), pyproj.CRS.from_cf(given)):
            np.testing.assert_allclose(pyproj.Proj(crs)(*np.meshgrid(data.x, data.y), inverse=True), places, atol=1e-9)


def test_a_projection_in_kilometres_is_restated_in_metres():
    text = "+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-97 +x_0=400000 +R=6371000"
    crs = _in_metres_and_degrees(pyproj.CRS(f"{text} +units=km"))
    assert crs.to_cf()["false_easting"] == 1e3 * LAMBERT["false_easting"]
    np.testing.assert_allclose(pyproj.Proj(crs)(-90, 40), pyproj.Proj(text)(-90, 40))


def test_without_its_data_a_result_exports_and_says_what_is_lost(tmp_path):
    on_map("polar stereographic", tmp_path)
    (tmp_path / "map.nc").unlink()
    with ld.open(tmp_path / "run.h5") as result, pytest.warns(UserWarning, match="projection is left out"):
        assert xr.load_dataset(result.export(tmp_path / "flat.nc")).x.units == "km"


@needs("cdo")
def test_cdo(ocean):
    result, path = ocean
    assert printed("cdo", "-s", "showdate", path).split() == ["2002-02-30", "2002-03-01"]
    values = printed("cdo", "-s", "outputf,%.17g", "-selname,ftle", "-remapnn,lon=24_lat=-36", path)
    same(np.array(values.split(), float), result.ftle[:, 2, 3])


@needs("ncwa")
def test_nco_skips_what_is_missing(ocean, tmp_path):
    printed("ncwa", "-a", "lon,lat", "-v", "ftle", ocean[1], tmp_path / "mean.nc")
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "mean.nc").ftle, np.nanmean(ocean[0].ftle, axis=(1, 2)))


@needs("gdalinfo")
def test_gdal(ocean, tmp_path):
    assert json.loads(printed("gdalinfo", "-json", f"NETCDF:{ocean[1]}:ftle"))["geoTransform"] == [
        19,
        2,
        0,
        -34.5,
        0,
        -1,
    ]
    path, (lon, lat) = on_map("Lambert conformal", tmp_path)
    value = printed("gdallocationinfo", "-valonly", "-wgs84", f"NETCDF:{path}:ftle", lon[9, 14], lat[9, 14])
    assert float(value) == pytest.approx(xr.load_dataset(path).ftle[0, 9, 14].item(), rel=1e-12)


@needs("compliance-checker")
def test_the_cf_checker(ocean, tmp_path):
    for name in (names := ["polar stereographic", "Lambert conformal", "rotated pole"]):
        (tmp_path / name).mkdir()
    paths = [ocean[1], *(on_map(name, tmp_path / name)[0] for name in names)]
    assert printed("compliance-checker", "-t", "cf:1.8", *paths).count("All tests passed") == 4
