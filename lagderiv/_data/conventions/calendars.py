"""CF's name for each calendar, from the names that models give them."""

import re

from lagderiv._clock import STANDARD_CALENDARS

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
