"""Where on the Earth, and when, a curve's numbers stand for."""

from dataclasses import dataclass
from pathlib import Path

from .._clock import Clock
from .._export.projection import Projection, projection_of
from .._results.result import Result, open_result
from .._run.evaluating import Run
from .._systems.model import Space


@dataclass(frozen=True)
class Setting:
    space: Space
    clock: Clock
    source: Projection | Path | None = None  # a result's file is asked only when its projection is needed

    @classmethod
    def of(cls, result: Result) -> "Setting":
        d = Run(result).description
        return cls(d.space, d.clock, projection_of(result))

    def projection(self) -> Projection | None:
        if not isinstance(self.source, Path):
            return self.source
        with open_result(self.source) as result:
            return projection_of(result)
