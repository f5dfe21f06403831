"""A key to the colours of the points that have no value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._errors import require
from .colours import LAND

BELOW = 36  # points from the axes down to the key, which leaves room for the ticks and the label
MOST_NAMES = 2


def add_key(ax: Any, status: NDArray[Any], missing: NDArray[np.bool_], failed_colour: Any) -> None:
    """Under the axes, and apart from their own legend, which stays free for the user."""
    counts = np.bincount(status.ravel()[missing.ravel()], minlength=256)
    entries = {"land, or no data": LAND} if counts[Status.ON_LAND] else {}
    counts[[Status.OK, Status.ON_LAND, Status.INVALID_START]] = 0  # a start that is not valid is left blank
    if names := [Status(code).name for code in np.argsort(-counts, kind="stable") if counts[code]]:
        more = ", ..." if len(names) > MOST_NAMES else ""
        entries[f"no value ({', '.join(names[:MOST_NAMES])}{more})"] = failed_colour
    if not entries:
        return
    patch, transforms = require("matplotlib.patches", "plot").Patch, require("matplotlib.transforms", "plot")
    key = require("matplotlib.legend", "plot").Legend(
        ax,
        [patch(facecolor=colour, edgecolor="0.5", linewidth=0.5) for colour in entries.values()],
        list(entries),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + transforms.ScaledTranslation(0, -BELOW / 72, ax.figure.dpi_scale_trans),
        borderaxespad=0,
        ncols=2,
        fontsize="small",
        frameon=False,
    )
    ax.add_artist(key).set_clip_on(False)
