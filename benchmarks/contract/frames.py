"""The units, origins and conventions in which one and the same scene can be posed."""

from typing import NamedTuple


class Frame(NamedTuple):
    length: float = 1.0  # of the scene's unit, on a plane
    time: float = 1.0  # of its tick
    origin: float = 0.0  # where the scene's own lies, in its units
    epoch: float = 0.0
    flipped: bool = False  # whether the data's axes descend, and its arrays are transposed
    # On the sphere.
    hours: int = 24  # in a tick
    date: str = "2020-01-01"
    turn: float = 20.0  # the scene's meridian
    west: float = -180.0  # where the data's longitudes begin
    lap: float = 0.0  # added to the longitudes of the points


FRAMES = {
    "plain": Frame(),
    "metres": Frame(length=1e4, time=86400.0, hours=720, turn=250.0, lap=360.0),
    "microns": Frame(length=1e-6, time=1e-4, hours=1, turn=-100.0, west=0.0),
    "far origins": Frame(length=100.0, time=4.0, origin=5e3, epoch=1.7e9, date="1850-06-01", turn=176.0),
    "flipped": Frame(flipped=True, origin=-7.0, epoch=-9.0, turn=-4.0, west=0.0, lap=-360.0),
}
