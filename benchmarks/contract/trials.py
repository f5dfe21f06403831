"""The features of a run, and their combinations. A new feature gets a value here, in the commit that adds it."""

import random
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

import lagderiv as ld

from .frames import FRAMES, Frame
from .scenes import KINDS, SCENES, Scene, date, posed, span

FIELDS = {
    "leading": ("ftle", "position"),
    "modes": ("exponents", "final_directions", "position"),
    "derivatives": ("ftle", "directions", "ftle_gradient", "stretch_derivatives"),
    "paths": ("lavd", "arc_length", "elapsed"),
    "fsle": ("fsle",),
    "pairs": ("pair_fsle",),
    "mixed": ("ftle", "fsle", "pair_fsle", "arc_length"),
    "cells": ("cell_ftle",),
    "indicators": ("ks_entropy", "gali"),
    "of an orbit": ("megno", "exponents"),
    "covariant": ("covariant_vectors", "exponents"),
    "residuals": ("symmetry_residual1", "exponents"),
}
STEPS: dict[str, dict[str, Any]] = {
    "default": {},
    "tight": {"tol": 0.01},  # of the default
    "paper rk4": {"method": "qr", "scheme": "rk4", "dt": 1},  # of the scene's
    "dt": {"dt": 1},
    "qr": {"method": "qr"},
    "direct": {"method": "direct", "scheme": "dop853"},
    "svd": {"method": "svd"},
}
WINDOWS = {  # start times and durations, in ticks
    "forward": (2, 6),
    "backward": (11, -6),
    "several times": (2, [0, 3, 6]),
    "series": ([2, 3, 4], 6),
    "shared legs": ([12, 11, 10], [-3, -6]),  # composed, wherever that route serves it
}
CHECKS = ("reference", "alone", "file", "extended", "reversed", "snapshot")  # the first is made in every trial
SWITCHES = ("stop", "transient", "eulerian", "asymptotic", "modes", "sweep", "float32")
FEATURES: dict[str, tuple[Any, ...]] = {
    "kind": tuple(KINDS),
    "frame": tuple(FRAMES),
    "fields": tuple(FIELDS),
    "steps": tuple(STEPS),
    "window": tuple(WINDOWS),
    "check": CHECKS,
    **dict.fromkeys(SWITCHES, (False, True)),
}
SHAPE = 12, 11  # of the grid of starting points
SWEEP = [1.0, 0.8]
FSLE_RATIO = 3.0
SWITCHED_ON = 0.2  # the chance of each


class Trial(NamedTuple):
    scene: str
    frame: str = "plain"
    fields: str = "leading"
    steps: str = "default"
    window: str = "forward"
    check: str = "reference"
    stop: bool = False
    transient: bool = False
    eulerian: bool = False
    asymptotic: bool = False
    modes: bool = False
    sweep: bool = False
    float32: bool = False

    def __repr__(self) -> str:
        given = [f"{key}={value!r}" for key, value in self._asdict().items() if value != self._field_defaults.get(key)]
        return f"Trial({', '.join(given)})"

    @property
    def features(self) -> dict[str, Any]:
        kind = next(kind for kind, scenes in KINDS.items() if self.scene in scenes)
        return {"kind": kind} | {name: getattr(self, name) for name in FEATURES if name != "kind"}

    @property
    def ticks(self) -> tuple[Any, Any]:
        """The start times and durations. Those of the Eulerian picture recede."""
        t0, duration = (np.array(each) for each in WINDOWS[self.window])
        return (14 - t0, -duration) if self.eulerian and duration.max() > 0 else (t0, duration)


