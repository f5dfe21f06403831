"""Which runs go one orbit at a time, and what cannot be had from those."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._storage.description import Description
from lagderiv._storage.fields import FIELDS, INDICATORS, MODES, OF_AN_ORBIT, ONLY_OF_AN_ORBIT, field_names
from lagderiv._systems.formula import FormulaModel
from lagderiv._systems.model import Model
from lagderiv._systems.terms import LANE_DIMENSIONS
from lagderiv_kernels.stepping.methods import METHODS

FEWEST_DIMENSIONS = 7  # from which the tangent vectors fill the lanes, and one orbit at a time is as fast as many

_OF_LEADING_MODES = ("exponents", "log_stretch", "directions", "final_directions", "gali", "covariant_vectors")


def checked_modes(modes: Any, n: int) -> int | None:
    """None for all."""
    if modes is not None and (isinstance(modes, bool) or not isinstance(modes, int | np.integer) or not 0 < modes <= n):
        raise InputError(f"modes must be a whole number from 1 to {n}, not {modes!r}. Leave it out for all of them.")
    return None if modes in (None, n) else int(modes)


def fields_that_can_be_had(names: tuple[str, ...], requested: list[str], n: int, modes: int | None) -> tuple[str, ...]:
    """Those that were named must be; "default" and "all" stand only for the others."""
    refusals = {name: reason for name in names if (reason := _refusal(name, n, modes))}
    for name in (name for name in requested if name in refusals):
        raise InputError(refusals[name])
    instead = ["final_directions"] * bool(modes and "default" in requested)
    left_out = {*refusals, *["directions"] * bool(instead and "directions" not in requested)}
    return field_names([*(name for name in names if name not in left_out), *instead])


def _refusal(name: str, n: int, modes: int | None) -> str:
    field, is_large = FIELDS[name], n > LANE_DIMENSIONS
    if is_large and field.derivatives:
        return (
            f"{name} needs second derivatives. In {n} dimensions those are {n**3:,} numbers a point, and some "
            f"{n**4:.0e} operations a step, so they are computed in up to {LANE_DIMENSIONS} dimensions. Leave it out."
        )
    if is_large and name not in OF_AN_ORBIT:
        return f"{name} is computed in up to {LANE_DIMENSIONS} dimensions. Choose from: {', '.join(OF_AN_ORBIT)}."
    of_modes = field.derivatives or not {*MODES, "pair", "triple"}.isdisjoint(field.dims)
    if modes and ((of_modes and name not in _OF_LEADING_MODES) or (is_large and name == "directions")):
        return f"{name} needs all {n} modes. Leave out modes, or leave it out."
    return "gali compares two modes or more. Leave it out." if name == "gali" and (modes or n) < 2 else ""


def with_kernel_chosen(model: Model, d: Description) -> Description:
    """The choice does not depend on the number of points, so neither does a point's result."""
    if d.eulerian and (indicators := [name for name in d.fields if name in INDICATORS]):
        raise InputError(f"{indicators[0]} is for the future of a starting point. Leave out eulerian.")
    if "covariant_vectors" in d.fields and not d.transient:
        raise InputError(
            "covariant_vectors need a past, as well as a future. Give a transient about as long as the run."
        )
    only = [name for name in d.fields if name in ONLY_OF_AN_ORBIT]
    need = only[0] if only else f"A system of over {LANE_DIMENSIONS} dimensions" if d.dim > LANE_DIMENSIONS else ""
    if obstacle := _obstacle(model, d):
        if need:
            raise InputError(f"{need} does not go with {obstacle}. Leave that out, or make a run of its own for it.")
        return d
    assert isinstance(model, FormulaModel)
    # The other kernel looks harder for narrow features, and it runs any method that is named.
    pays = d.dim >= FEWEST_DIMENSIONS and "method" in d.automatic and model.dynamics.watched is None
    return replace(d, by_orbit=True, method="windowed") if need or pays else d


def _obstacle(model: Model, d: Description) -> str:
    if not isinstance(model, FormulaModel):
        return "velocity data"
    obstacles = {
        "stop": d.stop,
        "eulerian": d.eulerian,
        "exact=False": not d.exact,
        f"method={d.method}": not METHODS[d.method].keeps_qr_state and "method" not in d.automatic,
        "a map that looks up a table": d.discrete and model.dynamics.terms.entries,
        **{f"the field {name}": name not in OF_AN_ORBIT for name in d.fields},
    }
    return next((name for name, present in obstacles.items() if present), "")
