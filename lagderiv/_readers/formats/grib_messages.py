"""The messages of a GRIB file, each one 2D field: what it holds, and where its nodes lie. ecCodes decodes them."""

import datetime as dt
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagderiv._errors import InputError, require

_STEP_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200, 13: 1, 254: 1}  # code table 4.4
_SECONDS = 13
_MISSING = np.finfo(np.float32).max  # as cfgrib has ecCodes mark them
_OFFSET_ROWS = 0b1111  # the flags of table 3.4 that shift rows by half a cell
_PROJECTED = ("lambert", "polar_stereographic", "mercator")


class Scanning(NamedTuple):
    """The order in which a message lists its nodes."""

    rows: int
    columns: int
    by_columns: bool
    alternates: bool  # every other line runs back

    def as_rows(self, values: Any) -> np.ndarray:
        lines = np.array(values).reshape((self.columns, self.rows) if self.by_columns else (self.rows, self.columns))
        if self.alternates:
            lines[1::2] = lines[1::2, ::-1].copy()
        return lines.T if self.by_columns else lines


class Header(NamedTuple):
    path: Path
    place: Any  # in the file, as cfgrib counts
    name: str
    level_kind: str
    statistic: str  # "instant", "avg", "max" and so on
    grid: str  # a digest of its definition
    member: int
    level: float
    time: float  # seconds since 1970; of a mean, the middle of its interval
    run: tuple[int, int]  # the date and time at which the forecast began


def stream(path: Path) -> Any:
    return require("cfgrib", "grib").FileStream(str(path), errors="raise")


def header(path: Path, place: Any, message: Any) -> Header:
    name = next((name for key in ("cfVarName", "shortName") if (name := message.get(key)) not in (None, "unknown")), "")
    day, clock = message["validityDate"], message["validityTime"]
    valid = dt.datetime(day // 10000, day // 100 % 100, day % 100, clock // 100, clock % 100, tzinfo=dt.UTC)
    time, statistic = valid.timestamp(), str(message.get("stepType", "instant"))
    if message["edition"] > 1 and message.get("indicatorOfUnitOfTimeRange:int") == _SECONDS:
        time += message["endStep:int"] * _STEP_SECONDS.get(message["stepUnits:int"], 0) % 60  # which ecCodes leaves out
    if statistic == "avg":
        unit = _STEP_SECONDS.get(message["stepUnits:int"], 0)
        time -= unit * (message["endStep:int"] - message["startStep:int"]) / 2
    return Header(
        path,
        place,
        name or "unknown",
        str(message.get("typeOfLevel", "unknown")),
        statistic,
        message["md5GridSection"],
        int(message.get("number", 0)),
        float(message.get("level:float", 0)),
        time,
        (message["dataDate"], message["dataTime"]),
    )


def attributes(message: Any) -> dict[str, Any]:
    found = {"long_name": message.get("name", ""), "units": message.get("units", "")}
    found["standard_name"] = message.get("cfName", "unknown")
    if isinstance(
        flags := message.get("resolutionAndComponentFlags"), int
    ):  # ecCodes names this bit on some grids only
        found["grib_uvrelativetogrid"] = int(flags & 8 != 0)
    return found | {"grib_gridtype": message["gridType"]}


def scanning(message: Any, path: Path) -> Scanning:
    """Raises `InputError` for nodes that form no rows and columns."""
    columns, rows = (message.get(f"N{a}", message.get(f"N{b}", 0)) for a, b in ("ix", "jy"))
    remedy = "That is not supported. Interpolate it to a regular grid first: cdo setgridtype,regular or cdo remapbil."
    if columns * rows != message["numberOfPoints"]:
        raise InputError(f"{path} is on a {message['gridType']} grid, whose nodes form no rows and columns. {remedy}")
    if message["edition"] > 1 and message.get("scanningMode", 0) & _OFFSET_ROWS:
        raise InputError(f"The scanning mode of {path} shifts rows by half a cell, as on an Arakawa E grid. {remedy}")
    return Scanning(
        rows, columns, bool(message.get("jPointsAreConsecutive")), bool(message.get("alternativeRowScanning"))
    )


def values(message: Any, order: Scanning) -> np.ndarray:
    field = order.as_rows(message["values"]).astype(np.float32)
    field[field == _MISSING] = np.nan
    return field


def positions(message: Any, order: Scanning) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes, each as (row, column). The message may be changed."""
    westward = message.get("iScansNegatively", 0)
    southward = not message.get("jScansPositively", 1)
    if message["gridType"] in _PROJECTED and (westward or southward or order.by_columns):
        return _projected(message, order, -1 if westward else 1, -1 if southward else 1)
    if order.alternates:
        message["alternativeRowScanning"] = 0
    plain = order._replace(alternates=False)
    return plain.as_rows(message["longitudes"]), plain.as_rows(message["latitudes"])


def _projected(message: Any, order: Scanning, east: int, north: int) -> tuple[np.ndarray, np.ndarray]:
    """ecCodes lays these grids out eastward and northward from the first node, whatever the scanning mode says."""
    project = require("pyproj", "data").Proj(message["projString"])
    x, y = project(*(message[f"{name}OfFirstGridPointInDegrees"] for name in ("longitude", "latitude")))
    dx, dy = (message.get(f"D{a}InMetres") or message[f"D{b}InMetres"] for a, b in ("xi", "yj"))
    nodes = np.meshgrid(x + east * dx * np.arange(order.columns), y + north * dy * np.arange(order.rows))
    lon, lat = project(*nodes, inverse=True)
    return lon % 360, lat
