"""The finished run that an extension goes on from: its states, and its values at the earlier times."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagderiv._result import Result, open_result
from lagderiv._slabs import read_rows
from lagderiv._storage.description import Description
from lagderiv._storage.layout import Chunk, variables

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
        self._result, self._d = result, result._description

    @property
    def file(self) -> EarlierFile | None:
        """None for a run in memory, a part of one, or a file that has since been replaced."""
        file = self._result._file
        if file is None or file.replaced or file.description != self._d:
            return None
        status = os.stat(file.path)
        return EarlierFile(file.path, (status.st_ino, status.st_size))

    def continued(self, task: Task) -> Task:
        return task._replace(state=self._values("state", task.chunk)[:, 0], known=self._d.time_count)

    def joined(self, d: Description, chunk: Chunk, new: Mapping[str, Any]) -> dict[str, Any]:
        """The values at all the times of `d`, from those at the new ones."""
        values = {
            name: own if name == "state" else np.concatenate([self._values(name, chunk), own], axis=1)
            for name, own in new.items()
        }
        keep_settled(d, values)
        return values

    def _values(self, name: str, chunk: Chunk) -> Any:
        d, array = self._d, self._result._arrays[name]
        v = variables(d)[name]
        axes = len(v.shape) - 1 if name == "state" else len(d.shape)
        first, count = chunk.case * v.times * d.point_count, chunk.stop - chunk.start
        if count == d.point_count:
            rows = read_rows(array, axes, first, first + chunk.cases * v.times * count)
        else:
            firsts = (first + time * d.point_count for time in range(v.times))
            rows = np.array([read_rows(array, axes, at + chunk.start, at + chunk.stop) for at in firsts])
        return rows.reshape(chunk.cases, v.times, count, v.columns)
