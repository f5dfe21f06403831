"""The table of fields. It drives the kernels' outputs, memory, HDF5, xarray, plots and the command line."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Flag, auto
from functools import cache
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from lagderiv_kernels.formulas import indicators
from lagderiv_kernels.formulas import quantities as q
from lagderiv_kernels.formulas.matrices import array, pairs
from lagderiv_kernels.formulas.stretching import Stretching
from lagderiv_kernels.lanes.graph import Number
from lagderiv_kernels.stepping.block import Output

from .._errors import InputError, unknown_name

MODES = ("kappa", "mu", "nu")
TRAILING_DIMS = ("component", *MODES, "pair", "triple", "gali_k")


class Need(Flag):
    """What a field asks of a run. The refusals, the choice of a route and the manual's table follow from these."""

    NOTHING = 0
    DERIVATIVES = auto()  # the second ones of the flow map
    WEAK_MODES = auto()  # more than the leading one, so the method must keep them from round-off
    ALL_MODES = auto()
    TWO_MODES = auto()
    FULL_BASIS = auto()  # a tangent vector for each dimension, though only the leading modes may be reported
    QR_FRAMES = auto()  # the paper's own equations; any other method leaves only round-off in the field
    LANES = auto()  # a formula of the kernel that has a point in each lane
    EVERY_STEP = auto()  # what happens within the steps, and not only the flow map
    PATH = auto()  # a continuous one
    VORTICITY = auto()  # and its mean over all the points
    NEIGHBOURS = auto()  # on a grid, over the same window
    PAIRS = auto()
    FUTURE = auto()  # the points as starts, and not as ends
    PAST = auto()  # a transient
    ORBIT = auto()  # what only the kernel for one orbit keeps
    INSTANT = auto()  # a snapshot; its formula takes an `Instant`


_EVERY_MODE = Need.WEAK_MODES | Need.ALL_MODES | Need.LANES
_ON_THE_WAY = Need.EVERY_STEP | Need.LANES
_INDICATOR = Need.WEAK_MODES | Need.FUTURE


@dataclass(frozen=True)
class Field:
    name: str
    long_name: str
    formula: Callable[[Any], Number]
    dims: tuple[str, ...] = ()
    per_time: bool = False
    per_length: bool = False
    measures: Literal["", "time", "length", "speed", "squared rate"] = ""
    needs: Need = Need.NOTHING
    by_name: bool = False  # not among "all", since it suits only some runs
    tally: bool = False  # added up on the way
    settles: bool = False  # final as soon as it is not 0
    default: bool = False
    inverts: bool = False  # changes sign with log Lambda in the Eulerian picture
    logarithmic: bool = False
    scale: Literal["linear", "signed", "wide", "magnitude"] = "wide"  # for plots; wide is signed and logarithmic

    @property
    def derivatives(self) -> bool:
        return Need.DERIVATIVES in self.needs

    @property
    def instant(self) -> bool:
        return Need.INSTANT in self.needs

    def dims_in(self, n: int) -> tuple[str, ...]:
        """In so many dimensions."""
        return ("component",) if (self.name, n) == ("vorticity", 3) else self.dims

    def shape(self, n: int, modes: int | None = None) -> tuple[int, ...]:
        return tuple(dim_size(dim, n, modes) for dim in self.dims_in(n))

    def units(self, time_unit: str, length_unit: str) -> str:
        if self.measures == "speed":
            return f"{length_unit} {time_unit}-1".strip() if time_unit else length_unit or "1"
        if self.measures == "squared rate":
            return f"{time_unit}-2" if time_unit else "1"
        if self.measures:
            return (time_unit if self.measures == "time" else length_unit) or "1"
        below = [unit for unit, used in ((time_unit, self.per_time), (length_unit, self.per_length)) if used and unit]
        return " ".join(f"{unit}-1" for unit in below) or "1"


def _derived(name: str, long_name: str, formula: Callable[[Stretching], Number], *dims: str, **options: Any) -> Field:
    options = {"per_length": True, "needs": _EVERY_MODE, **options}
    options["needs"] |= Need.DERIVATIVES
    return Field(name, long_name, formula, dims, **options)


def _tally(name: str, long_name: str, needs: Need, **options: Any) -> Field:
    options = {"needs": needs | _ON_THE_WAY, "tally": True, "by_name": True, "scale": "linear", **options}
    return Field(name, long_name, lambda s: s.tallies[name], **options)


