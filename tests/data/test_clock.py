"""Dates and lengths of time become numbers, and come back."""

import dataclasses
import datetime as dt
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagderiv._clock import Clock
from lagderiv._errors import InputError

DATED = Clock("day", "2002-01-01T12:00:00")


@pytest.mark.parametrize(
    "value",
    [
        "2002-01-04",
        "2002-1-4",
        "20020104",
        " 2002-01-04 00:00 ",
        "2002-01-04T00:00:00.000Z",
        "2002-01-04T02:00+02:00",
        "2002-01-03T20:30-03:30",
        dt.date(2002, 1, 4),
        dt.datetime(2002, 1, 4, 1, tzinfo=dt.timezone(dt.timedelta(hours=1))),
        np.datetime64("2002-01-04"),
        np.array("2002-01-04", dtype="datetime64[ns]"),
        2.5,
        np.float32(2.5),
        "2.5",
    ],
)
def test_every_way_to_write_an_instant(value):
    assert DATED.instant(value) == 2.5


@pytest.mark.parametrize("value", ["04/01/2002", "2002-02-30", "soon", np.nan, None, True, [1], np.datetime64("NaT")])
def test_what_is_no_instant_is_refused(value):
    with pytest.raises(InputError):
        DATED.instant(value)


def test_an_undated_clock_takes_only_numbers():
    assert Clock().instant("-3") == -3
    with pytest.raises(InputError, match="no dates"):
        Clock("s").instant("2002-01-04")
    with pytest.raises(InputError, match="finite number"):
        Clock().span("6h")


@pytest.mark.parametrize(
    "value", [0.25, "0.25", "6h", "6 hours", "360min", "5h60min", dt.timedelta(hours=6), np.timedelta64(6, "h")]
)
def test_spans(value):
    assert DATED.span(value) == 0.25


def test_spans_in_other_units_and_signs():
    assert Clock("s").span("2ms") == 0.002
    assert Clock("hour").span("-1d") == -24
    for value in ("6m", "1 month", np.timedelta64(1, "M")):
        with pytest.raises(InputError, match="30min"):
            DATED.span(value)


@given(st.floats(-4e4, 4e4))
def test_text_reads_back_to_the_second(days):
    assert abs(DATED.instant(DATED.text(days)) - days) <= 0.501 / 86400


def test_text_is_short():
    assert [DATED.text(d) for d in (0, 0.5, 0.5 + 1 / 86400)] == [
        "2002-01-01T12:00",
        "2002-01-02",
        "2002-01-02T00:00:01",
    ]


def test_dates_keep_their_shape_and_whole_seconds():
    dates = DATED.dates([[0, 1 / 3]])
    assert dates.dtype == "datetime64[ns]"
    assert np.array_equal(dates, np.array([["2002-01-01T12", "2002-01-01T20"]], dtype="datetime64[ns]"))
    assert DATED.dates(1.0).shape == ()


def test_model_calendars():
    cftime = pytest.importorskip("cftime")
    clock = Clock("day", "0001-02-28T00:00:00", "360_day")
    assert clock.instant("0001-03-01") == clock.instant(cftime.Datetime360Day(1, 3, 1)) == 3
    assert clock.text(2) == "0001-02-30"
    assert clock.dates([3])[0] == cftime.num2date(3, **clock.attributes())
    assert Clock("day", "2300-01-01T00:00:00").dates([1])[0].day == 2
    with pytest.raises(InputError, match="noleap"):
        Clock("day", "2000-01-01", "noleap").instant("2000-02-29")


def test_a_clock_survives_json():
    assert Clock(**json.loads(json.dumps(dataclasses.asdict(DATED)))) == DATED


def test_plain_arrays_need_no_optional_package():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['xarray', 'pint', 'cftime', 'pandas', 'netCDF4']))\n"
        "import numpy as np; from lagderiv._readers.opening import samples_from_arrays\n"
        "axes = {'t': ['2002-01-01', '2002-01-02'], 'lat': [0, 1], 'lon': [0, 1]}\n"
        "samples_from_arrays(np.ones((2, 2, 2, 2)), axes, units={'velocity': 'm/s'}).describe()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
