"""Every way in which CF and NetCDF say that a number is none, in files, Zarr and decoded Datasets."""

import numpy as np
import pytest

from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples

xr = pytest.importorskip("xarray")
netCDF4 = pytest.importorskip("netCDF4")
pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning", "ignore:Consolidated metadata")

PACKED = {"scale_factor": 0.001}
UNSIGNED = {"scale_factor": 0.001, "_Unsigned": "true"}
CASES = {  # type, attributes, a good stored number, a bad one (None: never written), and the good one's value
    **{f"default fill {t}": (t, PACKED, 100, None, 0.1) for t in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")},
    **{f"default fill {t}": (t, {}, 0.5, None, 0.5) for t in ("f4", "f8")},
    "default fill, unscaled": ("i2", {}, 3, None, 3),
    "default fill, float32 scale": ("i2", {"scale_factor": np.float32(1e-4), "add_offset": np.float32(2)}, 0, None, 2),
    "default fill beside missing_value": ("i2", PACKED | {"missing_value": np.int16(9)}, 100, None, 0.1),
    "a declared fill frees the default": ("i2", PACKED | {"_FillValue": 9}, -32767, 9, -32.767),
    "valid_range": ("i2", PACKED | {"valid_range": np.int16([-5000, 5000])}, 5000, 5001, 5),
    "valid_min": ("i2", PACKED | {"valid_min": np.int16(-5000)}, -5000, -5001, -5),
    "valid_max": ("f4", {"valid_max": 0.1}, 0.1, 99, 0.1),
    "valid_range in speeds": ("i2", PACKED | {"valid_range": np.float32([-2, 2])}, 2000, 2001, 2),
    "valid_range in whole speeds": ("i2", PACKED | {"valid_range": np.int32([-2, 2])}, 2000, 2001, 2),
    "packed range as floats": ("i2", PACKED | {"valid_range": [-5000.0, 5000.0]}, 5000, 5001, 5),
    "scaled floats": ("f4", {"scale_factor": 0.01, "valid_max": np.float32(300)}, 250, 301, 2.5),
    "valid_range as text": ("f4", {"valid_range": "-3.f, 3.f"}, -2, -4, -2),
    "unsigned fill": ("i1", UNSIGNED | {"_FillValue": -1}, -56, -1, 0.2),
    "unsigned missing_value": ("i1", UNSIGNED | {"missing_value": np.int16(255)}, -127, -1, 0.129),
    "unsigned range": ("i2", UNSIGNED | {"valid_range": np.int16([0, -6])}, -6, -5, 65.53),
    "text": ("f4", {"missing_value": "-999"}, 1, -999, 1),
    "text with a suffix": ("f4", {"missing_value": "-99.9f"}, 1, -99.9, 1),
    "text, packed": ("i2", PACKED | {"missing_value": " -9999. "}, 100, -9999, 0.1),
    "several": ("f8", {"missing_value": [-999.0, -888.0]}, 1, -888, 1),
}


def write(path, dtype, attrs, good, bad):
    with netCDF4.Dataset(path, "w") as file:
        for name in "yx":
            file.createDimension(name, 4)
            axis = file.createVariable(name, "f8", (name,))
            axis.setncatts({"units": "m", "valid_max": 1.0})  # stale, as on the time of subsets from Copernicus
            axis[:] = np.arange(4.0)
        for name in "uv":
            variable = file.createVariable(name, dtype, ("y", "x"), fill_value=attrs.get("_FillValue"))
            variable.set_auto_maskandscale(False)
            variable.setncatts({"units": "m/s"} | {k: v for k, v in attrs.items() if k != "_FillValue"})
            variable[:2] = good
            if bad is not None:
                variable[2:] = bad


@pytest.mark.parametrize("case", CASES)
def test_missing_values(tmp_path, case):
    *how, value = CASES[case]
    write(tmp_path / "a.nc", *how)
    raw = xr.load_dataset(tmp_path / "a.nc", decode_cf=False)
    raw.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    for source in (tmp_path / "a.nc", tmp_path / "a.zarr", raw, xr.load_dataset(tmp_path / "a.nc")):
        frame = open_samples(source).frame(0)
        np.testing.assert_allclose(frame, np.broadcast_to([value, value, np.nan, np.nan], (2, 4, 4)), rtol=1e-6)


def test_a_scale_that_is_no_number(tmp_path):
    write(tmp_path / "a.nc", "i2", {"scale_factor": "none"}, 1, 1)
    with pytest.raises(InputError, match="scale_factor of u"):
        open_samples(tmp_path / "a.nc").frame(0)
