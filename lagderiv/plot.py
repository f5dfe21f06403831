"""Pictures of results. Each function takes Matplotlib axes as `ax`, or makes its own. Needs the `plot` extra."""

from ._plot.fields import animation, field
from ._plot.history import constraints
from ._plot.overlays import arrows, curves, directions, streamlines
from ._plot.surfaces import surface

__all__ = ["animation", "arrows", "constraints", "curves", "directions", "field", "streamlines", "surface"]
