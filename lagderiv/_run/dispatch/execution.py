"""Doing a planned run: chunks go out, and their values go to memory or to a file."""

from collections.abc import Generator
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv._errors import InputError
from lagderiv._flow_and_map import System
from lagderiv._result import Result, open_result
from lagderiv._storage import writing
from lagderiv._storage.fields import Need
from lagderiv._storage.layout import TRIANGLES, Chunk
from lagderiv._storage.memory import MemoryStore, check_memory
from lagderiv._storage.plan import Plan
from lagderiv._storage.reading import ResultFile
from lagderiv._storage.safe_files import forget_cached_pages, sole_writer

from ..arguments.points import Points
from ..arguments.resuming import check_same_run
from ..checking.journeys import RouteMemory
from ..integration.ensemble import MeanVorticity
from ..integration.mean_vorticity import mean_vorticity_of
from ..routes.planning import composed_if_it_pays
from .chunks import Task, chunk_size, perform, rim_of, state_rows
from .cluster import Cluster, ClusterError
from .earlier import Earlier
from .pilot import check_step, typical_step
from .progress import Forecast, announcing_compilation, progress_bar
from .sharing import Share, SharedJob, blank_file, on_workers, sharing
from .stiffness import can_be_stiff, stiffness


@dataclass
class Execution:
    system: System
    points: Points
    threads: int
    progress: bool | None
    cluster: Cluster | None
    settled: bool = False  # the step needs no pilot run
    earlier: Result | None = None  # a run of the first times, with its state
    _mean_vorticity: tuple[int, MeanVorticity] | None = None  # of the latest case

    def __post_init__(self) -> None:
        model, points = self.system._model, self.points
        if len(points.shape) == 1 and points.grid is None:
            points.triangles = model.geometry.triangles_of(points.count, lambda: points.read(0, points.count))

    def in_memory(self, plan: Plan) -> Result:
        check_memory(plan.layout)
        plan = self._prepared(plan)
        store, size = MemoryStore(plan.layout), self._chunk_size(plan)
        self._work(plan, size, np.zeros(plan.layout.chunk_count(size), bool), store)
        if plan.request.grid is None:
            store.arrays["points"] = self.points.read(0, self.points.count).reshape(*self.points.shape, -1)
        if self.points.triangles is not None:
            store.arrays[TRIANGLES] = self.points.triangles
        return Result(plan, store.arrays, self.system, threads=self.threads)

    def to_file(self, plan: Plan, path: Path, *, resume: bool, overwrite: bool) -> Result:
        if resume and overwrite:
            raise InputError("resume and overwrite exclude each other. Choose one.")
        with sole_writer(path), sharing(path) if self.cluster else nullcontext() as share:
            if path.exists() and not (resume or overwrite):
                raise InputError(f"{path} exists. Use resume (--resume) to finish it, or overwrite (--overwrite).")
            plan = plan.asking(points_fingerprint=self.points.fingerprint())
            if not (resume and path.exists()):
                writing.check_disk(path, plan.layout)
                plan = self._prepared(plan)
                size = self._chunk_size(plan)
                blank = self.cluster.call(partial(blank_file, share, plan), size) if self.cluster and share else None
                writing.lay_out(path, plan, size, self.points.pieces(), blank, self.points.triangles)
            file = self._filled(path, plan, share)
            # Then what workers could not write; NFS shows their marks only to a host that has closed the file.
            if share:
                forget_cached_pages(path)
                file = self._filled(path, plan, None)
            if file.plan.request.compression and not file.compressed:
                writing.compress(path, file.plan)
            return self.opened(path)

    def opened(self, path: Path) -> Result:
        result = open_result(path, self.system)
        result._threads = self.threads
        return result

    def _filled(self, path: Path, asked: Plan, share: Share | None) -> ResultFile:
        with closing(ResultFile(path)) as file:
            check_same_run(file, asked)
            if file.done.all():
                return file
            plan, size = file.plan, file.chunk_points
            with closing(writing.FileStore(path, plan.layout, shared=share is not None)) as store:
                try:
                    self._work(plan, size, file.done, store, share)
                except ClusterError as error:
                    error.add_note(f"What is finished is kept in {path}: call again with resume=True.")
                    raise
            if file.replaced:
                raise InputError(f"{path} was moved or replaced during the run. Resume it where it now is.")
        return file

    def _prepared(self, plan: Plan) -> Plan:
        if plan.request.instant:
            return plan
        model = self.system._model
        with announcing_compilation(self.progress, plan.request.dim):
            plan = composed_if_it_pays(model, plan, self.points)
            rows = sum(state_rows(model, plan))
        if not (self.settled or plan.request.subject.discrete or (plan.own_steps and self.earlier)):
            plan = (typical_step if plan.own_steps else check_step)(model, plan, self.points)
        return replace(plan, state_rows=rows if plan.request.keep_state else 0)

    def _chunk_size(self, plan: Plan) -> int:
        if self.cluster is None:
            return chunk_size(self.system._model, plan, self.threads)
        return chunk_size(self.system._model, plan, 1, workers=self.cluster.threads())

    def _work(
        self, plan: Plan, size: int, done: Any, store: MemoryStore | writing.FileStore, share: Share | None = None
    ) -> None:
        model = self.system._model
        do = partial(perform, model, plan, memory=RouteMemory())
        earlier = None if self.earlier is None else Earlier(self.earlier)
        bare = (self._task(plan, plan.layout.chunk_at(size, int(number))) for number in np.flatnonzero(~done))
        tasks = map(earlier.continued, bare) if earlier else bare
        total = plan.request.point_count * len(plan.request.cases)
        with progress_bar(self.progress, total, round(total * done.mean())) as report:
            if can_be_stiff(model, plan):
                report = Forecast(total * (1 - done.mean()), partial(stiffness, model, plan, self.points), report)
            finished: Generator[tuple[Task, dict[str, Any] | None], None, None]
            if self.cluster is None:
                places = store.places if isinstance(store, MemoryStore) else lambda chunk: None
                finished = ((task, do(task, self.threads, report, places(task.chunk))) for task in tasks)
            elif share is None or isinstance(store, MemoryStore) or (earlier and not earlier.file):
                finished = self.cluster.map(do, tasks)
            else:
                job = SharedJob(model, plan, share, store.identity, earlier.file if earlier else None)
                finished = on_workers(self.cluster, job, bare, int((~done).sum()))
            with closing(finished):
                for task, values in finished:
                    if values is not None:
                        store.write(task.chunk, earlier.joined(plan.request, task.chunk, values) if earlier else values)
                    if report and self.cluster is not None:
                        report(task.chunk.size)

    def _task(self, plan: Plan, chunk: Chunk) -> Task:
        task, cells = Task(chunk), Need.NEIGHBOURS in plan.request.needs
        if plan.request.grid is None:
            rim = self.points.at(rim_of(plan.request, chunk)) if cells else None
            task = task._replace(points=self.points.read(chunk.start, chunk.stop), rim=rim)
        if Need.VORTICITY not in plan.request.needs:
            return task
        if self._mean_vorticity is None or self._mean_vorticity[0] != chunk.case:
            case = plan.request.cases[chunk.case : chunk.case + 1]
            mean = mean_vorticity_of(self.system._model, plan, case, self.points, self.threads)
            self._mean_vorticity = chunk.case, mean
        return task._replace(mean_vorticity=self._mean_vorticity[1])
