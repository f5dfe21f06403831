"""Names and units are text, whatever they spell."""

import numpy as np
import pytest
import xarray as xr
from support import quiet

import lagderiv as ld
from lagderiv._readers.conventions.units import parse_unit


@quiet
@pytest.mark.parametrize(
    ("names", "dims"), [(("time", "time_"), ("time__", "time_")), (("time_", "ftle"), ("time_", "ftle_")), ("θω", "θω")]
)
def test_each_coordinate_has_an_axis_of_its_own(names, dims, tmp_path):
    a, b = names
    flow, grid = ld.Flow.from_expressions({a: b, b: f"-sin({a})"}), ld.Grid(**{a: (-3, 3, 5), b: (-2, 2, 4)})
    result = ld.compute(flow, grid, 1, out=tmp_path / "a.h5")
    with xr.open_dataset(result.path) as stored, xr.open_dataset(result.export(tmp_path / "a.nc")) as exported:
        assert stored.ftle.dims == tuple(dims) and len(set(exported.ftle.dims)) == exported.ftle.ndim
        np.testing.assert_array_equal(exported.ftle.squeeze().T, result.ftle)
    assert result.to_xarray().ftle.dims == tuple(dims)


@pytest.mark.parametrize(
    ("tex", "plain"), [(r"$\mu$m", "um"), ("$m$", "m"), (r"$\mu$m/s", "um/s"), (r"$\mathrm{mm}\,s^{-1}$", "mm/s")]
)
def test_units_in_tex(tex, plain):
    assert parse_unit(tex) == parse_unit(plain) is not None


def test_one_dimension_draws_no_warning():
    result = ld.compute(ld.Flow.from_expressions({"x": "-x"}), [[0.5]], 1, fields="all")
    np.testing.assert_allclose(result.ftle, -1, rtol=1e-6)
