"""Doing a described run: chunks go out, and their values go to memory or to a file."""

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
from lagderiv._storage.description import Description
from lagderiv._storage.layout import TRIANGLES, Chunk, chunk_at, chunk_count
from lagderiv._storage.memory import MemoryStore, check_memory
from lagderiv._storage.reading import ResultFile
from lagderiv._storage.safe_files import forget_cached_pages, sole_writer

from ..arguments.points import Points
from ..arguments.resuming import check_same_run
from ..integration.batches import can_bundle
from ..integration.ensemble import MeanVorticity
from ..integration.mean_vorticity import mean_vorticity_of
from ..series.choosing import can_compose, composing_pays
from ..series.leg_maps import LegMaps
from .chunks import Task, chunk_size, perform, rim_of, state_rows
from .cluster import Cluster, ClusterError
from .earlier import Earlier
from .pilot import check_step, typical_step
from .progress import announcing_compilation, progress_bar
from .sharing import Share, SharedJob, blank_file, on_workers, sharing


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
        if len(points.shape) == 1 and points.grid is None and hasattr(model, "triangles_of"):
            points.triangles = model.triangles_of(points.count, lambda: points.read(0, points.count))

    def in_memory(self, d: Description) -> Result:
        check_memory(d)
        d = self._prepared(d)
        store, size = MemoryStore(d), self._chunk_size(d)
        self._work(d, size, np.zeros(chunk_count(d, size), bool), store)
        if d.grid is None:
            store.arrays["points"] = self.points.read(0, d.point_count).reshape(*d.point_shape, d.dim)
        if self.points.triangles is not None:
            store.arrays[TRIANGLES] = self.points.triangles
        return Result(d, store.arrays, self.system)

    def to_file(self, d: Description, path: Path, *, resume: bool, overwrite: bool) -> Result:
        if resume and overwrite:
            raise InputError("resume and overwrite exclude each other. Choose one.")
        with sole_writer(path), sharing(path) if self.cluster else nullcontext() as share:
            if path.exists() and not (resume or overwrite):
                raise InputError(f"{path} exists. Use resume (--resume) to finish it, or overwrite (--overwrite).")
            d = replace(d, points_fingerprint=self.points.fingerprint())
            if not (resume and path.exists()):
                writing.check_disk(path, d)
                d = self._prepared(d)
                size = self._chunk_size(d)
                blank = self.cluster.call(partial(blank_file, share, d), size) if self.cluster and share else None
                writing.lay_out(path, d, size, self.points.pieces(), blank, self.points.triangles)
            file = self._filled(path, d, share)
            if (
                share
            ):  # then what workers could not write; NFS shows their marks only to a host that has closed the file
                forget_cached_pages(path)
                file = self._filled(path, d, None)
            if file.description.compression and not file.compressed:
                writing.compress(path, file.description)
            return open_result(path, self.system)

    def _filled(self, path: Path, asked: Description, share: Share | None) -> ResultFile:
        with closing(ResultFile(path)) as file:
            check_same_run(file, asked)
            if file.done.all():
                return file
            d, size = file.description, file.chunk_points
            with closing(writing.FileStore(path, d, shared=share is not None)) as store:
                try:
                    self._work(d, size, file.done, store, share)
                except ClusterError as error:
                    error.add_note(f"What is finished is kept in {path}: call again with resume=True.")
                    raise
            if file.replaced:
                raise InputError(f"{path} was moved or replaced during the run. Resume it where it now is.")
        return file

    def _prepared(self, d: Description) -> Description:
        if d.instant:
            return d
        model = self.system._model
        d = d if self.earlier else replace(d, bundled=can_bundle(model, d))
        with announcing_compilation(self.progress, d.dim):
            d = replace(d, composed=can_compose(d) and composing_pays(model, d, self.points))
            rows = sum(state_rows(model, d))
        if not (self.settled or d.discrete or (d.own_steps and self.earlier)):
            d = (typical_step if d.own_steps else check_step)(model, d, self.points)
        return replace(d, state_rows=rows if d.keep_state else 0)

    def _chunk_size(self, d: Description) -> int:
        if self.cluster is None:
            return chunk_size(self.system._model, d, self.threads)
        return chunk_size(self.system._model, d, 1, workers=self.cluster.threads())

    def _work(
        self, d: Description, size: int, done: Any, store: MemoryStore | writing.FileStore, share: Share | None = None
    ) -> None:
        model = self.system._model
        do = partial(perform, model, d, maps=LegMaps())
        earlier = None if self.earlier is None else Earlier(self.earlier)
        bare = (self._task(d, chunk_at(d, size, int(number))) for number in np.flatnonzero(~done))
        tasks = map(earlier.continued, bare) if earlier else bare
        total = d.point_count * len(d.cases)
        with progress_bar(self.progress, total, round(total * done.mean())) as report:
            finished: Generator[tuple[Task, dict[str, Any] | None], None, None]
            if self.cluster is None:
                places = store.places if isinstance(store, MemoryStore) else lambda chunk: None
                finished = ((task, do(task, self.threads, report, places(task.chunk))) for task in tasks)
            elif share is None or isinstance(store, MemoryStore) or (earlier and not earlier.file):
                finished = self.cluster.map(do, tasks)
            else:
                job = SharedJob(model, d, share, store.identity, earlier.file if earlier else None)
                finished = on_workers(self.cluster, job, bare, int((~done).sum()))
            with closing(finished):
                for task, values in finished:
                    if values is not None:
                        store.write(task.chunk, earlier.joined(d, task.chunk, values) if earlier else values)
                    if report and self.cluster is not None:
                        report(task.chunk.size)

    def _task(self, d: Description, chunk: Chunk) -> Task:
        task, cells = Task(chunk), "cell_ftle" in d.fields
        if d.grid is None:
            rim = self.points.at(rim_of(d, chunk)) if cells else None
            task = task._replace(points=self.points.read(chunk.start, chunk.stop), rim=rim)
        if "lavd" in d.fields and (self._mean_vorticity is None or self._mean_vorticity[0] != chunk.case):
            self._mean_vorticity = (
                chunk.case,
                mean_vorticity_of(self.system._model, d, d.cases[chunk.case], self.points, self.threads),
            )
        return task._replace(mean_vorticity=self._mean_vorticity and self._mean_vorticity[1])
