"""Writing a result file so that it survives a kill at any instant.

HDF5 is not crash-safe while its metadata changes. So a file is laid out whole under another name,
with every value NaN, and then moved into place. From then on only raw bytes change, at known
offsets: first a chunk's fields, then its statuses, then its mark in `done`, each after the last is on disk.
"""

import hashlib
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._version import __version__
from .hdf5_drafts import drafting
from .layout import TRIANGLES, Chunk, Layout
from .plan import Plan
from .records import attributes_of
from .safe_files import put_in_place, replacing, sync

SLAB_BYTES = 2**23  # copied at a time

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable."  # NetCDF-4's own marker


def check_disk(path: Path, layout: Layout) -> None:
    request = layout.request
    point_bytes = 8 * request.dim if request.grid is None else 0
    needed = request.point_count * (layout.bytes_per_point * len(request.cases) + point_bytes)
    if needed > (free := shutil.disk_usage(path.parent).free):
        raise InputError(
            f"The result would take {needed / 1e9:,.3g} GB, and {path.parent} has {free / 1e9:,.3g} GB free. "
            "Free some space, use float32, or ask for fewer points, times or fields."
        )


def lay_out(
    path: Path,
    plan: Plan,
    chunk_points: int,
    points: Iterable[NDArray[np.float64]],
    blank: Path | None = None,
    triangles: Any = None,
) -> None:
    """`points` are the starting points in pieces, unless they are a grid. `blank` is from `write_blank`."""
    with replacing(path) as draft:
        if blank is None:
            write_blank(draft, plan, chunk_points)
        else:
            put_in_place(blank, draft)
        if triangles is not None:
            with drafting(draft, new=False) as (file, _):
                file[TRIANGLES] = triangles
        if plan.request.grid is None:
            with draft.open("rb+") as raw:
                with h5py.File(raw, "r") as file:
                    offset = file["points"].id.get_offset()
                raw.seek(offset)
                for piece in points:
                    raw.write(np.ascontiguousarray(piece, "<f8").data)


