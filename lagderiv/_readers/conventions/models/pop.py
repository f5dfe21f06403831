"""POP: a B grid. Both components lie at the U points and follow the grid; depths are in centimetres."""

from lagderiv._readers.conventions.models.model import ModelLayout

MODEL = ModelLayout(
    "POP",
    marks=r"ULONG|ULON",
    velocities=("UVEL", "U1_1", "SU"),
    centres=(("ULONG", "ULAT"), ("ULON", "ULAT")),
    sizes=(("DXU", "DYU"),),
    levels=r"z_t\w*|depth_t",
    level_counts=("KMU",),
)
