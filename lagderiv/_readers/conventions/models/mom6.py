"""MOM6: a C grid with u east of its h point, and one more to the west if memory is symmetric.

Its axes xh, xq, yh and yq are only nominal. The true positions are in the static file.
"""

from lagderiv._readers.conventions.models.model import ModelLayout

MODEL = ModelLayout(
    "MOM6",
    marks=r"xq|lonq",
    velocities=("uo", "u", "ssu", "SSU", "uos"),
    centres=(("geolon", "geolat"),),
    faces=((("geolon_u", "geolat_u"),), (("geolon_v", "geolat_v"),)),
    sizes=(("dxT", "dyT"), ("dxt", "dyt")),
    side=0.5,
    levels=r"z_?l|\w+_l|Layer",
    masks=("wet",),
    grid_file="*ocean_static.nc or ocean_geometry.nc",
)
