"""The manual's snippets, and the files that they read."""

import re
from pathlib import Path

import model_files
import numpy as np
import xarray as xr
from scipy.spatial import Delaunay

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))}
SNIPPET = re.compile(r"(?:<!-- (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def text(page):
    return PAGES[page].read_text("utf-8")


def write_currents(folder):
    """A small stand-in for the GlobCurrent sample: the same waters, from the same day."""
    folder.mkdir()
    lat, lon = np.arange(-42, -30, 0.5), np.arange(14, 36, 0.5)
    for day in range(31):
        u, v = np.meshgrid(np.sin(lon + 0.1 * day), np.cos(lat))[::-1]
        fields = {name: (("time", "lat", "lon"), [0.2 * w], {"units": "m/s"}) for name, w in (("uo", u), ("vo", v))}
        axes = {"time": [np.datetime64("2002-01-01", "ns") + np.timedelta64(day, "D")], "lat": lat, "lon": lon}
        xr.Dataset(fields, axes).to_netcdf(folder / f"{day}.nc")


def write_altimetry(path):
    """A small stand-in for the Mediterranean's heights: a closed sea with a few eddies, on the same days."""
    lon, lat, days = np.arange(3, 8.1, 0.25), np.arange(36, 41.1, 0.25)[:, None], np.arange(91)
    adt = 0.05 * np.sin(2 * lon + 0.05 * days[:, None, None]) * np.cos(2 * lat)
    adt[:, np.hypot(lon - 5.5, lat - 38.5) > 1.8] = np.nan
    axes = {"time": np.datetime64("2005-04-01", "ns") + days.astype("m8[D]"), "lat": lat[:, 0], "lon": lon}
    xr.Dataset({"adt": (("time", "lat", "lon"), adt, {"units": "m"})}, axes).to_netcdf(path)


def write_bay(path):
    """A small stand-in for ADCIRC's file of Guanabara Bay: one gyre on a few triangles."""
    x, y = np.indices((7, 7)).reshape(2, -1) / 6
    speed = {"units": "m/s"}
    xr.Dataset(
        {
            "x": ("node", -43.3 + 0.3 * x, {"units": "degrees_east"}),
            "y": ("node", -23 + 0.3 * y, {"units": "degrees_north"}),
            "element": (("nele", "nvertex"), 1 + Delaunay(np.column_stack([x, y])).simplices),
            "u-vel": (("time", "node"), [-np.sin(np.pi * x) * np.cos(np.pi * y)] * 2, speed),
            "v-vel": (("time", "node"), [np.cos(np.pi * x) * np.sin(np.pi * y)] * 2, speed),
            "time": ("time", [0, 30], {"units": "minutes since 2019-09-10"}),
        }
    ).to_netcdf(path)


def write_nemo(folder):
    """A small stand-in for NEMO's Nordic seas, on the same days."""
    folder.mkdir()
    days = np.array(["2000-01-02T12", "2000-01-12T12"], "datetime64[ns]")
    for name, data in model_files.nemo().files.items():
        (0.02 * data.assign_coords(time_counter=days)).to_netcdf(folder / name)


# For each name that snippets read: where the public file lies among the data, and what writes its stand-in.
INPUTS = {
    "currents": ("globcurrent-daily", write_currents),
    "altimetry.nc": ("duacs-med-ssh/dt_med_allsat_phy_l4_2005T2.nc", write_altimetry),
    "nemo": ("nemo-north-sea", write_nemo),
    "bay.nc": ("adcirc/ADCIRC_BG_20190910_1t.nc", write_bay),
}
