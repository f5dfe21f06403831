"""MITgcm, in binary files or as mnc or xmitgcm write it: a C grid with u west of its centre and v south."""

from lagderiv._readers.conventions.models.model import ModelLayout

MODEL = ModelLayout(
    "MITgcm",
    marks=r"Xp1|XG|i_g",
    velocities=("U", "UVEL", "uVeltave", "UVELMASS"),
    centres=(("XC", "YC"),),
    sizes=(("dxF", "dyF"), ("DXC", "DYC"), ("dxC", "dyC")),
    side=-0.5,
    levels=r"Z|Z[mud]d\d+|k",
    masks=("HFacC", "hFacC", "maskC", "Depth"),
    grid_file="grid.nc",
)
