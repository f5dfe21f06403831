"""Units and time origins. The expected values are what the program udunits2 gives, unless a comment says otherwise."""

import numpy as np
import pytest

from lagderiv._clock import Clock
from lagderiv._errors import InputError
from lagderiv._readers.conventions.units import parse_unit
from lagderiv._readers.opening import open_samples

xr = pytest.importorskip("xarray")

SPEEDS = {
    "nmile/h": 0.514444444,
    "m/Ms": 1e-6,
    "m/ds": 10,
    "m/hs": 0.01,
    ".01 m/s": 0.01,
    "10^-2 m/s": 0.01,
    "10**-2 m s**-1": 0.01,
    "1e-2m/s": 0.01,
    "m-s-1": 1,
    "(m)(s)-1": 1,
    "m (s)^-1": 1,
    "m s-01": 1,
    "m²/m/s": 1,
    "m/h.2": 1 / 1800,
    "m/yr": 1 / 31556925.9747,
    "km kyr-1": 1 / 31556925.9747,
    "m/month": 1 / 2629743.831225,
    "m/common_year": 1 / 31536000,
    "US_survey_feet/s": 0.3048006096,
    "Mm/day": 1e6 / 86400,
}


@pytest.mark.parametrize("text", SPEEDS)
def test_speeds(text):
    unit = parse_unit(text)
    assert unit.speed_kinds == ("length", "time") and unit.size == pytest.approx(SPEEDS[text], rel=1e-9)


@pytest.mark.parametrize("text", ["10-2 m s-1", "-1 m/s", "m/s @ 2", "ua/day", "0 m/s", "1e29 1e29 m/s", "m/s^99"])
def test_doubtful_units_are_not_understood(text):
    assert parse_unit(text) is None


def winds(time="hours since 2000-01-01", calendar="standard", values=(0, 6), speed="m/s"):
    u = (("time", "lat", "lon"), np.ones((2, 2, 2)), {"units": speed})
    time = ("time", np.array(values, float), {"units": time, "calendar": calendar})
    return xr.Dataset({"u": u, "v": u}, {"time": time, "lat": [0.0, 1], "lon": [0.0, 1]})


@pytest.mark.parametrize(("speed", "note"), [("ms-1", "taken as m/s"), ("m a-1", "a year"), ("m/yr", "365.2422")])
def test_a_unit_with_two_meanings_is_noted(speed, note):
    assert note in open_samples(winds(speed=speed)).describe()


ORIGINS = {
    "2000-01-02 00:00:00 -6": "2000-01-02T06:00",
    "2000-1-2 0:0:0 -6:00": "2000-01-02T06:00",
    "2000-01-02 00:00:00 -600": "2000-01-02T06:00",
    "2000-01-02T00:00:00-0600": "2000-01-02T06:00",
    "2000-01-02 00:00:00.0 +5:30": "2000-01-01T18:30",
    "2000-01-02 00:00:00 530": "2000-01-01T18:30",
    "2000-01-02 00:00:00 10:00": "2000-01-01T14:00",
    "2000-01-02 00:00 10": "2000-01-01T14:00",
    "2000-1-2 6:5:0 +1": "2000-01-02T05:05",
    "2000-01-02 6 -6": "2000-01-02T12:00",
    "20000102T063000-0530": "2000-01-02T12:00",
    "2000-01-02 00:00:00 0:00": "2000-01-02",
    "2000-01-02 00:00:00 gmt": "2000-01-02",
    "2000-01-02 10:00": "2000-01-02T10:00",
    "2000-01-01 23:59:60": "2000-01-02",
    "2000-02": "2000-02-01",
    "2000": "2000-01-01",
    "1-1-2 00:00:0.0 -6": "0001-01-02T06:00",
    "2000-01-02 00:00 -0:30": "2000-01-02T00:30",  # udunits2 loses the sign of -0
    "02-JAN-2000 00:00:00": "2000-01-02",  # Ferret's
}


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("origin", ORIGINS)
def test_origins(origin, calendar):
    assert open_samples(winds(f"hours since {origin}", calendar)).clock.text(0) == ORIGINS[origin]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("origin", list(ORIGINS)[:9])
def test_zones_in_a_decoded_dataset(origin, calendar):
    try:
        data = xr.decode_cf(winds(f"hours since {origin}", calendar))
    except ValueError:
        pytest.skip("xarray cannot decode this origin")
    samples = open_samples(data)
    assert samples.clock.text(0) == ORIGINS[origin] and "converted to UTC" in samples.describe()


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("hours after 2000-01-31", (0, 36)),
        ("h @ 2000-01-31", (0, 36)),
        ("3 hours since 2000-01-31", (0, 12)),
        ("ks since 2000-01-31", (0, 129.6)),
        ("day as %Y%m%d.%f", (20000131, 20000201.5)),  # CDO's
    ],
)
def test_other_ways_to_count(units, values):
    samples = open_samples(winds(units, values=values))
    assert samples.clock.text(0) == "2000-01-31" and samples.times.tolist() == [0, 1.5]


@pytest.mark.parametrize("origin", ["2000-01-01 00:00:00 EST", "2000-01-01 00:00:00 +53", "2000-01-01 6.5", "launch"])
def test_an_origin_is_understood_whole_or_its_hint_mends_it(origin):
    with pytest.raises(InputError, match="units="):
        open_samples(winds(f"hours since {origin}"))
    samples = open_samples(winds(f"hours since {origin}"), units={"time": "hours since 2000-01-01 00:00 -5"})
    assert samples.clock.text(0) == "2000-01-01T05:00"


@pytest.mark.parametrize("zone", ["-6", "-600", " -6:00", "-06"])
def test_zones_in_dates_that_users_give(zone):
    assert Clock("day", "2000-01-01T00:00:00").instant(f"2000-01-01T00:00{zone}") == 0.25