def write_blank(draft: Path, plan: Plan, chunk_points: int) -> None:
    with drafting(draft, new=True) as (file, _):
        _describe(file, plan, chunk_points, compress=False)
        blanks = {name: v.blank for name, v in plan.layout.variables.items()} | {"done": 0}
        spans = {name: (file[name].id.get_offset(), file[name].size, file[name].dtype) for name in blanks}
    # Writing every byte now also claims the space, so the disk cannot fill in mid-run.
    with draft.open("rb+") as raw:
        for name, (offset, size, dtype) in spans.items():
            slab = np.full(min(size, SLAB_BYTES // 8), blanks[name], dtype)
            for start in range(0, size, SLAB_BYTES // 8):
                raw.seek(offset + start * dtype.itemsize)
                raw.write(slab[: size - start].data)
        raw.flush()
        sync(raw.fileno())


def compress(path: Path, plan: Plan) -> None:
    """Compressed chunks move as they are written, which is not crash-safe: so a finished file is copied."""
    with (
        replacing(path) as draft,
        path.open("rb") as raw,
        h5py.File(raw) as old,
        drafting(draft, new=True) as (new, check),
    ):
        _describe(new, plan, int(old.attrs["chunk_points"]), compress=True)
        if TRIANGLES in old:
            new.create_dataset(TRIANGLES, data=old[TRIANGLES], compression="gzip")
        for name in sorted(old.keys() & {*plan.layout.variables, "done", "points"}):
            source, target = old[name], new[name]
            if not target.size:
                continue
            for piece in target.iter_chunks() if target.chunks else [()]:
                target[piece] = source[piece]
                check()


@contextmanager
def editing(path: Path) -> Iterator[h5py.File]:
    """A copy to change, which then replaces the file."""
    with replacing(path) as draft:
        shutil.copy(path, draft)
        with drafting(draft, new=False) as (file, _):
            yield file


def copy_curves(source: Path, target: Path) -> None:
    with source.open("rb") as raw, h5py.File(raw) as old:
        if "curves" in old:
            with editing(target) as new:
                new.pop("curves", None)
                old.copy("curves", new)


def _describe(file: h5py.File, plan: Plan, chunk_points: int, *, compress: bool) -> None:
    request, layout = plan.request, plan.layout
    file.attrs.update(attributes_of(plan) | plan.labels())
    file.attrs.update(
        lagderiv_version=__version__, title="lagderiv result", chunk_points=chunk_points, compressed=int(compress)
    )
    if request.subject.notes:
        file.attrs["notes"] = "\n".join(request.subject.notes)

    def attach(dataset: h5py.Dataset, dims: tuple[str, ...]) -> None:
        for axis, dim in enumerate(dims):
            if dim not in file:
                size = dataset.shape[axis]
                file.create_dataset(dim, (size,), "f4").make_scale(f"{_NO_VARIABLE}{size:10d}")
            dataset.dims[axis].attach_scale(file[dim])

    def reserve(name: str, dims: tuple[str, ...], shape: tuple[int, ...], dtype: Any, labels: dict[str, Any]) -> None:
        storage: dict[str, Any]
        if not shape:  # h5py allocates a scalar only by writing it
            storage = {"data": 0}
        elif compress and all(shape):
            storage = {"chunks": _chunk_shape(shape), "compression": "gzip", "compression_opts": 1, "shuffle": True}
        else:
            storage = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE), "fill_time": "never"}
            storage["dcpl"].set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = file.create_dataset(name, shape, dtype, **storage)
        dataset.attrs.update(labels)
        attach(dataset, dims)

    labels = layout.coordinates()
    for name, (dims, values, attributes) in labels.items():
        dataset = file.create_dataset(name, data=values, dtype=h5py.string_dtype() if values.dtype == object else None)
        dataset.attrs.update(attributes)
        if dims == (name,):
            dataset.make_scale(name)
    auxiliary = [name for name, label in labels.items() if label.dims != (name,)]
    for name in auxiliary:
        attach(file[name], labels[name].dims)
    for name, v in layout.variables.items():
        linked = {"coordinates": " ".join(auxiliary)} if auxiliary and name != "state" else {}
        reserve(name, v.dims, v.shape, v.dtype, v.attributes | linked)
    if request.grid is None:
        attributes = {"long_name": "starting point", "units": layout.units("position")}
        reserve("points", (*layout.point_dims, "component"), (*request.point_shape, request.dim), "<f8", attributes)
    attributes = {"long_name": "1 for each finished chunk of points", "units": "1"}
    reserve("done", ("chunk",), (layout.chunk_count(chunk_points),), np.uint8, attributes)


def _chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Whole trailing axes, up to half a megabyte."""
    room, sizes = 2**16, []
    for size in reversed(shape):
        sizes.append(max(1, min(size, room)))
        room //= size
    return tuple(reversed(sizes))


class FileStore:
    """Writes chunks into a laid-out file from a thread of its own, while the next chunk is computed.

    If the file is `shared` with other writers, each write goes straight to disk. NFS would otherwise
    send back whole pages from its cache, with stale copies of the neighbours' bytes.
    """

    def __init__(self, path: Path, layout: Layout, *, shared: bool = False) -> None:
        self._variables, self._points = layout.variables, layout.request.point_count
        direct = getattr(os, "O_DSYNC", 0) * shared
        self._file = io.FileIO(path, "r+", opener=lambda name, flags: os.open(name, flags | direct))
        try:
            with h5py.File(self._file, "r") as file:
                self._offsets = {name: file[name].id.get_offset() for name in (*self._variables, "done")}
                contents = self._offsets, sorted(file.attrs.items())
        except BaseException:
            self._file.close()
            raise
        self.identity = hashlib.sha256(repr((os.fstat(self._file.fileno()).st_ino, contents)).encode()).hexdigest()
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None

    def write(self, chunk: Chunk, values: Mapping[str, NDArray[Any]]) -> None:
        self._wait()
        self._pending = self._thread.submit(self.write_now, chunk, values)

    def is_done(self, chunk: Chunk) -> bool:
        self._file.seek(self._offsets["done"] + chunk.number)
        return self._file.read(1) == b"\1"

    def close(self) -> None:
        try:
            self._wait()
            sync(self._file.fileno())
        finally:
            self._thread.shutdown()
            self._file.close()

    def _wait(self) -> None:
        if self._pending is not None:
            self._pending.result()

    def write_now(self, chunk: Chunk, values: Mapping[str, NDArray[Any]]) -> None:
        for name, v in self._variables.items():
            if name == "status":  # the last of them
                sync(self._file.fileno())
            if not v.columns:
                continue
            whole = chunk.stop - chunk.start == self._points  # then its cases and times lie end to end
            for time, block in enumerate([values[name]] if whole else values[name][0]):
                row = (chunk.case * v.times + time) * self._points + chunk.start
                self._put(
                    self._offsets[name] + row * v.columns * v.dtype.itemsize, np.ascontiguousarray(block, v.dtype)
                )
        sync(self._file.fileno())
        self._put(self._offsets["done"] + chunk.number, np.ones(1, np.uint8))

    def _put(self, offset: int, block: NDArray[Any]) -> None:
        self._file.seek(offset)
        rest = block.data.cast("B")
        while rest:
            rest = rest[self._file.write(rest) :]
