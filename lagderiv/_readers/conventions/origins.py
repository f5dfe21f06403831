"""The origin in "hours since 1992-10-8 15:15:42.5 -6:00", by the grammar of UDUNITS."""

import datetime as dt
import re
from dataclasses import dataclass

SINCE = re.compile(r"\s(?:since|after|from|ref)\s|@", re.I)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORIGIN = re.compile(
    r"(?:(?P<year>[-+]?\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?|(?P<packed>\d{6}|\d{8}))"
    r"(?:[T _](?:(?P<clock>\d\d?(?::\d\d?){0,2}|\d{4}|\d{6})(?P<fraction>\.\d*)?))?"
    r"(?: ?(?:Z|UTC?|GMT))?"
    r"(?:(?: ?(?P<sign>[-+]) ?|(?(clock) |(?!)))(?P<zone>\d\d?:\d\d?|\d{1,4}))?(?: ?(?:Z|UTC|GMT))?",
    re.I | re.A,
)


@dataclass(frozen=True)
class Origin:
    local: str  # the date and time without the zone, as year-month-day hour:minute:second
    shift: dt.timedelta  # what brings that to UTC
    notes: list[str]


def _zone_minutes(zone: str) -> int:
    hours, _, minutes = zone.partition(":")
    if not minutes and len(zone) > 2:
        hours, minutes = zone[:-2], zone[-2:]
    if int(hours) > 24 or int(minutes or 0) > 59:
        raise ValueError(f"{zone} is no time zone")
    return 60 * int(hours) + int(minutes or 0)


def parse_origin(text: str) -> Origin:
    """Raises ValueError unless all of `text` is understood: cftime would pass over a zone that it cannot read."""
    text = " ".join(text.partition("!")[0].split())  # ADCIRC keeps the comment from its input file
    if (ferret := re.match(r"(\d\d?)-([a-z]{3})-(\d{4})", text, re.I)) and ferret[2].lower() in _MONTHS:
        text = f"{ferret[3]}-{_MONTHS.index(ferret[2].lower()) + 1}-{ferret[1]}{text[ferret.end() :]}"
    if not (match := _ORIGIN.fullmatch(text)):
        raise ValueError(f"{text!r} is no date")
    packed = match["packed"]
    clock = match["clock"] or "0"
    fraction = (match["fraction"] or "").rstrip(".")
    year, month, day = (packed[:4], packed[4:6], packed[6:]) if packed else match.group("year", "month", "day")
    parts = [int(part) for part in re.findall(r"\d\d?", clock)]
    if len(parts) < 3 and float(f"0{fraction}"):
        raise ValueError(f"{text!r} has a fraction of an hour or a minute")
    hour, minute, second = (*parts, 0, 0)[:3]
    leap = int(second == 60)
    local = f"{year.lstrip('+')}-{month or 1}-{day or 1} {hour:02}:{minute:02}:{second - leap:02}{fraction}"
    minutes, sign = _zone_minutes(match["zone"] or "0"), match["sign"] or "+"
    notes = [f"the times were converted to UTC from the zone {sign}{minutes // 60:02}:{minutes % 60:02}"]
    shift = dt.timedelta(minutes=minutes if sign == "-" else -minutes, seconds=leap)
    return Origin(local, shift, notes if minutes else [])
