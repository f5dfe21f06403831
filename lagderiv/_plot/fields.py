"""Pictures of a field: one, or a series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._errors import InputError, require, unknown_name
from .._results.fields import FIELDS
from .._results.result import Result
from .._run.evaluating import Run
from . import maps
from .cells import cell_ftle, has_cells
from .view import Diagram, View, as_text, check_field, narrowed, new_axes, view_of

SCALES = ("linear", "signed", "symlog", "log")
LAND, FAILED = "#d9c9a3", "#d0d0d0"
LABELS = {
    "ftle": "FTLE", "cell_ftle": "FTLE across a cell", "fsle": "FSLE", "lavd": "LAVD", "arc_length": "arc length",
    "pair_fsle": "FSLE of pairs", "elapsed": "elapsed time",
}  # fmt: skip
CLIPPED = 0.5  # per cent at each end of a colour scale, since a few points on ridges are far beyond the rest


def field(
    result: Result,
    name: str = "ftle",
    *,
    ax: Any = None,
    index: int | Sequence[int] | None = None,
    at: Mapping[str, Any] | None = None,
    scale: str | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Any:
    """Draw a field, or a slice of one, and return the axes. Land is sand-coloured, and other failed points grey.

    "cell_ftle" is made from the end positions if the result does not hold it.
    A sweep from one point gives a line for one parameter, and a diagram for two.

    `index` picks a component; without it, vectors and tensors of derivatives show their magnitude. `at` picks
    the slice by value, as in {"z": 1.5, "time": 10}. `scale` is "linear", "signed", "symlog" or "log", and
    suits the field by default. `style` goes to Matplotlib: `cmap`, `vmin`, `vmax` and so on.
    """
    view = view_of(result, at)
    values, label, suited = _values(view, name, index)
    if scale is not None and scale not in SCALES:
        raise unknown_name("scale", scale, SCALES)
    ax = new_axes(ax)
    view.frame(ax)
    ax.set_title(as_text(view.caption), fontsize="medium")
    if len(view.positions) == 1:
        ax.plot(view.positions[0], values.ravel(), "-" if result.grid or isinstance(view, Diagram) else ".", **style)
        ax.set(ylabel=label, yscale={"signed": "linear"}.get(scale or suited, scale or suited))
        return ax

    if (
        isinstance(view, Diagram)
        and name in ("ftle", "exponents")
        and not (scale or style.keys() & {"norm", "vmin", "vmax"})
    ):
        style = _about_zero(values) | style
    colours = _colours(_interior(values), scale or suited, style) if name != "status" else _status_colours(values)
    shown = _shown(values, colours)
    if not view.is_mesh:
        size = float(np.clip(4e4 / values.size, 0.5, 30))
        drawn = ax.scatter(
            *maps.drawn_at(ax, *view.positions),
            c=shown.ravel(),
            **{"s": size, "lw": 0, "plotnonfinite": True, **colours},
        )
    else:
        drawn = _draw_mesh(ax, view, shown, **colours)
        if name != "status":
            _draw_land(ax, view)
    if maps.is_polar(ax):
        maps.polar_graticule(ax)
    elif view.components == [0, 1] and not Run(result).description.space.spherical:
        maps.projected_graticule(ax, result, *view.positions)
    if colorbar:
        bar = ax.figure.colorbar(drawn, cax=ax.inset_axes([1.03, 0, 0.035, 1]), label=label)
        if name == "status":
            bar.set_ticks(range(len(codes := np.unique(values))), labels=[Status(code).name for code in codes])
    return ax


def animation(
    result: Result,
    name: str = "ftle",
    *,
    ax: Any = None,
    over: str | None = None,
    index: int | Sequence[int] | None = None,
    at: Mapping[str, Any] | None = None,
    scale: str | None = None,
    fps: float = 8,
    **style: Any,
) -> Any:
    """A Matplotlib animation of a field along a series axis, with one colour scale. Write it with its `save`.

    `over` names the axis: by default the start times, or else the end times or a swept parameter.
    """
    result = narrowed(result, at or {})
    series = Run(result).description.series_dims
    plane = {key: value for key, value in (at or {}).items() if key in Run(result).description.space.coordinates}
    if over is None and not series:
        raise InputError("An animation needs a series. Compute with several t0, several t, or a sweep.")
    over = over or next(dim for dim in ("t0", "time", "duration", *series) if dim in series)
    if over not in series:
        raise unknown_name("series axis", over, series)
    frames = [result.isel(**{over: i}) for i in range(len(series[over]))]
    if len(view_of(frames[0], plane).positions) != 2 or name == "status":
        raise InputError("An animation needs a field over two coordinates.")
    coarse = [_values(view_of(frame, plane, 150), name, index) for frame in frames[:: 1 + len(frames) // 20]]
    colours = _colours(
        np.concatenate([_interior(values).ravel() for values, _, _ in coarse]), scale or coarse[0][2], style
    )
    ax = new_axes(ax)
    first = len(ax.collections)
    field(frames[0], name, ax=ax, index=index, at=plane, **colours)
    drawn = ax.collections[first]

    def show(i: int) -> None:
        view = view_of(frames[i], plane)
        values = _shown(_values(view, name, index)[0], colours)
        drawn.set_array(values.T if view.is_mesh else values.ravel())
        ax.set_title(as_text(view.caption), fontsize="medium")

    return require("matplotlib.animation", "plot").FuncAnimation(ax.figure, show, len(frames), interval=1000 / fps)


def _values(view: View, name: str, index: Any) -> tuple[NDArray[Any], str, str]:
    """The numbers, their label, and the scale that suits them."""
    derived = name == "cell_ftle" and name not in view.result.fields and has_cells(view)
    if not derived:
        check_field(view.result, name)
    if name == "status":
        return view.read(name), "", "linear"
    d, entry = Run(view.result).description, FIELDS[name]
    shape, units = entry.shape(d.dim), d.units(name)
    suffix = "" if units == "1" else as_text(f" ({units.replace('-1', '⁻¹')})")
    if 0 in shape:
        raise InputError(f"{name} has no components in {d.dim} dimensions. Choose another field.")
    if index is None and name != "curvature" and shape and entry.scale in ("wide", "magnitude"):
        values = view.read(name).astype(float)
        size = np.hypot.reduce(np.abs(values).reshape(*values.shape[: values.ndim - len(shape)], -1), axis=-1)
        return size, f"|{name}|{suffix}", "log"
    if index is None:
        index = [d.dim - 1] if name == "curvature" else [0] * len(shape)
    chosen = tuple(np.ravel(index).tolist())
    if len(chosen) != len(shape) or not all(isinstance(i, int) and -n <= i < n for i, n in zip(chosen, shape)):
        raise InputError(
            f"{name} has components of shape {shape}, so index {index} does not fit. Indices count from 0."
        )
    label = LABELS.get(name, f"{name}{list(chosen) or ''}")
    values = cell_ftle(view) if derived else view.read(name, *chosen)
    if entry.scale == "magnitude":
        return np.abs(values), f"|{label}|{suffix}", "log"
    return values, label + suffix, "symlog" if entry.scale == "wide" else entry.scale


def _interior(values: NDArray[Any]) -> NDArray[Any]:
    """A grid's edges are often walls, whose stretching would take over the colour scale."""
    return values[1:-1, 1:-1] if values.ndim == 2 and min(values.shape) > 10 else values


