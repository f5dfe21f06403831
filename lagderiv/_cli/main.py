"""The command line. Exit status: 0 done, 2 bad input, 1 anything else."""

import argparse
import codecs
import io
import os
import re
import shlex
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._errors import InputError
from .._version import __version__
from . import describing, drawing, exporting, running, structures


class _Arguments(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        # Every flag but -h has two dashes, so -2pi and -sin(x) are values.
        self._negative_number_matcher = re.compile(r"-[^-]")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Arguments(prog="lagderiv", description="Finite-time Lyapunov exponents and their exact derivatives.")
    parser.add_argument("--version", action="version", version=f"lagderiv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, action: Callable[[argparse.Namespace], None], summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        command.set_defaults(action=action)
        return command

    for module in (running, describing, drawing, structures, exporting):
        module.add_commands(add)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = argparse.Namespace(command="")
    try:
        _print_anything()
        arguments = build_parser().parse_args(words)
        if arguments.command == "info":  # its output is a job file, and ASCII is TOML in every code page
            _print_anything("ascii")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            arguments.action(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except KeyboardInterrupt:
        return _fail("interrupted." + _way_on(arguments, words), 1)
    except BrokenPipeError:  # as in lagderiv flows | head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:
        return _fail(f"error: {str(error).rstrip('.') or 'out of memory'}." + _way_on(arguments, words), 1)
    return 0


def _way_on(arguments: argparse.Namespace, words: list[str]) -> str:
    if not hasattr(arguments, "is_kept"):
        return ""
    if not arguments.is_kept:
        return " Nothing is kept: a run can be resumed only if it has --out."
    again = ["lagderiv", *(word for word in words if word not in ("--overwrite", "--resume")), "--resume"]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return f" What is finished is kept. To go on: {join(again)}"


def _print_anything(legacy_encoding: str | None = None) -> None:
    """On Windows, redirected output has a legacy code page. What that lacks is escaped, as TOML would have it."""
    codecs.register_error("lagderiv", _escaped)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_legacy = not codecs.lookup(stream.encoding).name.startswith("utf")
            stream.reconfigure(encoding=legacy_encoding if is_legacy else None, errors="lagderiv")


def _escaped(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    codes = map(ord, error.object[error.start : error.end])
    return "".join(f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}" for code in codes), error.end


def _fail(message: str, status: int) -> int:
    print("lagderiv:", " ".join(message.splitlines()), file=sys.stderr)
    return status
