"""The one protocol behind flows, maps and velocity data."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from lagderiv_kernels.addresses import Table
from lagderiv_kernels.stepping.block import Dynamics

from .._clock import Clock
from .geometry import Floats, Geometry
from .standards import Standard


class Model(Protocol):
    # What it is made of.
    @property
    def dynamics(self) -> Dynamics: ...
    @property
    def geometry(self) -> Geometry: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def standard(self) -> Standard: ...
    @property
    def params(self) -> Mapping[str, float]: ...

    # What a result records of it.
    @property
    def notes(self) -> Sequence[str]:
        """Each guess that was made in reading the data."""

    @property
    def fingerprint(self) -> str:
        """Stands for whatever defines the field and is not in `job`."""

    def job(self) -> dict[str, Any]:
        """The entries of a job file that make this model again."""

    # Its other forms.
    def with_params(self, values: Mapping[str, float]) -> "Model": ...

    @property
    def in_singles(self) -> "Model | None":
        """A form that holds its data in single precision, if that is much faster and its cells allow it."""

    def from_epoch(self, t0: float) -> tuple["Model", float]:
        """A form whose times count from an epoch near t0, so that they lose no digits; and that epoch."""

    def carefully(self) -> "Model | None":
        """A slower form that gets round overflow and 0/0 in a bounded formula, if that can happen."""

    # Its way through time.
    @property
    def first_time(self) -> float: ...

    def check_window(self, start: float, end: float) -> None:
        """Refuse times at which the field is not known."""

    def breaks(self, start: float, end: float) -> list[float]:
        """Times strictly between the two, in order from the start, on which steps must land."""

    def rereads(self, start: float, end: float) -> bool:
        """Whether each pass over these times has to read its data again."""

    def constants(self, start: float, stop: float, positions: Callable[[], Floats]) -> Table:
        """The dynamics' constants between two breaks. `positions` gives those of the points still under way."""
