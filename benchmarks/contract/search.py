"""A search of random trials, in processes of their own, so that a crash or a hang is a finding too.

python -m benchmarks.contract.search [--trials N] [--seed N] [--undo FAULT]
"""

import argparse
import json
import os
import random
import select
import subprocess
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

from ..measuring import CORES, Settings
from .cures import UNDONE
from .promises import BrokenPromise, is_served, keep
from .trials import Trial, random_trial

TRIALS = 2600
REFUSALS_KEPT = 0.25  # of the trials that are refused, which would otherwise be half of all
HANG_SECONDS = 240  # for one trial, with its compiling
# Freed memory is overwritten, and a large block is given back at once, so that reading either shows.
UNFORGIVING_MEMORY = {"MALLOC_PERTURB_": "165", "MALLOC_MMAP_THRESHOLD_": "65536"}
FAILURES = ("broken", "error", "crash", "hang")

Outcome = tuple[Trial, str]


def drawn(count: int, seed: int) -> list[Trial]:
    rng, found = random.Random(seed), set()
    while len(found) < count:
        trial = random_trial(rng)
        if rng.random() < REFUSALS_KEPT or is_served(trial):
            found.add(trial)
    return sorted(found)


def outcomes(trials: list[Trial], undone: str = "", *, until_failure: bool = False) -> Iterator[Outcome]:
    """The trials of one scene share a process, and with it their kernels."""
    scenes = sorted({trial.scene for trial in trials})
    has_failed = False

    def of_scene(scene: str) -> list[Outcome]:
        nonlocal has_failed
        found: list[Outcome] = []
        for trial, outcome in _in_a_process([each for each in trials if each.scene == scene], undone):
            found.append((trial, outcome))
            has_failed |= outcome.startswith(FAILURES)
            if until_failure and has_failed:
                break
        return found

    with ThreadPoolExecutor(CORES) as pool:
        yield from chain.from_iterable(pool.map(lambda s: [] if until_failure and has_failed else of_scene(s), scenes))


def _in_a_process(trials: list[Trial], undone: str) -> Iterator[Outcome]:
    """A new one takes over where the last has died."""
    command = [sys.executable, "-m", __spec__.name, "--serve", "--undo", undone]
    left = iter(trials)
    while first := next(left, None):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
        with subprocess.Popen(command, env=os.environ | UNFORGIVING_MEMORY, text=True, **pipes) as worker:
            try:
                for trial in chain([first], left):
                    yield trial, (outcome := _ask(worker, trial))
                    if outcome.startswith(("crash", "hang")):
                        break
            finally:
                worker.kill()


def _ask(worker: subprocess.Popen[str], trial: Trial) -> str:
    print(json.dumps(trial), file=worker.stdin, flush=True)
    if not select.select([worker.stdout], [], [], HANG_SECONDS)[0]:
        return f"hang: no answer in {HANG_SECONDS} s"
    return worker.stdout.readline().strip() or f"crash: exit status {worker.wait()}"


def _serve(undone: str) -> None:
    with UNDONE[undone]() if undone else nullcontext():
        for line in sys.stdin:
            try:
                outcome = keep(Trial(*json.loads(line)))
            except BrokenPromise as error:
                outcome = f"broken: {error}"
            except Exception as error:
                outcome = f"error: {' '.join(traceback.format_exception(error)[-2:])}"
            print(" ".join(outcome.split()), flush=True)


def report(found: list[Outcome]) -> str:
    routes = Counter(outcome for _, outcome in found if not outcome.startswith(FAILURES))
    failures = [f"- `{trial}`: {outcome}" for trial, outcome in found if outcome.startswith(FAILURES)]
    counts = ", ".join(f"{count:,} {route}" for route, count in routes.most_common())
    return "\n".join([f"Of {len(found):,} trials, {len(failures)} failed. The others were: {counts}.", *failures])


def measure(settings: Settings) -> str:
    return report(list(outcomes(drawn(2 if settings.quick else TRIALS, seed=0))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scene", action="append", help="only the trials of this scene")
    parser.add_argument("--undo", choices=["", *UNDONE], default="", help="put a fault back, and stop when it is found")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        _serve(arguments.undo)
        return
    trials = drawn(arguments.trials, arguments.seed)
    trials = [trial for trial in trials if not arguments.scene or trial.scene in arguments.scene]
    found = []
    for trial, outcome in outcomes(trials, arguments.undo, until_failure=bool(arguments.undo)):
        found.append((trial, outcome))
        if outcome.startswith(FAILURES):
            print(trial, outcome, file=sys.stderr)
    print(report(found))
    sys.exit(any(outcome.startswith(FAILURES) for _, outcome in found))


if __name__ == "__main__":
    main()
