"""Expression text, read by a grammar of arithmetic alone. Nothing in it is ever executed."""

import math
import operator
import re
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NoReturn

import numpy as np

from lagderiv_kernels.lanes.graph import Number, Value
from lagderiv_kernels.lanes.tables import LOOKUPS, Lookup

from .._errors import InputError, unknown_name
from .vocabulary import CALLS, COMPARISONS, SYNONYMS

LONGEST_EXPRESSION = 20_000  # characters
DEEPEST_NESTING = 100
NO_DELAYS = "Delay equations are not supported: write the history as a chain of further coordinates."

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?P<times_pi>(?:pi|π)\b)?"
    rf"|(?:(?:np|numpy|math)\.)?(?P<name>{NAME.pattern})|(?P<sign>\*\*|[<>=!]=|\S))"
)
_TABLE = re.compile(r", ?\[([^][]*)\]\)")  # read apart, since it may hold a million numbers
_CONSTANTS = {"pi": math.pi, "π": math.pi}
_TRUTHS = {"True": 1.0, "False": 0.0}
_TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*", "²": "^2", "³": "^3"})


def _truth(x: Number) -> Number:
    return COMPARISONS["!="](x, 0)


def _either(a: Number, b: Number) -> Number:
    return _truth(_truth(a) + _truth(b))


def _both(a: Number, b: Number) -> Number:
    return _truth(a) * _truth(b)


# How tightly each operator binds.
_NOT, _UNARY = 2, 6
_BINARY: dict[str, tuple[int, Callable[[Number, Number], Number]]] = {
    "|": (1, _either), "or": (1, _either), "&": (2, _both), "and": (2, _both),
    **{sign: (3, compare) for sign, compare in COMPARISONS.items()},
    "+": (4, operator.add), "-": (4, operator.sub),
    "*": (5, operator.mul), "/": (5, operator.truediv), "%": (5, CALLS["mod"][1]),
    "^": (7, CALLS["pow"][1]), "**": (7, CALLS["pow"][1]),
}  # fmt: skip


def parse(
    text: str, names: Mapping[str, Number], unknown: str = "A parameter needs a value (params, or --param)."
) -> Number:
    """`unknown` is the advice for a name that is not among the names."""
    tables, text = _TABLE.findall(text), _TABLE.sub(", [])", text)
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(
            f"An expression has {len(text)} characters; the limit is {LONGEST_EXPRESSION}. Split it into definitions."
        )
    with np.errstate(all="ignore"):
        return _Parser(text, names, tables, unknown).whole()


