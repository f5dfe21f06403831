"""Measure lagderiv beside its peers. Run it on an otherwise idle machine."""

import argparse
import platform
import warnings
from importlib import metadata
from pathlib import Path

import lagderiv as ld
from lagderiv_kernels.stepping import native

from . import (
    batch,
    defaults,
    ftle,
    gradient,
    grids,
    large,
    long_runs,
    meshes,
    ocean,
    releases,
    ridges,
    scaling,
    sea,
    search,
    startup,
    studies,
    vortices,
)
from .contract import bounds
from .contract import search as contract_search
from .measuring import CORES, Settings

DOCS = Path(__file__).parents[1] / "docs"


def machine(_: Settings) -> str:
    def version(package: str) -> str:
        try:
            return f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            return f"no {package}"

    packages = ", ".join(map(version, ("numba", "heyoka", "numbacs", "scipy")))
    cpu = f"{platform.machine()} ({native._cpu()[0]}), {native.lane_width()} lanes"
    return f"{CORES} cores of {cpu}; Python {platform.python_version()}, {packages}."


SECTIONS = {
    "machine": machine,
    "month": long_runs.month,
    "series": long_runs.series,
    "volume": releases.volume,
    "paper": releases.paper,
    "equations": releases.equations,
    "defaults": defaults.gradient,
    "hard": defaults.hard,
    "orbit": large.orbit,
    "first_run": large.first_run,
    "dysts": large.dysts,
    "search": search.measure,
    "contract": contract_search.measure,
    "bounds": bounds.measure,
    "gradient": gradient.measure,
    "ftle": ftle.measure,
    "ocean": ocean.measure,
    "pairs": sea.pairs,
    "uncertainty": sea.uncertainty,
    "ocean_ridges": ridges.ocean,
    "gyre_ridges": ridges.gyre,
    "hyperbolic": ridges.hyperbolic,
    "oecs": ridges.oecs,
    "vortices": vortices.gyre,
    "rings": vortices.rings,
    "box": grids.box,
    "curvilinear": grids.curvilinear,
    "mesh": releases.mesh,
    "mesh_preparing": meshes.preparing,
    "regional_memory": grids.regional_memory,
    "lanes": scaling.lanes,
    "threads": scaling.threads,
    "points": scaling.points,
    "dimension": scaling.dimension,
    "diagram": studies.diagram,
    "startup": startup.measure,
    "memory": batch.memory,
    "writing": batch.writing,
    "cluster": batch.cluster,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}; by default all")
    parser.add_argument(
        "--write", action="store_true", help="put the tables and plots into docs/reference/performance.md"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, only to see that it all runs")
    parser.add_argument("--globcurrent", type=Path, metavar="FOLDER", help="the daily GlobCurrent files, for ocean")
    parser.add_argument("--agulhas", type=Path, metavar="FILE", help="the AVISO currents of Elliptic_LCS_2D, for rings")
    parser.add_argument("--altimetry", type=Path, metavar="FILE", help="the DUACS heights of the Mediterranean")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"no such section: {', '.join(unknown)}")
    if arguments.write and arguments.quick:
        parser.error("--quick figures are not fit for --write")
    settings = Settings(
        arguments.quick,
        DOCS / "images" if arguments.write else None,
        arguments.globcurrent,
        arguments.agulhas,
        arguments.altimetry,
    )
    warnings.simplefilter("ignore", ld.AccuracyWarning)  # the searches try steps that are too long
    for name in arguments.sections or SECTIONS:
        text = SECTIONS[name](settings)
        print(f"## {name}\n\n{text}\n", flush=True)
        if arguments.write and not text.startswith("Skipped"):
            page = DOCS / "reference" / "performance.md"
            before, mark, rest = page.read_text("utf-8").partition(f"<!-- {name} -->\n")
            if mark:  # some sections are checks for developers, and have no place on the page
                page.write_text(f"{before}{mark}{text}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


if __name__ == "__main__":
    main()
