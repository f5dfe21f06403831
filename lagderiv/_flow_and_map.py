"""`Flow` and `Map`: the ways to say what moves the points."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from lagderiv_kernels.lanes.calculus import differentiate

from ._errors import InputError, unknown_name
from ._systems.equations import MOST_COORDINATES, Equations, check_names
from ._systems.formula import FormulaModel
from ._systems.from_sympy import is_sympy, name_of, text_of
from ._systems.model import Model
from ._systems.parsing import number
from ._systems.printing import as_text
from ._systems.tracing.choosing import traced


class System:
    _discrete: ClassVar[bool]

    def __init__(self, model: Model) -> None:
        if not hasattr(model, "dynamics"):
            name = type(self).__name__
            raise InputError(f"Make a {name} with {name}.from_expressions, {name}.from_function or lagderiv.flows.")
        self._model = model

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates, in the order of every vector."""
        return self._model.geometry.space.coordinates

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.coordinates)

    @property
    def params(self) -> dict[str, float]:
        """The parameters' values."""
        return dict(self._model.params)

    def with_params(self, /, **values: float) -> Self:
        """The same system with other parameter values. It needs no compiling."""
        if unknown := values.keys() - self._model.params.keys():
            raise unknown_name("parameter", min(unknown), self._model.params)
        return type(self)(self._model.with_params(_numbers(values)))

    def __repr__(self) -> str:
        job = self._model.job()
        what = job.get("flow") or "; ".join(job.get("equation", [])) or f"data in {', '.join(self.coordinates)}"
        return f"<{type(self).__name__} {what}{''.join(f', {k}={v:g}' for k, v in self.params.items())}>"

    @classmethod
    def from_expressions(
        cls,
        equations: Mapping[Any, Any],
        params: Mapping[str, float] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
    ) -> Self:
        """From text: for each coordinate, its rate of change (of a flow) or its next value (of a map).

        Expressions may use the coordinates, `t`, `pi`, the `params`, and the `definitions`, which name
        shared terms and may each use those before it. SymPy's expressions and symbols may stand for text.
        """
        texts, values = _texts(equations, "equations"), _numbers(params)
        shared = tuple(_texts(definitions or {}, "definitions").items())
        return cls(
            FormulaModel(Equations(tuple(texts), tuple(texts.values()), shared, tuple(values), cls._discrete), values)
        )

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        dim: int | None = None,
        *,
        coordinates: Sequence[str] | None = None,
        args: Sequence[Any] = (),
        params: Mapping[str, float] | None = None,
    ) -> Self:
        """From `function(t, x, *args, **params)`, written with NumPy as for `solve_ivp`. It may leave out `t`.

        The forms of other tools work too, such as f(x, t), f(u, p, t) and f(t, y, dy, p). The time is found by its
        name, and any other argument with a default is a parameter. It is called now, with symbols, and never again.
        Unless you name them, the coordinates are x, y and z, or x1, x2, ... if there are more than three.
        Numbers in `args` and `params` become parameters.
        """
        names = _coordinate_names(dim, coordinates)
        texts, definitions, values = traced(
            _function(function), names, _args(args), _numbers(params), results=len(names), discrete=cls._discrete
        )
        return cls.from_expressions(dict(zip(names, texts)), values, definitions=definitions)


class Map(System):
    """A discrete map, x -> f(x). In its equations `t` counts the iterations done."""

    _discrete = True


