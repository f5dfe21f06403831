"""Warnings for whatever was given to a run and has no effect on it."""

from collections.abc import Iterable

from lagderiv._errors import warn_unused
from lagderiv._storage.plan import Plan
from lagderiv._storage.request import AUTO, FSLE_RATIO

# Headings that only label the rows, and so promise nothing.
_LABELS = {"", "#", "id", "index", "idx", "n", "no", "nr", "number", "name", "label", "station", "note", "comment"}


def warn_of_unused_settings(plan: Plan) -> None:
    request, discrete = plan.request, plan.request.subject.discrete
    if discrete and request.tol is not None:
        warn_unused("tol", "a map is iterated exactly. Leave it out.")
    if discrete and request.scheme != AUTO:
        warn_unused("scheme", "a map is iterated, not integrated. Leave it out.")
    if request.dt is not None and request.tol is not None:
        warn_unused("tol", "dt fixes the step. Leave out dt, and each point takes the steps that tol needs.")
    if request.method not in (AUTO, plan.method):
        reason = "these orbits are followed one at a time" if plan.route == "orbits" else "this is a map"
        warn_unused(f"method={request.method}", f"{reason}, so the method is {plan.method}. Leave it out.")
    if plan.route == "pairs" and request.method != AUTO and not discrete:
        warn_unused(f"method={request.method}", "pairs need only their positions. Leave it out.")
    if request.fsle_ratio != FSLE_RATIO and "fsle" not in request.fields:
        warn_unused("fsle_ratio", "it is for the field fsle. Add that to fields; pair_fsle goes by separation.")


def warn_of_no_file(**switches: bool) -> None:
    for name, is_set in switches.items():
        if is_set:
            warn_unused(name, "the result stays in memory. Give a file's path as out.")


def warn_of_unused_columns(headings: Iterable[str], coordinates: Iterable[str]) -> None:
    """`headings` are those of a table of points that hold no coordinate."""
    for heading in headings:
        key = heading.strip().lower()
        if key not in _LABELS and not key.startswith("unnamed") and not key.endswith("_id"):
            warn_unused(
                f"The column {heading!r} of the points",
                f"only {', '.join(coordinates)} are read, and all the points start at the same t0. "
                "Drop it, or make a run for each of its values.",
            )
