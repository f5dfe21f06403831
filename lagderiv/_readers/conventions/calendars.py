"""Calendars by the names that models give them, and dates that are written as numbers."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

from lagderiv._clock import STANDARD_CALENDARS, as_date
from lagderiv._errors import InputError

CALENDARS = (*STANDARD_CALENDARS, "julian", "noleap", "365_day", "all_leap", "366_day", "360_day")
NO_DATES = "none"

# CF's two time scales differ from it by leap seconds. ROMS counts from a date in 1968 under the third name.
AS_STANDARD = ("utc", "tai", "proleptic_julian")

_SPELLINGS = {
    "standard": "|".join(("", *AS_STANDARD)),
    "proleptic_gregorian": "gregorian_proleptic|iso8601",
    "noleap": "no_leap|gregorian_noleap|365_?(d|days)|365day",
    "360_day": r"thirty_day_months|360(\.0)?[_ ]?(d|days?)( in every year)?",
    NO_DATES: "no_calendar",
}


def calendar_named(name: str) -> str:
    name = name.strip().lower()
    return next((known for known, pattern in _SPELLINGS.items() if re.fullmatch(pattern, name)), name)


def absolute_dates(values: Iterable[float], calendar: str) -> list[Any]:
    """Of CDO's absolute time axis, on which 20020104.5 is noon of that day."""
    dates = []
    for value in values:
        if (day := as_date(f"{value // 1:08.0f}", calendar)) is None:
            raise InputError(f"Cannot read {value:g} as a date of the form YYYYMMDD. Give the times with times=.")
        dates.append(day + dt.timedelta(seconds=round(value % 1 * 86400)))
    return dates