def _instant(name: str, long_name: str, *dims: str, **options: Any) -> Field:
    options = {"scale": "signed", "per_time": True, **options}
    return Field(name, long_name, attrgetter(name), dims, needs=Need.INSTANT, by_name=True, **options)


# fmt: off
FIELDS = {field.name: field for field in (
    Field("position", "position at the end time", lambda s: s.position, ("component",), default=True, scale="linear"),
    Field("ftle", "finite-time Lyapunov exponent", lambda s: s.leading_log_stretch * s.per_time,
          per_time=True, default=True, scale="linear"),
    Field("exponents", "finite-time exponents", lambda s: s.log_stretch * s.per_time, ("mu",),
          needs=Need.WEAK_MODES, per_time=True, default=True, inverts=True, scale="linear"),
    Field("log_stretch", "logarithm of the stretching factor", lambda s: s.log_stretch, ("mu",),
          needs=Need.WEAK_MODES, inverts=True, scale="linear"),
    Field("directions", "characteristic directions", lambda s: s.V, ("component", "mu"),
          needs=Need.WEAK_MODES | Need.FULL_BASIS, default=True, scale="signed"),
    Field("final_directions", "characteristic directions at the end time", lambda s: s.U, ("component", "mu"),
          needs=Need.WEAK_MODES, scale="signed"),
    _derived("ftle_gradient", "gradient of the FTLE", lambda s: s.leading_gradient * s.per_time, "component",
             needs=Need.ALL_MODES | Need.LANES, per_time=True, default=True),
    _derived("stretch_derivatives", "derivatives of log stretching (Psi)", lambda s: s.Psi, "kappa", "nu",
             default=True, inverts=True),
    _derived("direction_derivatives", "derivatives of the directions (Theta)", lambda s: s.Theta, *MODES, default=True),
    _derived("final_direction_derivatives", "derivatives of the final directions (Phi)", lambda s: s.Phi, *MODES),
    _derived("curvature", "curvature of the direction fields", q.curvature, "mu", scale="magnitude"),
    _derived("constraint_type1", "type I constraints", q.type1, "pair", default=True, scale="magnitude"),
    _derived("constraint_type2", "type II constraints", q.type2, "triple", default=True, scale="magnitude"),
    _derived("constraint_divergence", "divergence constraint", q.divergence, scale="magnitude"),
    Field("constraint_type1_size", "predicted size of the type I constraints", q.type1_size, ("pair",),
          needs=_EVERY_MODE, scale="magnitude"),
    Field("constraint_type2_size", "predicted size of the type II constraints", q.type2_size, ("triple",),
          needs=_EVERY_MODE, scale="magnitude"),
    Field("constraint_divergence_size", "predicted size of the divergence constraint", q.divergence_size,
          needs=Need.WEAK_MODES | Need.LANES, scale="magnitude"),
    Field("constraint_type1_applies", "1 where a type I value is a constraint", q.type1_applies, ("pair",),
          needs=_EVERY_MODE, scale="linear"),
    Field("constraint_type2_applies", "1 where a type II value is a constraint", q.type2_applies, ("triple",),
          needs=_EVERY_MODE, scale="linear"),
    Field("constraint_divergence_applies", "1 where the divergence value is a constraint", q.divergence_applies,
          needs=Need.WEAK_MODES | Need.LANES, scale="linear"),
    _derived("hessian", "projected Hessian", q.hessian, *MODES),
    _derived("generalised_exponents", "generalised Lyapunov exponents", lambda s: q.log_hessian(s) * s.per_time, *MODES,
             per_time=True, per_length=False, logarithmic=True, scale="linear"),
    _derived("volume_derivatives", "derivatives of log volume (Omega)", lambda s: s.Psi.sum(axis=1), "kappa",
             inverts=True),
    _derived("ricci_rotation", "Ricci rotation coefficients", q.ricci_rotation, *MODES),
    _derived("symmetry_residual1", "residual of the first Hessian symmetry", q.symmetry_residual1, "mu", "nu",
             needs=_EVERY_MODE | Need.QR_FRAMES, scale="magnitude"),
    _derived("symmetry_residual2", "residual of the second Hessian symmetry", q.symmetry_residual2, *MODES,
             needs=_EVERY_MODE | Need.QR_FRAMES, scale="magnitude"),
    Field("step_error", "largest embedded error estimate", lambda s: s.step_error, needs=_ON_THE_WAY,
          scale="magnitude"),
    Field("elapsed", "time for which the point ran", lambda s: s.elapsed, measures="time", by_name=True,
          needs=Need.LANES, scale="linear"),
    _tally("fsle", "finite-size Lyapunov exponent", Need.NOTHING, per_time=True, settles=True),
    _tally("pair_fsle", "finite-size Lyapunov exponent of pairs", Need.PAIRS, per_time=True, settles=True),
    _tally("lavd", "Lagrangian-averaged vorticity deviation", Need.PATH | Need.VORTICITY),
    _tally("arc_length", "length of the trajectory", Need.PATH, measures="length"),
    Field("cell_ftle", "FTLE of differences between neighbours", lambda s: s.position, needs=Need.NEIGHBOURS,
          per_time=True, by_name=True, scale="linear"),
    Field("kaplan_yorke", "Kaplan-Yorke dimension", indicators.kaplan_yorke, needs=_INDICATOR, by_name=True,
          scale="linear"),
    Field("ks_entropy", "sum of the positive exponents", indicators.ks_entropy, needs=_INDICATOR, per_time=True,
          by_name=True, scale="linear"),
    Field("gali", "generalised alignment index", indicators.gali, ("gali_k",), needs=_INDICATOR | Need.TWO_MODES,
          by_name=True, scale="magnitude"),
    Field("megno", "mean exponential growth factor of nearby orbits", attrgetter("megno"),
          needs=_INDICATOR | Need.ORBIT, by_name=True, scale="linear"),
    Field("covariant_vectors", "covariant Lyapunov vectors", attrgetter("covariant_vectors"), ("component", "mu"),
          needs=_INDICATOR | Need.ORBIT | Need.PAST, by_name=True, scale="signed"),
    _instant("velocity", "velocity", "component", measures="speed"),
    _instant("divergence", "divergence of the velocity"),
    _instant("vorticity", "vorticity"),
    _instant("okubo_weiss", "Okubo-Weiss parameter", measures="squared rate"),
    _instant("strain_rates", "principal rates of strain", "mu", scale="linear"),
    _instant("strain_directions", "principal directions of strain", "component", "mu", per_time=False),
)}
# fmt: on


