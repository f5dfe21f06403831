"""Faults that were once there, put back one at a time, to show that the search can fail."""

import math
from collections.abc import Callable, Iterable
from typing import Any
from unittest import mock

from lagderiv_kernels.addresses import Table


def _forgetful_tables() -> Any:
    begin = Table.__init__

    def forgetting(table: Table, entries: Iterable[Any]) -> None:
        entries = list(entries)
        begin(table, entries)
        if any(isinstance(entry, Table) for entry in entries):  # a leg, which kept only the numbers of its frames
            table._kept = []

    return mock.patch.object(Table, "__init__", forgetting)


def _setting(name: str, value: Any) -> Callable[[], Any]:
    return lambda: mock.patch(f"lagderiv.{name}", value)


UNDONE: dict[str, Callable[[], Any]] = {
    "freed frames": _forgetful_tables,
    "flat cells in singles": _setting("_interpolation.grid.splines.FLATTEST_IN_SINGLES", math.inf),
    "composed on a stretched grid": _setting("_run.arguments.features.NEARLY_EVEN", math.inf),
    "pairs unchecked": _setting("_run.routes.lanes.PairRoute.check", lambda *_: None),
    "stops on one lap": _setting("_systems.stopping._circles", lambda model: ()),
}
