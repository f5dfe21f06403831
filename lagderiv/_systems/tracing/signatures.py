"""The arguments that a function declares, and what their names say of them."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from .stand_ins import uncompiled

# Customary names. Those of one kind may also be used for another, so they order the readings that tracing then tries.
TIME = re.compile(r"_?(t|time)_?|tt")
LIKELY_TIME = re.compile(r"_+|tau|τ|t_?([0-9ijkns]|now|val|cur|current|span|eval)|times|(current|sim)_time")
RATE_OR_RADIUS = re.compile(r"r|R")
PLAIN_STATE = re.compile(r"x|y|state")  # which no parameter is called
COUNTER = re.compile(r"n|i|it|iter|iteration|step")
ABSCISSA = re.compile(r"x|z|s|xi|eta")  # either the independent variable or the state
STATE = re.compile(r"[yuvwqXYUZ]|[xyu]_?(0|n|vec)|xs|ys|xy|xyz|states?|pos|position|points?|pts|coords|vars|vec")
BUNDLE = re.compile(r"_+|_?(p|P|args|pars?|prm|params?|parms|parameters|consts|constants|data)")
OUTPUT = re.compile(r"out(put)?|res(ult)?|rhs|f|d[a-zA-Z]|d\w+dt|\w+dot|deriv\w*|\w+_?(new|next)")
PARAMETER = re.compile(
    r"(?i:[abcdfgkmp]|alpha|beta|gamma|delta|eps|epsilon|kappa|lam|lambda_|lmbda|mu|nu|omega|rho|sigma|dt"
    r"|args|pars?|params?|parameters|[αβγδεκλμνρσω])_?[0-9]?"
)


class Slot(NamedTuple):
    name: str  # empty for a place in *args
    required: bool
    by_position: bool = True
    is_blank: bool = False  # its default is 0 or None, which is seldom a parameter's value

    def is_named(self, *patterns: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(self.name) for pattern in patterns)


class Signature(NamedTuple):
    slots: tuple[Slot, ...]
    more_positions: bool  # whether it has *args
    more_keywords: bool

    @property
    def is_anonymous(self) -> bool:
        return self.more_positions and not any(slot.by_position for slot in self.slots)

    def __str__(self) -> str:
        names = [slot.name if slot.required else f"{slot.name}=..." for slot in self.slots]
        return f"f({', '.join([*names, '*args'] if self.more_positions else names)})"


def signature_of(function: Callable[..., Any]) -> Signature:
    """A decorator that only passes its arguments on has those of the function within."""
    function = uncompiled(function)
    fixed = function.keywords if isinstance(function, partial) else {}
    found = Signature((), more_positions=True, more_keywords=True)
    for look_within in (False, True):
        with suppress(TypeError, ValueError):
            declared = inspect.signature(function, follow_wrapped=look_within).parameters.values()
            slots = [
                Slot(p.name, p.default is p.empty, p.kind != p.KEYWORD_ONLY, _is_blank(p.default))
                for p in declared
                if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name not in fixed
            ]
            kinds = {p.kind for p in declared}
            more_keywords = inspect.Parameter.VAR_KEYWORD in kinds or bool(fixed)
            found = Signature(tuple(slots), inspect.Parameter.VAR_POSITIONAL in kinds, more_keywords)
        if not found.more_positions:
            break
    return found


def _is_blank(default: Any) -> bool:
    return default is None or (isinstance(default, int | float) and default == 0)
