"""Pictures of a field: one, or a series."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.status import Status

from .._analysis.arguments import positive
from .._errors import InputError, require, unknown_name, warn_unused
from .._result import Result
from .._run.evaluating import Run
from .._storage.fields import FIELDS
from .canvas import Canvas, canvas_for
from .cells import cell_ftle, has_cells
from .colours import LAND, about_zero, clipped_ends, colour_scale, interior, shown, status_colours
from .graticule import draw_graticule
from .key import add_key
from .mesh import Layer, Quilt
from .triangles import draw_triangles
from .view import Diagram, View, as_text, check_field, check_name, narrowed, new_axes, view_of

SCALES = ("linear", "signed", "symlog", "log")
LABELS = {
    "ftle": "FTLE", "cell_ftle": "FTLE across a cell", "fsle": "FSLE", "lavd": "LAVD", "arc_length": "arc length",
    "ftle_gradient": "gradient of the FTLE",
    "pair_fsle": "FSLE of pairs", "elapsed": "elapsed time", "okubo_weiss": "Okubo-Weiss parameter",
}  # fmt: skip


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
    On Cartopy's axes, data on the sphere or on a projection is placed without being told its `transform`.
    """
    return field_of(view_of(result, at), name, ax=ax, index=index, scale=scale, colorbar=colorbar, **style)