def _colours(values: NDArray[Any], scale: str, style: Mapping[str, Any]) -> dict[str, Any]:
    matplotlib = require("matplotlib", "plot")
    colors, style = require("matplotlib.colors", "plot"), dict(style)
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite[finite != 0])
    scale = scale if sizes.size else "linear"
    sample = (finite if scale == "linear" else sizes) if finite.size else [0, 1]
    low, middle, high = np.percentile(sample, [CLIPPED, 50, 100 - CLIPPED])
    limits = style.pop("vmin", -high if scale in ("signed", "symlog") else low), style.pop("vmax", high)
    if scale == "symlog":
        norm = colors.SymLogNorm(10 ** np.floor(np.log10(middle)), 1, *limits)
    else:
        norm = (colors.LogNorm if scale == "log" else colors.Normalize)(*limits)
    cmap = style.pop("cmap", {"linear": "viridis", "log": "magma"}.get(scale, "RdBu_r"))
    if isinstance(cmap, str) and cmap not in matplotlib.colormaps:
        raise unknown_name("colour map", cmap, ("viridis", "magma", "cividis", "Greys", "RdBu_r"))
    return {"norm": norm, "cmap": matplotlib.colormaps.get_cmap(cmap).with_extremes(bad=FAILED), **style}


def _about_zero(exponents: NDArray[Any]) -> dict[str, Any]:
    """In a diagram the sign tells chaos from order, however unequal the two ranges are."""
    low, high = np.percentile(np.append(exponents[np.isfinite(exponents)], 0), [CLIPPED, 100 - CLIPPED])
    if high <= 0:
        return {}
    return {"norm": require("matplotlib.colors", "plot").TwoSlopeNorm(0, min(low, -high), high), "cmap": "RdBu_r"}


def _status_colours(codes: NDArray[Any]) -> dict[str, Any]:
    colors, present = require("matplotlib.colors", "plot"), np.unique(codes)
    shades = [
        {Status.OK: "white", Status.ON_LAND: LAND, Status.NOT_COMPUTED: FAILED}.get(c, f"C{c % 10}") for c in present
    ]
    return {"cmap": colors.ListedColormap(shades), "vmin": -0.5, "vmax": len(present) - 0.5}


def _shown(values: NDArray[Any], colours: Mapping[str, Any]) -> NDArray[Any]:
    if "norm" not in colours:
        return np.unique(values, return_inverse=True)[1].reshape(values.shape)
    if isinstance(colours["norm"], require("matplotlib.colors", "plot").LogNorm):
        return np.maximum(np.abs(values), colours["norm"].vmin)  # an exact zero is not a failed point
    return values


def _draw_mesh(ax: Any, view: View, values: NDArray[Any], **style: Any) -> Any:
    if not (view.lattice or maps.is_polar(ax)):
        return ax.pcolormesh(*view.positions, values.T, shading="nearest", rasterized=True, **style)
    if view.lattice:
        x, y = map(_corners, maps.drawn_at(ax, *view.places()))
    else:
        lon, lat = map(_corners, view.places())
        x, y = maps.drawn_at(ax, lon, lat.clip(-90, 90))
    return ax.pcolormesh(x.T, y.T, values.T, shading="flat", rasterized=True, **style)


def _corners(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]) / 4


def _draw_land(ax: Any, view: View) -> None:
    if (forbidden := view.read("status") == Status.INVALID_START).any():
        white = require("matplotlib.colors", "plot").ListedColormap(["white"])
        _draw_mesh(ax, view, np.ma.masked_equal(forbidden * 1.0, 0), cmap=white)
    if (land := view.read("status") == Status.ON_LAND).any():
        sand = require("matplotlib.colors", "plot").ListedColormap([LAND])
        _draw_mesh(ax, view, np.ma.masked_equal(land * 1.0, 0), cmap=sand)
        ax.contour(*maps.drawn_at(ax, *view.places()), land, [0.5], colors="0.3", linewidths=0.6)
