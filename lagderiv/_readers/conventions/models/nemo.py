"""NEMO: a C grid with u east of its T point and v north, usually in a file each, with its own nav_lon and nav_lat."""

from lagderiv._readers.conventions.models.model import ModelLayout

MODEL = ModelLayout(
    "NEMO",
    marks=r"depth[uv]|glam[tu]|x_grid_U|vozocrtx|sozocrtx",
    velocities=("uo", "vozocrtx", "uoce", "uos", "sozocrtx", "ssu"),
    centres=(("glamt", "gphit"), ("nav_lon_grid_T", "nav_lat_grid_T")),
    faces=((("glamu", "gphiu"),), (("glamv", "gphiv"),)),
    sizes=(("e1t", "e2t"),),
    side=0.5,
    staggered_if=("depthu", "glamu"),
    levels=r"depth[tuv]|nav_lev",
    masks=("tmask", "tmaskutil"),
    level_counts=("bottom_level", "mbathy"),
    grid_file="mesh_mask.nc or domain_cfg.nc",
)
