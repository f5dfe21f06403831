"""The one protocol behind flows, maps and gridded data."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lagderiv_kernels.addresses import Table
from lagderiv_kernels.stepping.block import Dynamics

from .._clock import Clock
from .standards import Standard


class Space(NamedTuple):
    coordinates: tuple[str, ...]
    units: tuple[str, ...]
    length_unit: str = ""
    spherical: bool = False
    z_is_depth: bool = False  # whether there is a z, and it increases downward


class Model(Protocol):
    @property
    def dynamics(self) -> Dynamics: ...
    @property
    def space(self) -> Space: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def standard(self) -> Standard: ...
    @property
    def params(self) -> Mapping[str, float]: ...
    @property
    def first_time(self) -> float: ...
    @property
    def length_scale(self) -> float:
        """The length below which the field has no detail."""

    @property
    def cell_sizes(self) -> tuple[float, ...]:
        """The spacing of the data along each integrated coordinate; none for equations."""

    @property
    def ranges(self) -> tuple[tuple[float, float, float], ...]:
        """The data's first and last value of each of those, and its period or 0; none for equations."""

    @property
    def notes(self) -> Sequence[str]:
        """Each guess that was made in reading the data."""

    @property
    def fingerprint(self) -> str:
        """Stands for whatever defines the field and is not in `job`."""

    @property
    def in_singles(self) -> "Model | None":
        """A form that holds its data in single precision, if that is much faster."""

    def place(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Users' starting points in the coordinates that are integrated."""

    def embedded(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Users' points as places whose straight distances are the true ones over short ranges."""

    def job(self) -> dict[str, Any]:
        """The entries of a job file that make this model again."""

    def with_params(self, values: Mapping[str, float]) -> "Model": ...

    def carefully(self) -> "Model | None":
        """A slower form that gets round overflow and 0/0 in a bounded formula, if that can happen."""

    def check_window(self, start: float, end: float) -> None:
        """Refuse times at which the field is not known."""

    def breaks(self, start: float, end: float) -> list[float]:
        """Times strictly between the two, in order from the start, on which steps must land."""

    def rereads(self, start: float, end: float) -> bool:
        """Whether each pass over these times has to read its data again."""

    def constants(self, start: float, stop: float, positions: Callable[[], NDArray[np.float64]]) -> Table:
        """The dynamics' constants between two breaks. `positions` gives those of the points still under way."""
