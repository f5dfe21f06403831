"""The times of a mesh's frames, for the models that keep them apart from any coordinate."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lagderiv._clock import as_date
from lagderiv._readers.conventions.calendars import calendar_named
from lagderiv._readers.conventions.coordinates import Coordinate, values_of
from lagderiv._readers.stored.stores import Reader, StoredArray

MILLISECONDS_A_DAY = 86_400_000


def own_times(variables: Mapping[str, StoredArray], read: Reader, attrs: Mapping[str, Any]) -> Coordinate | None:
    return _of_fvcom(variables, read) or _of_mpas(variables, read, str(attrs.get("config_calendar_type", "")))


def _of_fvcom(variables: Mapping[str, StoredArray], read: Reader) -> Coordinate | None:
    """Its `time` is in single precision, which resolves no more than five minutes."""
    if stamps := variables.get("Times"):
        texts = _texts(stamps, read)
        if all(re.match(r"\d{4}-\d\d-\d\dT", text) for text in texts):
            return Coordinate("time", stamps, stamps.dims[0], texts)
    if (days := variables.get("Itime")) and (rest := variables.get("Itime2")):
        whole, milliseconds = values_of(days, read), values_of(rest, read)
        if whole.dtype.kind == milliseconds.dtype.kind == "f":
            days = replace(days, attrs={"units": "days"}) if days.units == "days since 0.0" else days  # has no dates
            return Coordinate("time", days, days.dims[0], whole + milliseconds / MILLISECONDS_A_DAY)
    return None


def _of_mpas(variables: Mapping[str, StoredArray], read: Reader, calendar: str) -> Coordinate | None:
    """A mean has the two ends of its interval, and stands for the middle."""
    ends = [variable for name, variable in variables.items() if re.fullmatch(r"xtime_(start|end)\w+", name)]
    if len(ends) != 2:
        if "xtime" not in variables:
            return None
        ends = [variables["xtime"]]
    calendar = calendar_named(calendar)
    first, last = ([as_date(text, calendar) for text in _texts(each, read)] for each in (ends[0], ends[-1]))
    if None in first + last:
        return None
    middles = np.array([start + (end - start) / 2 for start, end in zip(first, last)], object)
    return Coordinate("time", replace(ends[0], attrs={"calendar": calendar}), ends[0].dims[0], middles)


def _texts(variable: StoredArray, read: Reader) -> np.ndarray:
    rows = read(variable, (slice(None),) * len(variable.dims))
    texts = [row if isinstance(row, str) else np.asarray(row).tobytes().decode("latin-1") for row in rows]
    return np.array([text.strip("\0 ").replace("_", "T") for text in texts], object)