class Flow(System):
    """A velocity field, dx/dt = v(x, t)."""

    _discrete = False

    @classmethod
    def from_stream_function(
        cls,
        psi: str | Callable[..., Any],
        params: Mapping[str, float] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
    ) -> Self:
        """The flow dx/dt = -dpsi/dy, dy/dt = dpsi/dx, from text in x, y and t, or `psi(t, x)` or `psi(x, y, t)`."""
        if callable(psi) and not is_sympy(psi):
            (psi,), definitions, params = traced(psi, ("x", "y"), (), _numbers(params), results=1, discrete=False)
        values = _numbers(params)
        shared = tuple(_texts(definitions or {}, "definitions").items())
        text = _texts({"psi": psi}, "the stream function")["psi"]
        graph, names, stream = Equations(("x", "y"), (text,), shared, tuple(values)).read()
        with np.errstate(all="ignore"):
            u, v = -differentiate(stream, names["y"])[0], differentiate(stream, names["x"])[0]
        texts, derived = as_text(graph, [graph.index(u), graph.index(v)], values)
        return cls.from_expressions(dict(zip("xy", texts)), values, definitions=derived)

    @classmethod
    def from_data(
        cls,
        source: Any,
        *,
        velocity: Sequence[str] | None = None,
        axes: Mapping[str, str] | None = None,
        select: Mapping[str, Any] | None = None,
        units: Mapping[str, str] | None = None,
        periodic: Any = None,
        times: Any = None,
        spherical: bool | None = None,
        fill_value: float | None = None,
        order: int = 3,
        missing: str | None = None,
        flags: bool = True,
        height: str | None = None,
        directions: str | None = None,
        coast: str = "beach",
        mask: Any = None,
        spacing: float | None = None,
    ) -> Self:
        """From velocities on a grid or a mesh: a path, a glob, a list of paths, a Zarr store or an `xarray.Dataset`.

        Most files need no other argument. Where something is in doubt, the error says which one would settle it.

        Parameters
        ----------
        source
            The files, or the Dataset.
        velocity
            The names of the components, such as ("uo", "vo").
        axes
            Which variable is x, y, z, lon, lat or time, such as {"lon": "X"}.
        select
            One level, member or time, such as {"depth": 6.2}. One time makes the flow steady.
        units
            Units that the files lack or get wrong, such as {"velocity": "m/s"}.
        periodic
            The axes that wrap, perhaps with their periods, such as {"x": 6.283}.
        times
            The interval between frames, or the time of each.
        spherical
            False takes degrees, or a map's x and y, as flat.
        fill_value
            A plain number that stands for land.
        order
            That of the splines, 3 or 5.
        missing
            What absent values are: "land", a "gap", or holes to "fill".
        flags
            False keeps the vectors that fail their quality flags.
        height
            The name of a sea-surface height, whose geostrophic currents are then the flow.
        directions
            Where the components point, if the files do not say: "grid" or "east-north".
        coast
            With "slide", flow that runs ashore slides along the shore. With "beach", it ends there.
        mask
            True or nonzero where there is fluid: a variable's name, an array, or a condition.
        spacing
            That of the regular grid on which a 3D mesh is sampled.
        """
        from ._interpolation.grid.model import check_options, gridded_model
        from ._interpolation.mesh.model import meshed_model
        from ._readers.opening import open_samples
        from ._readers.samples import Samples

        check_options(order, missing, coast)
        samples = open_samples(
            source,
            velocity=velocity,
            axes=axes,
            select=select,
            units=units,
            periodic=periodic,
            times=times,
            spherical=spherical,
            fill_value=fill_value,
            flags=flags,
            height=height,
            directions=directions,
            mask=mask,
            spacing=spacing,
        )
        if isinstance(samples, Samples):
            return cls(gridded_model(samples, order, missing, coast))
        if coast == "slide" and missing != "gap" and samples.rim_is_unmarked:
            warnings.warn(
                "The files mark no open boundary, so water will slide along the whole edge of the mesh. If part of it "
                "is open sea, the values of points that reach that part are false: end them before it with stop.",
                stacklevel=2,
            )
        return cls(meshed_model(samples, order, missing, coast))

    @classmethod
    def from_mesh(
        cls,
        nodes: Any,
        cells: Any,
        velocity: Any,
        *,
        times: Any = None,
        spherical: bool = False,
        coast: str = "beach",
        mask: Any = None,
        units: Mapping[str, str] | None = None,
    ) -> Self:
        """From a 2D mesh of triangles or other polygons, whose boundary is the shore.

        Parameters
        ----------
        nodes
            An array (m, 2) of x and y, or if `spherical` of longitude and latitude.
        cells
            An array (k, corners) of each cell's nodes in order, counted from 0 and padded with -1.
        velocity
            An array ([time,] m or k, 2), at the nodes or at the mean of each cell's corners. It is not copied.
        times
            Those of the frames, or the interval between them.
        coast, mask
            As for `from_data`. An array as a mask has a value for each node, or for each cell.
        units
            As for `from_data`. On the sphere the velocity is by default in m/s and times are in days.
        """
        from ._interpolation.grid.model import check_options
        from ._interpolation.mesh.model import meshed_model
        from ._readers.opening import samples_from_mesh

        check_options(3, None, coast)
        samples = samples_from_mesh(nodes, cells, velocity, times=times, spherical=spherical, mask=mask, units=units)
        return cls(meshed_model(samples, coast=coast))

    @classmethod
    def from_arrays(
        cls,
        components: Sequence[Any],
        axes: Mapping[str, Any],
        *,
        units: Mapping[str, str] | None = None,
        periodic: Any = None,
        spherical: bool | None = None,
        order: int = 3,
        missing: str | None = None,
        coast: str = "beach",
        mask: Any = None,
    ) -> Self:
        """From the arrays (u, v) or (u, v, w), with `axes` such as {"t": t, "y": y, "x": x} in the arrays' order.

        The arrays are not copied, so do not change them while the flow is in use.
        `coast` and `mask` are as for `from_data`.
        """
        from ._interpolation.grid.model import check_options, gridded_model
        from ._readers.opening import samples_from_arrays

        check_options(order, missing, coast)
        samples = samples_from_arrays(components, axes, units=units, periodic=periodic, spherical=spherical, mask=mask)
        return cls(gridded_model(samples, order, missing, coast))


