"""The flow at one instant, and the fields of a snapshot that follow from it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Instant:
    """`velocity` is (point, component), and its gradient G is (point, component, direction). Both are finite."""

    def __init__(self, velocity: Floats, G: Floats) -> None:
        self.velocity, self.G = velocity, G

    @property
    def divergence(self) -> Floats:
        return np.asarray(np.einsum("pii->p", self.G))

    @property
    def vorticity(self) -> Floats:
        """A number in two dimensions, and the curl in three."""
        G = self.G
        if G.shape[1] == 2:
            return G[:, 1, 0] - G[:, 0, 1]
        return np.column_stack([G[:, j, i] - G[:, i, j] for i, j in ((1, 2), (2, 0), (0, 1))])

    @property
    def okubo_weiss(self) -> Floats:
        normal, shear = self._strains
        return normal**2 + shear**2 - self.vorticity**2

    @cached_property
    def _strains(self) -> tuple[Floats, Floats]:
        return self.G[:, 0, 0] - self.G[:, 1, 1], self.G[:, 1, 0] + self.G[:, 0, 1]

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats]:
        rates, directions = np.linalg.eigh((self.G + self.G.swapaxes(1, 2)) / 2)
        return rates[:, ::-1], directions[:, :, ::-1]

    @property
    def strain_rates(self) -> Floats:
        if self.G.shape[1] != 2:
            return self._decomposition[0]
        mean, deviation = self.divergence / 2, np.hypot(*self._strains) / 2
        return np.column_stack([mean + deviation, mean - deviation])

    @property
    def strain_directions(self) -> Floats:
        """With the signs of `directions`: each but the last has its largest component positive, and det = 1."""
        if self.G.shape[1] == 2:
            angle = np.arctan2(*self._strains[::-1]) / 2
            sign = np.where(angle < -np.pi / 4, -1.0, 1.0)
            cos, sin = sign * np.cos(angle), sign * np.sin(angle)
            return np.column_stack([cos, -sin, sin, cos]).reshape(-1, 2, 2)
        directions = self._decomposition[1]
        directions = directions * np.sign(np.take_along_axis(directions, np.abs(directions).argmax(axis=1)[:, None], 1))
        directions[:, :, -1] *= np.sign(np.linalg.det(directions))[:, None]
        return np.asarray(directions)
