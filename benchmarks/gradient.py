"""Time to an accurate FTLE gradient, against heyoka and SciPy, on one thread."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import lagderiv as ld

from . import peers
from .measuring import Settings, fewest, installed, race, random_points, seconds, table

MEDIAN, TAIL = 1e-5, 1e-3  # the relative error allowed in the median and at the 99th percentile
PROBLEMS = {"double_gyre": ("Double gyre, t = 16", (2, 1), 16), "abc": ("ABC, t = 5", (2 * np.pi,) * 3, 5)}
TOLERANCES = 10.0 ** -np.arange(2, 10)
SCIPY_POINTS = 128


class Entry(NamedTuple):
    name: str
    setting: str
    run: Callable[[], Any]


class Problem:
    def __init__(self, name: str, count: int) -> None:
        self.name, (self.title, extents, self.T) = name, PROBLEMS[name]
        self.flow, self.points = getattr(ld.flows, name)(), random_points(count, extents)
        exact = (
            peers.heyoka(name, self.points, self.T, 1e-16, compact=True)
            if installed("heyoka")
            else self.ours("qr", 600)
        )
        self.exact = exact()

    def ours(self, method: str, steps: int) -> Callable[[], Any]:
        settings = {"dt": self.T / steps, "method": method, "scheme": "dop853", "fields": "ftle_gradient", "threads": 1}
        return lambda: ld.compute(self.flow, self.points, self.T, progress=False, **settings).ftle_gradient

    def errors(self, run: Callable[[], Any]) -> Any:
        found = run()
        exact = self.exact[: len(found)]
        error = np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)
        return np.quantile(np.nan_to_num(error, nan=1e9), [0.5, 0.99])

    def is_accurate(self, run: Callable[[], Any]) -> bool:
        return bool((self.errors(run) <= [MEDIAN, TAIL]).all())

    def best_of_ours(self, method: str) -> Entry:
        steps = fewest(lambda steps: self.is_accurate(self.ours(method, steps)), 16)
        return Entry(f"lagderiv, {method}", f"dop853, {steps} steps", self.ours(method, steps))

    def best_heyoka(self, quick: bool) -> Entry:
        """Its order, and so its cost, goes up in steps, and within an order tol changes nothing."""
        make = partial(peers.heyoka, self.name, self.points, self.T)
        tol = next(tol for tol in TOLERANCES if self.is_accurate(make(tol, compact=True)))
        choices = [(1, True)] if quick else [(vectors, compact) for vectors in (1, 2, 4) for compact in (False, True)]
        runs = [make(tol, *choice) for choice in choices]
        best = int(np.argmin(race(runs, 2)))
        vectors, compact = choices[best]
        return Entry("heyoka", f"tol {tol:.0e}, batch of {vectors} vector(s){', compact' * compact}", runs[best])

    def best_scipy(self) -> Entry:
        make = partial(peers.scipy, self.name, self.points[:SCIPY_POINTS], self.T)
        tol = next(tol for tol in TOLERANCES[2:] if self.is_accurate(make(tol)))
        return Entry("SciPy", f"DOP853, tol {tol:.0e}, {SCIPY_POINTS} points", make(tol))


def measure(settings: Settings) -> str:
    problems, rows = [Problem(name, 256 if settings.quick else 16384) for name in PROBLEMS], []
    for problem in problems:
        entries = [problem.best_of_ours("windowed"), problem.best_of_ours("qr")]
        entries += [problem.best_heyoka(settings.quick)] if installed("heyoka") else []
        costs = [time / len(problem.points) for time in race([entry.run for entry in entries], settings.rounds)]
        rival = costs[2] if installed("heyoka") else None
        if installed("sympy") and not settings.quick:
            entries.append(problem.best_scipy())
            costs.append(seconds(entries[-1].run) / SCIPY_POINTS)
        for entry, cost in zip(entries, costs):
            errors = (f"{error:.0e}" for error in problem.errors(entry.run))
            speed = f"**{rival / cost:.{1 if rival > cost / 10 else 3}f}x**" if rival else "heyoka skipped"
            rows.append([problem.title, entry.name, entry.setting, *errors, f"{cost * 1e6:,.1f}", speed])
    if settings.images:
        _plot(problems, settings)
    skipped = [f"\n\nSkipped {p}: it is not installed." for p in ("heyoka", "sympy") if not installed(p)]
    header = ["Flow", "Tool", "Best setting", "Median error", "99th percentile", "µs a point", "Speed against heyoka"]
    return table(header, rows) + "".join(skipped)


def _plot(problems: list[Problem], settings: Settings) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for ax, problem in zip(figure.subplots(1, 2, sharey=True), problems):
        counts = np.geomspace(3, 20, 6) * (6 if problem.name == "double_gyre" else 10)
        curves = {f"lagderiv, {m}": [problem.ours(m, round(n)) for n in counts] for m in ("windowed", "qr")}
        if installed("heyoka"):
            curves["heyoka"] = [peers.heyoka(problem.name, problem.points, problem.T, tol) for tol in TOLERANCES[::2]]
        if installed("sympy"):
            few = problem.points[:SCIPY_POINTS]
            curves["SciPy"] = [peers.scipy(problem.name, few, problem.T, tol) for tol in TOLERANCES[1::2] / 10]
        for label, runs in curves.items():
            count = SCIPY_POINTS if label == "SciPy" else len(problem.points)
            ax.loglog(
                [problem.errors(run)[0] for run in runs], 1e6 * np.array(race(runs, 1)) / count, "o-", label=label
            )
        ax.set(title=problem.title, xlabel="median relative error of the FTLE gradient")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("µs a point, one thread")
    figure.axes[0].legend()
    assert settings.images is not None
    figure.savefig(settings.images / "work_precision.png", dpi=110)