def _texts(expressions: Any, what: str) -> dict[str, str]:
    if not isinstance(expressions, Mapping):
        raise InputError(f"Give {what} as a dict from names to expressions, such as {{'x': 'y', 'y': '-sin(x)'}}.")
    return {name_of(name): _text(name, expression) for name, expression in expressions.items()}


def _text(name: Any, expression: Any) -> str:
    if isinstance(expression, str):
        return expression.strip()
    return (
        text_of(expression)
        if is_sympy(expression)
        else repr(number(expression, f"If not text, the expression for {name}"))
    )


def _numbers(params: Any) -> dict[str, float]:
    if params is not None and not isinstance(params, Mapping):
        raise InputError("Give params as a dict from names to numbers, such as {'F': 0.3}.")
    return {name_of(name): number(value, f"Parameter {name}") for name, value in (params or {}).items()}


def _coordinate_names(dim: Any, coordinates: Sequence[str] | None) -> tuple[str, ...]:
    if coordinates is not None:
        if dim not in (None, len(coordinates)):
            raise InputError(f"dim is {dim}, but {len(coordinates)} coordinates are named. Leave dim out.")
        check_names(coordinates)
        return tuple(coordinates)
    if not isinstance(dim, Integral) or not 1 <= int(dim) <= MOST_COORDINATES:
        raise InputError(f"dim must be the number of coordinates, from 1 to {MOST_COORDINATES}, not {dim!r}.")
    return tuple("xyz"[: int(dim)]) if int(dim) <= 3 else tuple(f"x{i + 1}" for i in range(int(dim)))


def _function(function: Any) -> Callable[..., Any]:
    if callable(function):
        return function
    if isinstance(function, int):
        raise InputError("from_function cannot trace the address of compiled code. Give the Numba function itself.")
    raise InputError("from_function needs a Python function f(t, x). For text, use from_expressions.")


def _args(args: Any) -> tuple[Any, ...]:
    """One number, dict or other object may stand alone."""
    is_sequence = isinstance(args, Sequence) or (isinstance(args, np.ndarray) and args.ndim)
    return tuple(args) if is_sequence else (args,)
