"""Why points on data ran aground or left it, with only the remedies that are open to the run in hand."""

from collections.abc import Mapping
from typing import Any

from lagderiv_kernels.status import Status

_EXIT = 'With stop="exit" (--stop exit) it keeps its values until then.'


def advice(status: Status, job: Mapping[str, Any], *, is_snapshot: bool, stops_at_exit: bool, has_dt: bool) -> str:
    """`job` is the model's. Other statuses have the same message in every run."""
    if status == Status.BEACHED:
        return _when_beached(job, has_dt)
    if status == Status.LEFT_DATA:
        return _when_outside(job, is_snapshot, stops_at_exit)
    return status.message


def _can_fill(job: Mapping[str, Any], missing: str) -> bool:
    is_on_a_grid = "order" in job
    return is_on_a_grid and job.get("missing") == missing


def _when_beached(job: Mapping[str, Any], has_dt: bool) -> str:
    if job.get("coast") == "slide":
        sentences = ["The trajectory's cell fell dry, or land moved over it: flow slides only along a shore at rest."]
        if has_dt:
            sentences.append("A dt that is too long can also carry it ashore, so leave that out.")
    else:
        sentences = [
            "The trajectory ran aground, or its cell fell dry.",
            'Opening the data with coast="slide" (--coast slide) lets it slide along a fixed shore.',
        ]
    if _can_fill(job, "land"):
        sentences.append('If missing velocities are not land, missing="fill" (--missing fill) bridges them.')
    return " ".join([*sentences, _EXIT])


def _when_outside(job: Mapping[str, Any], is_snapshot: bool, stops_at_exit: bool) -> str:
    if is_snapshot or stops_at_exit:
        verb = "lies" if is_snapshot else "starts"
        sentences = [f"The point {verb} outside the data, or in a gap in it. Use other points, or wider data."]
    else:
        sentences = [Status.LEFT_DATA.message]
    if _can_fill(job, "gap"):
        sentences.append('Opening the data with missing="fill" (--missing fill) guesses the flow in the gaps.')
    return " ".join(sentences)
