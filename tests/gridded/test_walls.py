"""A closed basin on a C grid ends at its outer faces."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import DATA, needs_data, quiet

import lagderiv as ld

pytestmark = quiet

FACES = np.linspace(0, 2, 21)
CENTRES, K = (FACES[1:] + FACES[:-1]) / 2, np.pi / 2
CUTS = {"all faces": slice(None), "east and north": slice(1, None), "west and south": slice(-1)}


def gyre(x, y):
    return -np.sin(K * x) * np.cos(K * y), np.cos(K * x) * np.sin(K * y)


def basin(faces=slice(None)):
    u, v = gyre(FACES, CENTRES[:, None])[0], gyre(CENTRES, FACES[:, None])[1]
    fields = {"u": (("yh", "xq"), u, {"units": "m/s"}), "v": (("yq", "xh"), v, {"units": "m/s"})}
    data = xr.Dataset(fields, {"xh": CENTRES, "yh": CENTRES, "xq": FACES, "yq": FACES})
    for name, axis in data.coords.items():
        axis.attrs.update(axis=name[0].upper(), units="m")
    return data.isel(xq=faces, yq=faces)


@pytest.mark.parametrize("coast", ["beach", "slide"])
@pytest.mark.parametrize("cut", CUTS)
def test_nothing_leaks(cut, coast):
    flow = ld.Flow.from_data(basin(CUTS[cut]), coast=coast)
    result = ld.compute(flow, ld.Grid(x=(0, 2, 51), y=(0, 2, 51)), [3, 100], fields="ftle,position")
    assert not result.status.any()
    exact = solve_ivp(lambda t, p: gyre(*p), (0, 3), [0.04, 1], rtol=1e-10, atol=1e-12).y[:, -1]
    assert_allclose(result.position[0, 1, 25], exact, atol=2e-3)
    assert ld.compute(flow, [-0.01, 1], 1).status == ld.Status.LEFT_DATA
    assert ("inferred" in result.summary()) == (cut != "all faces")


def test_a_cut_through_open_water_is_no_wall():
    flow = ld.Flow.from_data(basin(CUTS["east and north"]).isel(xq=slice(6, None), xh=slice(6, None)))
    status = ld.compute(flow, [[1.98, 1], [0.62, 1], [1, 1.7]], [0.01, 2], fields="position").status
    assert status.tolist() == [[0, ld.Status.LEFT_DATA, 0], [0, ld.Status.LEFT_DATA, 0]]
    assert ld.compute(flow, [1, 0.3], 2, fields="position").status == ld.Status.LEFT_DATA


@needs_data
@pytest.mark.parametrize("days", [1500, -1500])
@pytest.mark.parametrize("with_grid", [False, True])
@pytest.mark.parametrize("cut", ["all faces", "east and north"])
def test_a_real_basin(cut, with_grid, days):
    data = xr.load_dataset(DATA / "mom6-gyre" / "prog__0001_002.nc", decode_times=False).isel(zl=0, Time=-1)
    files = [data.isel(xq=CUTS[cut], yq=CUTS[cut])]
    if with_grid:
        files.append(xr.load_dataset(DATA / "mom6-gyre" / "ocean_geometry.nc").isel(lonq=CUTS[cut], latq=CUTS[cut]))
    grid = ld.Grid(lon=(0.01, 21.99, 30), lat=(30.01, 49.99, 30))
    assert not ld.compute(ld.Flow.from_data(files), grid, days, fields="ftle").status.any()
