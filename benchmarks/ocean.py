"""Five days of GlobCurrent on 141 x 41 points, against NumbaCS, on all threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

import lagderiv as ld

from .measuring import Settings, installed, race, table

T0, DAYS = 3.0, 5.0
GRID = ld.Grid(lon=(18, 32, 141), lat=(-39, -35, 41))


def for_numbacs(sea: ld.Flow) -> tuple[int, Any]:
    """The address of its flow, and the arrays that must stay alive while that is used."""
    from numbacs import flows

    samples = sea._model.samples
    u, v = np.nan_to_num([samples.frame(i) for i in range(len(samples.times))]).transpose(1, 0, 2, 3).copy()
    arrays = flows.get_interp_arrays_2D(samples.times, *(axis.values for axis in samples.axes), u, v)
    return flows.get_flow_2D(*arrays, spherical=1), arrays


def measure(settings: Settings) -> str:
    if settings.globcurrent is None or not installed("numbacs"):
        return "Skipped: this needs NumbaCS, and the files' folder as --globcurrent."
    from numbacs import diagnostics, integration

    flow = ld.Flow.from_data(settings.globcurrent)
    (peer_flow, _arrays), (lon, lat) = for_numbacs(flow), GRID.axes.values()
    problem = (peer_flow, T0, DAYS, lon, lat, np.ones(1))
    spacing = lon[1] - lon[0], lat[1] - lat[0]

    def log_stretch(d_lon: Any, d_lat: Any, end_lat: Any) -> Any:
        """With the sphere's metric, which NumbaCS leaves out. Adding it is not timed."""
        M = np.stack([d_lon / np.cos(np.radians(lat))[:, None], d_lat], -1)
        M[..., 0, :] *= np.cos(np.radians(end_lat))[..., None]
        return np.log(np.linalg.svd(M, compute_uv=False)[..., 0])

    def auxiliary(tol: float) -> tuple[Callable[[], Any], Any]:
        def run() -> Any:
            ends = integration.flowmap_aux_grid_2D(*problem, eig_main=False, rtol=tol, atol=tol / 100)
            return ends, diagnostics.C_eig_aux_2D(ends, *spacing, eig_main=False)

        east, west, north, south = np.moveaxis(run()[0], 2, 0)
        return run, log_stretch((east - west) / 2e-5, (north - south) / 2e-5, east[..., 1])

    def plain(tol: float) -> tuple[Callable[[], Any], Any]:
        def run() -> Any:
            ends = integration.flowmap_grid_2D(*problem, rtol=tol, atol=tol / 100)
            return ends, diagnostics.ftle_grid_2D(ends, DAYS, *spacing)

        ends = run()[0]
        return run, log_stretch(*np.gradient(ends, *spacing, axis=(0, 1)), ends[..., 1])

    def ours(fields: str, **how: Any) -> tuple[Callable[[], Any], Any]:
        def run() -> Any:
            return ld.compute(flow, GRID, t0=T0, duration=DAYS, fields=fields, progress=False, **how)

        return run, DAYS * run().ftle

    derivatives, quick = "ftle,directions,ftle_gradient", {"method": "windowed", "scheme": "rk4", "dt": 0.25}
    groups = [
        ("FTLE", plain, "ftle"),
        ("FTLE, directions; for lagderiv, the gradient too", auxiliary, derivatives),
    ]
    exact, rows = auxiliary(1e-12)[1], []
    for task, peer, fields in groups:
        entries = {
            f"NumbaCS{', auxiliary grid' * (peer is auxiliary)}, defaults": peer(1e-6),
            "NumbaCS, rtol 1e-4": peer(1e-4),
            "lagderiv, windowed, rk4, dt = 6 h": ours(fields, **quick),
            "lagderiv, defaults": ours(fields),
        }
        times = race([run for run, _ in entries.values()], settings.rounds)
        afloat = np.isfinite(entries["lagderiv, defaults"][1])
        for (name, (_, found)), time in zip(entries.items(), times):
            error = np.nanmedian(np.abs(found - exact)[afloat])
            rows.append([task, name, f"{error:.1g}", f"{1e6 * time / exact.size:.1f}", f"{time / times[0]:.2f}"])
    converged, pair = ours("ftle", dt=0.01)[1], [ours("ftle"), ours("ftle", **quick)]
    own, tuned = (np.nanquantile(np.abs(found - converged), 0.99) for _, found in pair)
    ratio = np.divide(*race([run for run, _ in pair], 3 * settings.rounds))
    header = ["Task", "Tool", "Median gap in log Λ₁", "µs a point", "Time against NumbaCS"]
    return (
        f"{table(header, rows)}\n\nFor the FTLE the defaults take **{ratio:.2f}** times as long as the tuned step. "
        f"At the 99th percentile their steps leave an error of {own:.0e} in log Λ₁, and it leaves {tuned:.0e}."
    )
