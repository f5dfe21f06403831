"""The jobs that people wait for: a month of a sea, and a series of such months. Against NumbaCS, on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numba
import numpy as np

import lagderiv as ld
from lagderiv._run.dispatch import chunks

from .measuring import Settings, installed, race, seconds, table
from .ocean import for_numbacs

SKIPPED = "Skipped: this needs NumbaCS, and the DUACS heights of the Mediterranean as --altimetry."
GRID = ld.Grid(lon=(-1, 11, 385), lat=(36, 44, 257))
T0, DAYS, FIELDS = 1.0, 30.0, 30
SAMPLE = np.s_[::3, ::3]  # of the grid, at which errors are measured


def month(settings: Settings) -> str:
    if settings.altimetry is None or not installed("numbacs"):
        return SKIPPED
    from numbacs import diagnostics, integration

    seas, rows = _seas(settings.altimetry), []
    (peer, _arrays), (lon, lat) = for_numbacs(seas["Velocities"]), GRID.axes.values()

    def theirs() -> None:
        ends = integration.flowmap_grid_2D(peer, T0, DAYS, lon, lat, np.ones(1))
        diagnostics.ftle_grid_2D(ends, DAYS, lon[1] - lon[0], lat[1] - lat[0])

    runs = [partial(_ours, sea, T0) for sea in seas.values()]
    with _one_thread():
        of_peer, *times = race([theirs, *runs], 2)
    for (name, sea), run, time in zip(seas.items(), runs, times):
        found, share = _with_share_of_checks(run)
        speed = f"**{of_peer / time:.1f}x**"
        rows.append([name, f"{time:.2f}", f"{of_peer:.2f}", speed, f"{share:.0%}", *_errors(sea, T0, found.ftle)])
    return table(["Data", "Seconds", "NumbaCS", "Speed", "Second opinions", "Median error", "99th percentile"], rows)


def series(settings: Settings) -> str:
    if settings.altimetry is None or not installed("numbacs"):
        return SKIPPED
    from numbacs import integration

    seas, rows, starts = _seas(settings.altimetry), [], (T0 + np.arange(FIELDS)).tolist()
    (peer, _arrays), (lon, lat) = for_numbacs(seas["Velocities"]), GRID.axes.values()
    box = tuple((float(axis[0]), float(axis[-1]), len(axis)) for axis in (lon, lat))
    maps = np.stack([integration.flowmap_grid_2D(peer, t0, 1.0, lon, lat, np.ones(1)) for t0 in starts])
    step = partial(
        integration.flowmap_composition_step, maps, peer, T0 + DAYS, 1.0, len(maps), lon, lat, box, np.ones(1)
    )
    with _one_thread():
        (of_peer,) = race([step], 3)
    for name, sea in seas.items():
        _ours(sea, starts[-2:])
        found: list[ld.Result] = []
        time = seconds(lambda sea=sea, found=found: found.append(_ours(sea, starts))) / FIELDS
        errors = _errors(sea, starts[-1], found[0].ftle[-1])
        rows.append([name, f"{time:.2f}", f"{of_peer:.2f}", f"**{of_peer / time:.1f}x**", *errors])
    return table(["Data", "Seconds a field", "NumbaCS", "Speed", "Median error", "99th percentile"], rows)


def _seas(path: Path) -> dict[str, ld.Flow]:
    """The velocities are centred differences of the height, which is all that NumbaCS can take."""
    import xarray

    data = xarray.load_dataset(path)
    lon, lat = np.radians(data.longitude.astype(float)), np.radians(data.latitude.astype(float))
    height = data.adt.assign_coords(longitude=lon.values, latitude=lat.values)
    factor = (9.81 / (2 * 7.292e-5 * 6.371e6 * np.sin(lat))).values[:, None]
    u = -factor * height.differentiate("latitude").values
    v = factor / np.cos(lat).values[:, None] * height.differentiate("longitude").values
    currents = {name: (data.adt.dims, values, {"units": "m/s"}) for name, values in (("u", u), ("v", v))}
    return {
        "Velocities": ld.Flow.from_data(xarray.Dataset(currents, data.adt.coords)),
        "`height=`": ld.Flow.from_data(path, height="adt"),
    }


def _ours(sea: ld.Flow, t0: Any) -> ld.Result:
    return ld.compute(sea, GRID, t0=t0, duration=DAYS, fields="ftle", threads=1, progress=False)


def _errors(sea: ld.Flow, t0: float, ftle: np.ndarray) -> list[str]:
    points = np.stack(np.meshgrid(*GRID.axes.values(), indexing="ij"), -1)[SAMPLE]
    exact = ld.compute(sea, points, t0=t0, duration=DAYS, dt=1 / 48, fields="ftle", progress=False).ftle
    return [f"{error:.0e}" for error in np.nanpercentile(DAYS * np.abs(ftle[SAMPLE] - exact), [50, 99])]


def _with_share_of_checks(run: Any) -> tuple[ld.Result, float]:
    found, spent, verify = [], [], chunks.verify
    with mock.patch.object(chunks, "verify", lambda *given: spent.append(seconds(partial(verify, *given)))):
        whole = seconds(lambda: found.append(run()))
    return found[0], sum(spent) / whole


@contextmanager
def _one_thread() -> Iterator[None]:
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        yield
    finally:
        numba.set_num_threads(before)
