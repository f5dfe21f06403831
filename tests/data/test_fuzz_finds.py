"""Inputs on which a parser once crashed or ran for ever. Each must give an InputError."""

import numpy as np
import pytest

from lagderiv._clock import Clock
from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples
from lagderiv._text import read_points


@pytest.mark.parametrize(
    "text",
    ['"x" "y"\n"1" 1.5 2\n"2") 4]\n\'', "x,y\n1," + "9" * 10**5 + "x\n3,4", '"x" "y"\n"1" 1.5 2' + "(" * 10**5],
    ids=["a row of nothing", "a long number", "many brackets"],
)
def test_tables(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError):
        read_points(tmp_path / "a.txt", ("x", "y"))
    with pytest.raises(InputError):
        open_samples(tmp_path / "a.txt")


def test_exponents_that_could_be_units():
    with pytest.raises(InputError):
        Clock("s").span("1e3" * 100 + "?")


@pytest.mark.filterwarnings("ignore:this date/calendar/year zero")
@pytest.mark.parametrize("units", ["days since -1-1", "days since 9999-12-31", "1e29 s since 2000-1-1"])
def test_years_that_have_no_four_digits(units):
    xr = pytest.importorskip("xarray")
    u = (("time", "lat", "lon"), np.ones((2, 2, 2)), {"units": "m/s"})
    axes = {"time": ("time", [1.0, 2], {"units": units}), "lat": [0.0, 1], "lon": [0.0, 1]}
    with pytest.raises(InputError, match="Cannot turn time into dates"):
        open_samples(xr.Dataset({"u": u, "v": u}, axes))
