"""What every store offers: attributes, and reads of a window. And GRIB."""

import pickle

import numpy as np
import pytest
from hints import follow

from lagderiv._readers.formats.grib import grib_stores
from lagderiv._readers.formats.netcdf import DatasetStore, NetcdfStore
from lagderiv._readers.opening import open_samples
from lagderiv._readers.stored.stores import Slab

xr = pytest.importorskip("xarray")


def test_attributes_and_windows(tmp_path):
    u = np.arange(60.0).reshape(3, 4, 5)
    data = xr.Dataset({"u": (("t", "y", "x"), u)}, attrs={"MAP_PROJ": 1})
    data.to_netcdf(tmp_path / "a.nc")
    for store in (DatasetStore(data), NetcdfStore(tmp_path / "a.nc")):
        with store.opened() as (variables, _):
            slab = Slab(store, variables["u"], {"t": 1}, ("x", "y"))
        assert pickle.loads(pickle.dumps(store)).attrs == {"map_proj": 1}
        np.testing.assert_array_equal(store.read([slab.within([slice(1, 4), slice(2, 4)])])[0], u[1, 2:4, 1:4].T)


def write_grib(path, messages):
    """Constant fields, from (short name, pressure, hour of the run, step, value)."""
    eccodes = pytest.importorskip("eccodes")
    with path.open("wb") as file:
        for name, level, hour, step, value in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            keys = {"shortName": name, "level": level, "dataDate": 20200101, "dataTime": 100 * hour, "step": step}
            eccodes.codes_set_key_vals(message, keys)
            eccodes.codes_set_values(message, np.full(eccodes.codes_get_size(message, "values"), float(value)))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def test_grib_with_unshared_levels_and_overlapping_forecasts(tmp_path):
    pytest.importorskip("cfgrib")
    levels = {"u": (850, 700, 500), "v": (850, 500), "t": (1000, 300)}
    runs = [(hour, step) for hour in (0, 6) for step in (0, 6)]
    messages = [(name, p, h, s, p + h + s / 2) for name in levels for p in levels[name] for h, s in runs]
    write_grib(tmp_path / "a.grib2", messages)
    store = grib_stores([tmp_path / "a.grib2"])[0]
    with store.opened() as (variables, read):
        assert variables["u"].dims == variables["v"].dims == ("valid_time", "isobaricInhPa", "latitude", "longitude")
        assert read(variables["isobaricInhPa"], (slice(None),)).tolist() == [850, 500]
        assert np.diff(read(variables["valid_time"], (slice(None),))).tolist() == [21600, 21600]
        assert read(variables["u"], (slice(None), 1, 0, 0)).tolist() == [500, 506, 509]
        assert read(variables["t"], (0, 1, 0, 0)) == 300
    assert [path.name for path in tmp_path.iterdir()] == ["a.grib2"]
    samples = follow(tmp_path, "isobaricInhPa has 2 values")
    assert samples.clock.text(samples.times[-1]) == "2020-01-01T12:00" and "both u and v" in samples.describe()
    assert samples.frame(2) == pytest.approx(859 * 86.4)


@pytest.mark.parametrize("along_grid", [0, 1])
def test_projected_grib_says_which_way_its_components_point(tmp_path, along_grid):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "a.grib2").open("wb") as file:
        for name, value in (("u", 10.0), ("v", 0.0)):
            message = eccodes.codes_grib_new_from_samples("polar_stereographic_pl_grib2")
            keys = {"shortName": name, "Nx": 8, "Ny": 6, "DxInMetres": 50000, "DyInMetres": 50000, "LaDInDegrees": 60}
            keys |= {"latitudeOfFirstGridPointInDegrees": 60, "resolutionAndComponentFlags": 8 * along_grid}
            eccodes.codes_set_key_vals(message, keys)
            eccodes.codes_set_values(message, np.full(48, value))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    samples = open_samples(tmp_path)
    assert samples.geography is not None and samples.along_grid == along_grid
