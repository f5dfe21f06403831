"""The finished run that an extension goes on from: its states, and its values at the earlier times."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagderiv._result import Result, open_result
from lagderiv._slabs import read_rows
from lagderiv._storage.layout import Chunk
from lagderiv._storage.request import Request

from .chunks import Task, keep_settled


class EarlierFile(NamedTuple):
    """What a worker needs to read the earlier run for itself."""

    path: Path
    stamp: tuple[int, ...]

    def opened(self) -> Result:
        result = open_result(self.path)
        if Earlier(result).file != self:
            result.close()
            raise FileNotFoundError(f"{self.path} is another file here")
        return result


class Earlier:
    def __init__(self, result: Result) -> None:
        self._result, self._plan = result, result._plan

    @property
    def file(self) -> EarlierFile | None:
        """None for a run in memory, a part of one, or a file that has since been replaced."""
        file = self._result._file
        if file is None or file.replaced or file.plan != self._plan:
            return None
        status = os.stat(file.path)
        return EarlierFile(file.path, (status.st_ino, status.st_size))

    def continued(self, task: Task) -> Task:
        return task._replace(state=self._values("state", task.chunk)[:, 0], known=self._plan.request.time_count)

    def joined(self, request: Request, chunk: Chunk, new: Mapping[str, Any]) -> dict[str, Any]:
        """The values at all the times of the request, from those at the new ones."""
        values = {
            name: own if name == "state" else np.concatenate([self._values(name, chunk), own], axis=1)
            for name, own in new.items()
        }
        keep_settled(request, values)
        return values

    def _values(self, name: str, chunk: Chunk) -> Any:
        layout, array = self._plan.layout, self._result._arrays[name]
        v, points = layout.variables[name], layout.request.point_count
        axes = len(v.shape) - 1 if name == "state" else len(layout.shape)
        first, count = chunk.case * v.times * points, chunk.stop - chunk.start
        if count == points:
            rows = read_rows(array, axes, first, first + chunk.cases * v.times * count)
        else:
            firsts = (first + time * points for time in range(v.times))
            rows = np.array([read_rows(array, axes, at + chunk.start, at + chunk.stop) for at in firsts])
        return rows.reshape(chunk.cases, v.times, count, v.columns)