def index_sets(dim: str, n: int) -> list[tuple[int, ...]]:
    """The modes that each entry of a list of constraints concerns."""
    return list(pairs(n)) if dim == "pair" else list(q.triples(n))


def dim_size(dim: str, n: int, modes: int | None = None) -> int:
    if dim in ("pair", "triple"):
        return len(index_sets(dim, n))
    return {"mu": modes or n, "gali_k": (modes or n) - 1}.get(dim, n)


def requested_names(requested: Iterable[str] | str | None) -> list[str]:
    if isinstance(requested, str):
        return [name.strip() for name in requested.split(",") if name.strip()]
    if requested is not None and not isinstance(requested, Iterable):
        raise InputError(f"fields must be a list of names, such as ['ftle', 'ftle_gradient'], not {requested!r}.")
    return ["default"] if requested is None else list(requested)


def field_names(requested: Iterable[str] | str | None) -> tuple[str, ...]:
    """Checked, and in the order of the table. "default" and "all" stand for several."""
    names = requested_names(requested)
    for name in names:
        if name not in (*FIELDS, "default", "all", "status", "time"):
            raise unknown_name("field", name, FIELDS)
    chosen = tuple(
        name
        for name, f in FIELDS.items()
        if name in names or ("all" in names and not f.by_name) or ("default" in names and f.default)
    )
    if not chosen:
        raise InputError("No field is requested. Name at least one, such as ftle, or leave fields out.")
    return chosen


@cache
def kernel_output(name: str, eulerian: bool) -> Output:
    field = FIELDS[name]
    formula = (lambda s: _forward_order(field, s)) if eulerian else field.formula
    return Output(formula, field.logarithmic, field.settles)


def _forward_order(field: Field, s: Stretching) -> Number:
    """The Eulerian picture integrates backward: its most stretched mode is the forward flow's most contracted."""
    values, n = array(field.formula(s)), len(s.V)
    for axis, dim in enumerate(field.dims):
        if dim in MODES:
            values = np.flip(values, axis)
        elif dim != "component":
            sets = index_sets(dim, n)
            values = array([values[sets.index(tuple(n - 1 - i for i in reversed(modes)))] for modes in sets])
    return -values if field.inverts else values
