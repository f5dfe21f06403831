"""`lagderiv info`, `lagderiv flows` and `lagderiv paper`."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from .. import flows
from .._analysis.paper import figures as paper
from .._analysis.saving.curve_files import load_curves
from .._errors import InputError, require
from .._result import open_result
from .._run.evaluating import Run
from .._storage.fields import FIELDS
from .._storage.reading import is_result
from . import options
from .job import job_text

_NOT_IN_COMMENTS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")  # of TOML
_READING = [name for name in options.DATA if name not in ("order", "missing", "coast")]


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("info", info, "describe a result and print its job, or say what is recognised in velocity data")
    parser.add_argument("files", nargs="+", metavar="FILE", help="a result, or data files, or a quoted glob")
    options.add_options(parser, "velocity data", _READING)

    add("flows", catalogue, "list the built-in flows and maps, and the fields")

    parser = add("paper", reproduce, "reproduce the figures and tables of Thiffeault (2002)")
    parser.add_argument("--out", default="paper", metavar="FOLDER", help="where to write them (paper)")
    parser.add_argument("--overwrite", action="store_true", help="replace them if they exist")


def info(arguments: argparse.Namespace) -> None:
    results = [Path(name) for name in arguments.files if is_result(Path(name))]
    if len(results) == len(arguments.files):
        print("\n".join(map(_described, results)), end="")
        return
    from .._interpolation.grid.model import gridded_model
    from .._interpolation.mesh.model import meshed_model
    from .._readers.opening import open_samples
    from .._readers.samples import Samples

    given = {key: value for key, value in vars(arguments).items() if key in _READING}
    given |= {key: given[key][0] for key in ("times", "velocity") if len(given.get(key, ())) == 1}
    samples = open_samples(arguments.files if len(arguments.files) > 1 else arguments.files[0], **given)
    try:
        notes = (gridded_model(samples, 3, None) if isinstance(samples, Samples) else meshed_model(samples)).notes
    except InputError as error:  # data that cannot be run is still described
        notes = [*samples.notes, str(error)]
    print(samples.describe(notes))


def _described(path: Path) -> str:
    """Comments, then the job: so the whole is a job file."""
    with open_result(path) as result:
        run = Run(result)
        assert run.file is not None
        layout, done = run.layout, run.file.done
        progress = f"{done.sum()} of {len(done)} chunks ({100 * done.sum() // len(done)}%) are done"
        lines = [
            f"{path.name}, written by lagderiv {run.file.version}: "
            + ("complete (100%)." if result.complete else f"not finished; {progress}. Go on with --resume."),
            *result.summary().splitlines(),
            f"  {'field':30}{'shape':24}unit",
            *(f"  {name:30}{getattr(result, name).shape!s:24}{layout.units(name)}" for name in result.fields),
            *(f"  curves/{name}: {len(curves)} curves" for name, curves in load_curves(path).items()),
            "The job that repeats it:",
        ]
        text = _NOT_IN_COMMENTS.sub(" ", "\n".join(lines))
        return "".join(f"# {line}\n" for line in text.splitlines()) + job_text(result)


def catalogue(arguments: argparse.Namespace) -> None:
    for name in flows.__all__:
        make = getattr(flows, name)
        system = make()
        params = " ".join(f"{key}={value:g}" for key, value in system.params.items())
        print(
            f"{name} ({type(system).__name__.lower()} in {', '.join(system.coordinates)}): {params}\n    {make.__doc__}"
        )
    print("\nFields (* by default; 'default' and 'all' stand for several):")
    for name, field in FIELDS.items():
        print(f"  {'*' if field.default else ' '} {name:31}{field.long_name}")


def reproduce(arguments: argparse.Namespace) -> None:
    require("matplotlib", "plot")
    folder = Path(arguments.out)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    for name in paper.OUTPUTS:
        if (folder / name).exists() and not arguments.overwrite:
            raise InputError(f"{folder / name} exists. Use --overwrite, or another folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for finding in paper.reproduce(folder):
        print(finding, flush=True)
    print(f"Wrote {', '.join(paper.OUTPUTS)} in {folder}.")
