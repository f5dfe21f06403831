"""How the library refuses bad input."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Something the caller gave cannot be used. The message names the cause and the remedy."""


class AccuracyWarning(UserWarning):
    """A run finished, but some points failed or its step looks too long."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listing = f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint} {listing}")


def warn_unused(what: str, reason: str) -> None:
    """Nothing that was given is dropped in silence."""
    warn_the_caller(f"{what} is not used: {reason}", UserWarning)


def warn_the_caller(message: str, category: type[Warning]) -> None:
    """The warning points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "lagderiv":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.split('.')[0]}, which is not installed. "
            f'In the lagderiv checkout, run: pip install ".[{extra}]"'
        ) from error