class Posing:
    """A scene in a frame: from its own numbers to those that a user would give, and back."""

    def __init__(self, scene: str, frame: str) -> None:
        self.system = posed(scene, frame)
        self.scene: Scene = SCENES[scene]
        self.frame: Frame = FRAMES[frame]._replace(time=1.0, epoch=0.0) if self.scene.discrete else FRAMES[frame]
        self.length = 1.0 if self.scene.spherical else self.frame.length

    def place(self, axis: int, values: Any) -> Any:
        if self.scene.spherical:
            return values if axis else values + self.frame.turn + self.frame.lap
        return self.length * (self.frame.origin + values)

    def in_scene(self, positions: Any) -> Any:
        """On the sphere, as vectors whose straight distances are in degrees."""
        if not self.scene.spherical:
            return positions / self.length - self.frame.origin
        lon, lat = np.radians(positions[..., 0] - self.frame.turn), np.radians(positions[..., 1])
        return np.degrees(np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1))

    def when(self, ticks: Any) -> Any:
        return date(self.frame, ticks) if self.scene.spherical else self.frame.epoch + self.frame.time * ticks

    def lasting(self, ticks: Any) -> Any:
        return span(self.frame, ticks) if self.scene.spherical else self.frame.time * ticks

    def grid(self, nudge: float = 0.0) -> ld.Grid:
        axes = [np.linspace(*ends, size) + nudge * self.scene.detail for ends, size in zip(self.scene.box, SHAPE)]
        axes += [self.scene.others] * (self.system.dim - 2)
        return ld.Grid(**{name: self.place(i, axes[i]) for i, name in enumerate(self.system.coordinates)})

    def settings(self, trial: Trial, fields: tuple[str, ...]) -> dict[str, Any]:
        """The arguments of `compute`, after the points."""
        t0, duration = trial.ticks
        settings = {"t0": self.when(t0), "duration": self.lasting(duration), "fields": fields, **STEPS[trial.steps]}
        if "tol" in settings:
            settings["tol"] *= 1e-3 if self.scene.sampled else 1e-6
        if "dt" in settings:
            settings["dt"] = self.lasting(self.scene.dt)
        if "fsle" in fields:
            settings["fsle_ratio"] = FSLE_RATIO
        if "pair_fsle" in fields:
            settings["separation"] = [self.length * distance for distance in self.scene.separation]
        switched = {
            "stop": {"stop": self._strip()},
            "transient": {"transient": self.lasting(1)},
            "eulerian": {"eulerian": True},
            "asymptotic": {"exact": False},
            "modes": {"modes": max(1, self.system.dim // 2)},
            "sweep": {"sweep": {"a": SWEEP}},
            "float32": {"float32": True},
        }
        for name in SWITCHES:
            if getattr(trial, name):
                settings |= switched[name]
        return settings

    def _strip(self) -> str:
        """Across the first coordinate. On the sphere it is written in another convention than the points are."""
        name, (low, high) = self.system.coordinates[0], self.scene.box[0]
        near, far = (float(self.place(0, low + share * (high - low))) for share in (0.61, 0.7))
        lap = 360 * ((near + 180) // 360) if self.scene.spherical else 0
        return f"({name} > {near - lap!r}) & ({name} < {far - lap!r})"


def random_trial(rng: random.Random, **fixed: Any) -> Trial:
    """The defaults come up most often, since most users get them."""
    chosen = {name: rng.choice(values) for name, values in FEATURES.items()}
    chosen |= {name: rng.random() < SWITCHED_ON for name in SWITCHES}
    if rng.random() < 0.3:
        chosen["steps"] = "default"
    if rng.random() < 0.08:  # little else would be composed
        kind, fields = rng.choice(["plane grids", "spheres"]), rng.choice(["leading", "modes", "cells", "indicators"])
        chosen |= {"kind": kind, "fields": fields, "steps": "default", "window": "shared legs"}
    chosen |= fixed
    return Trial(rng.choice(list(KINDS[chosen.pop("kind")])), **chosen)


Pair = tuple[tuple[str, Any], tuple[str, Any]]


def pairs_in(trial: Trial) -> Iterator[Pair]:
    return combinations(trial.features.items(), 2)


def all_pairs() -> list[Pair]:
    features = combinations(FEATURES.items(), 2)
    return [((a, x), (b, y)) for (a, xs), (b, ys) in features for x in xs for y in ys]
