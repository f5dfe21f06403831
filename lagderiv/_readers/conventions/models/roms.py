"""ROMS and CROCO: a C grid whose u and v lie between the rho points, on terrain-following levels."""

import numpy as np

from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.coordinates import line_along
from lagderiv._readers.conventions.lon_lat import plane_dims
from lagderiv._readers.conventions.models.model import ModelLayout


def _flat(catalogue: Catalogue, cells: tuple[int, int]) -> tuple[np.ndarray, np.ndarray] | None:
    entries = [entry for name in ("x_rho", "y_rho") for entry in catalogue.entries(name)[:1]]
    if len(entries) < 2 or any(len(entry.variable.dims) != 2 for entry in entries):
        return None
    if any(each.values(plane_dims(each.variable)).any() for each in catalogue.entries("lat_rho")):
        return None
    x, y = (line_along(entry.values(plane_dims(entry.variable)), axis) for axis, entry in enumerate(entries))
    return None if x is None or y is None else (x, y)


MODEL = ModelLayout(
    "ROMS or CROCO",
    marks=r"xi_(rho|u|v)|lon_rho",
    velocities=("u", "u_sur", "u_eastward", "u_sur_eastward", "ubar", "ubar_eastward"),
    centres=(("lon_rho", "lat_rho"), ("nav_lon_rho", "nav_lat_rho")),
    faces=((("lon_u", "lat_u"),), (("lon_v", "lat_v"),)),
    sizes=(("pm", "pn"),),
    size_power=-1,
    side=0.5,
    levels=r"s_rho",
    top=-1,
    terrain_following=True,
    masks=("mask_rho",),
    grid_file="*_grd.nc",
    flat=_flat,
)
