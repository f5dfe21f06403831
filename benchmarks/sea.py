"""Weeks of altimetry over the Mediterranean: what its maps cost, and how far the data's own uncertainty reaches."""

import numpy as np
from scipy import ndimage

import lagderiv as ld

from .measuring import Settings, race, table

SKIPPED = "Skipped: this needs the DUACS heights of the Mediterranean as --altimetry."
SEPARATION = 3, 60  # km
HEIGHT_ERROR, ERROR_CELLS, ERROR_DAYS = 0.01, 3, 5  # metres, and the widths of the Gaussian that smooths it


def pairs(settings: Settings) -> str:
    if settings.altimetry is None:
        return SKIPPED
    rows = []
    for coast in ("slide", "beach"):
        sea = ld.Flow.from_data(settings.altimetry, height="adt", coast=coast)
        grid = ld.Grid.from_data(sea)

        def run(fields: str, sea: ld.Flow = sea, grid: ld.Grid = grid, **how: object) -> ld.Result:
            separation = SEPARATION if fields == "pair_fsle" else None
            return ld.compute(sea, grid, t0=89, duration=-88, fields=fields, separation=separation, **how)  # type: ignore[arg-type]

        of_pairs, of_ftle = race([lambda run=run: run("pair_fsle"), lambda run=run: run("ftle")], 2)
        found, exact = run("pair_fsle"), run("pair_fsle", tol=1e-6).pair_fsle
        afloat = found.status != ld.Status.ON_LAND
        off = np.abs(found.pair_fsle - exact) > 0.01 * exact
        lost = (found.status[afloat] != 0).mean()
        times = f"{of_pairs:.2f}", f"{of_ftle:.2f}", f"**{of_pairs / of_ftle:.2f}**"
        rows.append([coast, *times, f"{lost:.1%}", f"{off[afloat].mean():.2%}"])
    return table(["`coast`", "Seconds, `pair_fsle`", "`ftle`", "Ratio", "Lost", "Off by over 1%"], rows)


def uncertainty(settings: Settings) -> str:
    if settings.altimetry is None:
        return SKIPPED
    import xarray

    data = xarray.load_dataset(settings.altimetry)
    noise = np.random.default_rng(0).normal(size=data.adt.shape)
    noise = ndimage.gaussian_filter(noise, (ERROR_DAYS, ERROR_CELLS, ERROR_CELLS))
    noisy = data.assign(adt=data.adt.copy(data=data.adt + HEIGHT_ERROR * noise / noise.std()))

    def run(source: object, order: int = 3, **how: object) -> ld.Result:
        sea = ld.Flow.from_data(source, height="adt", order=order)
        return ld.compute(sea, ld.Grid.from_data(sea), t0=30, duration=[5, 30], fields="ftle,position", **how)  # type: ignore[arg-type]

    usual, rows = run(data), []
    others = {
        "Far shorter steps, `tol=1e-6`": run(data, tol=1e-6),
        "`order=5` in place of 3": run(data, 5),
        "An error of 1 cm in the height": run(noisy),
    }
    for name, other in others.items():
        cells = []
        for i, days in enumerate((5, 30)):
            change = np.nanpercentile(days * np.abs(other.ftle - usual.ftle)[i], [50, 90])
            lon, lat = np.moveaxis((other.position - usual.position)[i], -1, 0)
            km = 111.2 * np.nanmedian(np.hypot(lon * np.cos(np.radians(usual.position[i, ..., 1])), lat))
            cells += ["{:.2g}; {:.2g}".format(*change), f"{km:.2g} km"]
        rows.append([name, *cells])
    return table(["Change", "log Λ₁ after 5 days", "End point", "log Λ₁ after 30 days", "End point"], rows)