def field_of(
    view: View, name: str, *, ax: Any, index: Any = None, scale: str | None = None, colorbar: bool = True, **style: Any
) -> Any:
    values, label, suited = _values(view, name, index)
    _check_scale(scale)
    ax = new_axes(ax)
    canvas = canvas_for(ax, view, style.pop("transform", None))
    ax.set_title(as_text(view.caption), fontsize="medium")
    if len(view.positions) == 1:
        if on_colours := [key for key in ("cmap", "norm", "vmin", "vmax") if style.pop(key, None) is not None]:
            warn_unused(", ".join(on_colours), "along one coordinate the field is drawn as a line, with no colours.")
        ax.plot(
            view.positions[0], values.ravel(), "-" if view.result.grid or isinstance(view, Diagram) else ".", **style
        )
        ax.set(ylabel=label, yscale={"signed": "linear"}.get(scale or suited, scale or suited))
        return ax

    style = _usual_style(view, name, values, scale, style)
    if name == "status":
        if unused := [*style, "scale"] if scale else list(style):
            warn_unused(", ".join(unused), "each status has a colour of its own.")
        colours = status_colours(values)
    else:
        colours = colour_scale(interior(values), scale or suited, style)
    drawn, _ = _draw(ax, view, name, values, colours, canvas)
    draw_graticule(ax, view, canvas)
    if colorbar:
        bar = _add_colour_bar(ax, drawn, label, shown(values, colours))
        if name == "status":
            bar.set_ticks(range(len(codes := np.unique(values))), labels=[Status(code).name for code in codes])
        else:
            add_key(ax, view.read("status"), np.isnan(values), colours["cmap"].get_bad())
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
    result = narrowed(result, at)
    check_name(name)
    _check_scale(scale)
    interval = 1000 / positive(fps, "fps")
    plane = {key: value for key, value in (at or {}).items() if key in Run(result).request.space.coordinates}
    frames = _frames(result, name, over)
    view = view_of(frames[0], plane)
    if len(view.positions) != 2 or name == "status":
        raise InputError("An animation needs a field over two coordinates.")
    values, label, suited = _values(view, name, index)
    coarse = (_values(view_of(frame, plane, 150), name, index)[0] for frame in frames[:: 1 + len(frames) // 20])
    sample = np.concatenate([interior(each).ravel() for each in coarse])
    ax, colorbar = new_axes(ax), style.pop("colorbar", True)
    canvas = canvas_for(ax, view, style.pop("transform", None))
    colours = colour_scale(sample, scale or suited, _usual_style(view, name, sample, scale, style))
    drawn, redraw = _draw(ax, view, name, values, colours, canvas)
    draw_graticule(ax, view, canvas)
    if colorbar:
        _add_colour_bar(ax, drawn, label, shown(sample, colours))
        add_key(ax, view.read("status"), np.isnan(values), colours["cmap"].get_bad())
    ax.set_title(as_text(view.caption), fontsize="medium")

    def show(i: int) -> None:
        view = view_of(frames[i], plane)
        redraw(_values(view, name, index)[0])
        ax.set_title(as_text(view.caption), fontsize="medium")

    return require("matplotlib.animation", "plot").FuncAnimation(ax.figure, show, len(frames), interval=interval)


def _frames(result: Result, name: str, over: str | None) -> list[Result]:
    series = Run(result).layout.series_dims
    if over is None and not series:
        raise InputError("An animation needs a series. Compute with several t0, several t, or a sweep.")
    over = over or next(dim for dim in ("t0", "time", "duration", *series) if dim in series)
    if over not in series:
        raise unknown_name("series axis", over, series)
    frames = [result.isel(**{over: i}) for i in range(len(series[over]))]
    is_rate = name in FIELDS and FIELDS[name].per_time and not FIELDS[name].instant
    if is_rate and over in ("time", "duration"):
        frames = [frame for frame in frames if np.any(frame.time != frame.t0)]
    if not frames:
        raise InputError(f"At t0 itself there is no {name} yet. Compute with later end times.")
    return frames


def _check_scale(scale: Any) -> None:
    if scale is not None and scale not in SCALES:
        raise unknown_name("scale", scale, SCALES)


def _values(view: View, name: str, index: Any) -> tuple[NDArray[Any], str, str]:
    """The numbers, their label, and the scale that suits them."""
    check_name(name)
    derived = name == "cell_ftle" and name not in view.result.fields and has_cells(view)
    if not derived:
        check_field(view.result, name)
    if name == "status":
        if index is not None:
            warn_unused("index", "a status has no components.")
        return view.read(name), "", "linear"
    request, entry = Run(view.result).request, FIELDS[name]
    shape, units = entry.shape(request.dim, request.modes), Run(view.result).layout.units(name)
    suffix = "" if units == "1" else as_text(f" ({units.replace('-1', '⁻¹').replace('-2', '⁻²')})")
    if 0 in shape:
        raise InputError(f"{name} has no components in {request.dim} dimensions. Choose another field.")
    if index is None and shape and (size := _magnitude(view, name, len(shape), suffix)):
        return size
    if index is None:
        index = [request.dim - 1] if name == "curvature" else [0] * len(shape)
    chosen = _component(name, shape, index)
    label = LABELS.get(name, name) + (f"{list(chosen)}" if chosen else "")
    if name == "ftle_gradient":
        label = as_text(f"slope of the FTLE along {request.space.coordinates[chosen[0]]}")
    values = cell_ftle(view) if derived else view.read(name, *chosen)
    if entry.scale == "magnitude":
        return np.abs(values), f"|{label}|{suffix}", "log"
    return values, label + suffix, "symlog" if entry.scale == "wide" else entry.scale


def _magnitude(view: View, name: str, rank: int, suffix: str) -> tuple[NDArray[Any], str, str] | None:
    """As `_values`, of the vectors and tensors that are shown by their size."""
    if name in ("velocity", "vorticity"):
        label = "speed" if name == "velocity" else "|vorticity|"
        return np.linalg.norm(view.read(name), axis=-1), label + suffix, "linear"
    if name == "curvature" or FIELDS[name].scale not in ("wide", "magnitude"):
        return None
    values = view.read(name).astype(float)
    size = np.hypot.reduce(np.abs(values).reshape(*values.shape[: values.ndim - rank], -1), axis=-1)
    return size, f"|{LABELS.get(name, name)}|{suffix}", "log"


def _component(name: str, shape: tuple[int, ...], index: Any) -> tuple[int, ...]:
    chosen = tuple(np.ravel(index).tolist())
    if len(chosen) != len(shape) or not all(isinstance(i, int) and -n <= i < n for i, n in zip(chosen, shape)):
        raise InputError(
            f"{name} has components of shape {shape}, so index {index} does not fit. Indices count from 0."
        )
    return chosen


def _usual_style(
    view: View, name: str, values: NDArray[Any], scale: str | None, style: dict[str, Any]
) -> dict[str, Any]:
    overruled = [key for key in ("scale", "vmin", "vmax") if {"scale": scale, **style}.get(key) is not None]
    if overruled and "norm" in style and name != "status":
        warn_unused(", ".join(overruled), "norm sets the whole colour scale.")
    if name not in ("ftle", "exponents", "cell_ftle") or scale or style.keys() & {"norm", "vmin"}:
        return style
    if isinstance(view, Diagram):
        return style if "vmax" in style else about_zero(values) | style
    # Where a shore gathers water the FTLE is far below 0, which would take half of the scale from the ridges.
    gathers = (Run(view.result).request.subject.sliding or view.triangles is not None) and name != "exponents"
    return {"vmin": 0.0} | style if gathers and (values < 0).any() and (values > 0).any() else style


def _draw(
    ax: Any, view: View, name: str, values: NDArray[Any], colours: dict[str, Any], canvas: Canvas
) -> tuple[Any, Callable[[NDArray[Any]], None]]:
    """What a colour bar describes, and a function that shows other values in its place."""
    if view.triangles is not None:
        drawn, redraw = draw_triangles(
            ax, view, shown(values, colours), dict(colours), canvas, as_codes=name == "status"
        )
        return drawn, lambda values: redraw(shown(values, colours))
    if not view.is_mesh:
        size = float(np.clip(4e4 / values.size, 0.5, 30))
        style = {"s": size, "lw": 0, "plotnonfinite": True, **colours}
        drawn = ax.scatter(*canvas(*view.positions), c=shown(values, colours).ravel(), **style)
        return drawn, lambda values: drawn.set_array(shown(values, colours).ravel())
    mesh = Quilt(view, canvas)
    layer = Layer(mesh, ax, shown(values, colours), **colours)
    if name != "status":
        _draw_land(ax, mesh, view.read("status"), layer.cells.zorder)
    ax.autoscale_view()
    return layer.cells, lambda values: layer.show(shown(values, colours))


def _draw_land(ax: Any, mesh: Quilt, status: NDArray[Any], zorder: float) -> None:
    """With its coast. A start that is not valid is left blank."""
    for code, colour in ((Status.INVALID_START, "white"), (Status.ON_LAND, LAND)):
        if (status == code).any():
            flat = require("matplotlib.colors", "plot").ListedColormap([colour])
            Layer(mesh, ax, np.ma.masked_not_equal(status, code), cmap=flat, zorder=zorder)
    if (land := status == Status.ON_LAND).any():
        lines = require("matplotlib.collections", "plot").LineCollection
        coast = lines(mesh.outline(land), colors="0.3", linewidths=0.5, capstyle="projecting", zorder=zorder)
        ax.add_collection(coast, autolim=False)


def _add_colour_bar(ax: Any, drawn: Any, label: str, values: NDArray[Any]) -> Any:
    place = ax.inset_axes([1.02, 0, 0.03, 1])
    bar = ax.figure.colorbar(drawn, cax=place, label=label, extend=clipped_ends(values, drawn.norm))
    if place.get_yscale() == "log" and bar.vmax < 100 * bar.vmin:  # Matplotlib would write 6 x 10^1
        place.yaxis.set_major_locator(require("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 5)))
        place.yaxis.set_major_formatter("{x:g}")
        place.yaxis.set_minor_formatter("")
    return bar