def number(value: object, what: str) -> float:
    """A finite number, which as text may be written like 2pi or 8/3."""
    if type(value) is float and math.isfinite(value):
        return value
    try:
        if isinstance(value, bool | np.bool_ | complex | np.complexfloating) or np.ndim(value):  # type: ignore[arg-type]
            raise TypeError
        result = float(parse(value, {}) if isinstance(value, str) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, such as 0.5, -3 or 2pi, not {_short(repr(value))}.")
    return result


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 60 else text[:57] + "..."


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Number], tables: list[str], unknown: str) -> None:
        self.tables, self.unknown = tables[::-1], unknown
        self.text, self.names = text, ChainMap[str, Number](names, _CONSTANTS)  # type: ignore[arg-type]
        self.tokens = list(_TOKEN.finditer(text.translate(_TYPOGRAPHY).rstrip()))[::-1]

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"Cannot read {_short(self.text)!r}: {problem}")

    def next_sign(self) -> str | None:
        return self.tokens[-1]["sign"] if self.tokens else None

    def take(self, sign: str) -> bool:
        return self.next_sign() == sign and bool(self.tokens.pop())

    def unexpected(self, wanted: str) -> NoReturn:
        if not self.tokens:
            self.fail(f"it ends where {wanted} should follow.")
        found = self.tokens[-1][0].strip()
        hint = " Write products with *." if self.next_sign() in (None, "(") else " Only arithmetic is allowed."
        if found == "(" and re.search(r"\w\(\s*t\s*-", self.text):
            hint += f" {NO_DELAYS}"
        if found in ("&", "|", "!"):
            hint = " Write a & b for both of two conditions, a | b for either, and ~(a) for the opposite of one."
        self.fail(f"found {_short(found)!r} in place of {wanted}.{hint}")

    def whole(self) -> Number:
        value = self.expression(0, 0)
        if self.tokens:
            self.unexpected("an operator")
        return value

    def expression(self, binding: int, depth: int) -> Number:
        if depth > DEEPEST_NESTING:
            self.fail(f"it is nested more than {DEEPEST_NESTING} deep. Split it into definitions.")
        value, compared = self.operand(depth), False
        while self.tokens and (sign := self.tokens[-1][0].strip()) in _BINARY and _BINARY[sign][0] > binding:
            self.tokens.pop()
            strength, operation = _BINARY[sign]
            if sign in COMPARISONS and compared:
                self.fail("comparisons cannot be chained. Write (a < b) & (b < c).")
            compared = sign in COMPARISONS
            # Powers group from the right, and only they can nest without brackets.
            right = self.expression(_UNARY, depth + 1) if strength > _UNARY else self.expression(strength, depth)
            if sign in "/%" and not isinstance(right, Value) and right == 0:
                self.fail("it divides by zero.")
            value = self.checked(operation(value, right))
        return value

    def operand(self, depth: int) -> Number:
        if self.take("-"):
            return -self.expression(_UNARY, depth + 1)
        if self.take("~"):
            return self.opposite(depth)
        if self.take("+"):
            return self.expression(_UNARY, depth + 1)
        if self.take("("):
            return self.bracketed(depth, 1, "a bracket")[0]
        if not self.tokens or self.next_sign():
            self.unexpected("a number or a name")
        token = self.tokens.pop()
        if token["number"]:
            return self.checked(float(token["number"]) * (math.pi if token["times_pi"] else 1))
        return self.named(token["name"], depth)

    def opposite(self, depth: int) -> Number:
        is_bracketed = self.next_sign() == "("
        value = self.expression(_UNARY, depth + 1)
        if self.next_sign() in COMPARISONS and not is_bracketed:
            self.fail("~ applies to the next term alone. Write ~(a < b), or not a < b.")
        return 1 - _truth(value)

    def named(self, name: str, depth: int) -> Number:
        function = SYNONYMS.get(name, name)
        if name in self.names and not ((function in CALLS or function in LOOKUPS) and self.next_sign() == "("):
            return self.names[name]
        if name in _TRUTHS:
            return _TRUTHS[name]
        if name == "not":
            return 1 - _truth(self.expression(_NOT, depth + 1))
        if not self.take("("):
            self.fail(f"{unknown_name('name', name, self.names)} {self.unknown}")
        if function in LOOKUPS:
            return self.checked(LOOKUPS[function](self.expression(0, depth + 1), self.table()))
        if name == "Piecewise":
            return self.pieces(depth)
        if function not in CALLS:
            self.fail(str(unknown_name("function", name, sorted(CALLS))))
        count, call = CALLS[function]
        return self.checked(call(*self.bracketed(depth, count, name)))

    def pieces(self, depth: int) -> Number:
        """As SymPy prints them: (value, condition), and so on; the last must always hold."""
        value, condition = self.bracketed(depth + 1, 2, "a piece") if self.take("(") else self.unexpected("'('")
        if depth < DEEPEST_NESTING and self.take(","):
            return CALLS["where"][1](condition, value, self.pieces(depth + 1))
        if isinstance(condition, Value) or not condition or not self.take(")"):
            self.fail("the last piece of a Piecewise must have the condition True.")
        return value

    def table(self) -> Lookup:
        try:
            numbers = [float(entry) for entry in self.tables.pop().split(",")]
        except (ValueError, IndexError):
            numbers = []
        if not (numbers and all(map(self.take, ",[])"))):
            self.fail("interval and entry take an expression and a list of numbers, as in entry(i, [1, 2.5]).")
        return Lookup(numbers)

    def bracketed(self, depth: int, count: int, owner: str) -> list[Number]:
        values = [self.expression(0, depth + 1)]
        while self.take(","):
            values.append(self.expression(0, depth + 1))
        if not self.take(")"):
            self.unexpected("')'")
        if owner == "Heaviside" and len(values) == 1:
            return [*values, 0.5]
        if SYNONYMS.get(owner, owner) in ("max", "min") and len(values) > 2:
            return [reduce(CALLS[SYNONYMS.get(owner, owner)][1], values[1:]), values[0]]
        if len(values) != count:
            self.fail(f"{owner} takes {count} {'argument' if count == 1 else 'arguments'}, not {len(values)}.")
        return values

    def checked(self, value: Number) -> Number:
        if isinstance(value, Value):
            return value
        if not np.isfinite(value):
            self.fail("a constant in it is infinite or undefined.")
        return np.float64(value)
