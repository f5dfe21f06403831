"""All that is used of Numba beyond its public interface. If a release of Numba moves it, only this file changes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending

try:
    from numba.core import config
    from numba.core.base import BaseContext
    from numba.core.cgutils import alloca_once_value
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.imputils import lower_getattr_generic
    from numba.core.typing.templates import AttributeTemplate

    _NEEDED = config.CACHE_DIR, BaseContext.get_dummy_value, BaseContext.get_value_type, global_compiler_lock.acquire
except (ImportError, AttributeError) as error:
    raise ImportError(
        f"lagderiv needs a part of Numba that version {numba.__version__} no longer has ({error}). "
        "Upgrade lagderiv, or install an earlier Numba."
    ) from error

llvm_lock = global_compiler_lock  # LLVM is not thread-safe, and Numba shares it with us


def no_value(context: Any) -> Any:
    """What an intrinsic gives if it returns nothing."""
    return context.get_dummy_value()


def llvm_type(context: Any, kind: Any) -> Any:
    return context.get_value_type(kind)


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Numba's setting is for the whole process, and the user's own is put back."""
    with llvm_lock:
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            config.CACHE_DIR = users_folder


def forget(function_name: str, folder: Path) -> None:
    """Removes what Numba has cached of a function."""
    for stored in folder.glob(f"*/*.{function_name}-*"):
        with suppress(OSError):
            stored.unlink()


def on_the_stack(builder: Any, value: Any) -> Any:
    return alloca_once_value(builder, value)


def fields_by_name(kind: type, type_of: Callable[..., Any], load: Callable[..., Any]) -> None:
    """Gives a Numba type attributes whose names are not known beforehand."""
    members = {"key": kind, "generic_resolve": lambda self, own, name: type_of(own, name)}
    numba.extending.infer_getattr(type("Fields", (AttributeTemplate,), members))
    lower_getattr_generic(kind)(load)
