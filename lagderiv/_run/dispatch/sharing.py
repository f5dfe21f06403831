"""Workers that see the result's file write their chunks into it. The others send them to the client.

A worker may outlive its client, or do a chunk that another has done. It writes only after it has opened the file and
found it to be the very one, with the very layout, that the client has. So at worst it writes the same values again.
"""

import os
import shutil
import socket
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lagderiv._errors import InputError
from lagderiv._storage import writing
from lagderiv._storage.plan import Plan
from lagderiv._systems.model import Model

from ..checking.journeys import RouteMemory
from .chunks import Task, perform
from .cluster import Cluster
from .earlier import Earlier, EarlierFile

Values = dict[str, NDArray[Any]]
MOST_CHUNKS = 32  # in one call

# These keep what two hosts write to different bytes of a file. SMB's caches and mounted object stores may not.
COHERENT = {"nfs", "nfs4", "lustre", "gpfs", "ceph", "beegfs", "panfs", "wekafs", "ext4", "xfs", "btrfs", "zfs"}


class Share(NamedTuple):
    """`token` is an empty file with a name of its own, which lasts as long as the run."""

    path: Path
    token: Path
    host: str

    def is_open(self) -> bool:
        return os.path.exists(self.token) and (socket.gethostname() == self.host or _kind(self.path) in COHERENT)


@contextmanager
def sharing(path: Path) -> Iterator[Share]:
    token = path.with_name(f"{path.name}.lagderiv-run-{uuid.uuid4().hex[:16]}")
    token.touch()
    try:
        yield Share(path, token, socket.gethostname())
    finally:
        with suppress(OSError):
            token.unlink()


def _kind(path: Path) -> str:
    import psutil

    mounts = {m.mountpoint: m.fstype for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)}
    return str(mounts[max(mounts, key=len)]) if mounts else ""


def blank_file(share: Share, plan: Plan, chunk_points: int) -> Path | None:
    """Each try has its own name: a worker given up for dead must not blank a file that is by then in use."""
    if not share.is_open():
        return None
    draft = share.token.with_name(f"{share.token.name}-{uuid.uuid4().hex[:8]}")
    with suppress(OSError):  # the client will meet the same error, and report it
        draft.touch()
        if draft.stat().st_uid == share.token.stat().st_uid:  # or else the user would not own the result
            shutil.copymode(share.token, draft)
            writing.write_blank(draft, plan, chunk_points)
            if share.is_open():
                return draft
    with suppress(OSError):
        draft.unlink()
    return None


class SharedJob(NamedTuple):
    model: Model
    plan: Plan
    share: Share
    identity: str  # of the file and its layout
    earlier: EarlierFile | None = None  # for an extension, whose tasks come without their states


def on_workers(
    cluster: Cluster, job: SharedJob, tasks: Iterator[Task], count: int
) -> Generator[tuple[Task, Values | None], None, None]:
    """Tasks as they finish, with None if a worker wrote the values. Some are left out if a worker could not write.

    A call costs the scheduler milliseconds. So as long as all workers write, one call holds several chunks:
    fewer towards the end, so that all finish together.
    """
    written: set[bool] = set()

    def batches() -> Iterator[list[Task]]:
        left = count
        while left:
            size = min(MOST_CHUNKS, -(-left // (2 * cluster.threads()))) if written == {True} else 1
            batch = list(islice(tasks, size))
            left -= len(batch)
            yield batch

    with closing(cluster.map(partial(_perform_and_write, job, memory=RouteMemory()), batches())) as finished:
        for batch, unwritten in finished:
            written.add(unwritten is None)
            place, values = unwritten or (len(batch) - 1, None)
            yield from ((task, None) for task in batch[:place])
            if unwritten is None or values is not None:
                yield batch[place], values


def _perform_and_write(
    job: SharedJob, batch: list[Task], memory: RouteMemory | None = None
) -> tuple[int, Values | None] | None:
    """It ends at the first chunk that it cannot write, with that one's place and any new values."""
    model, plan, share, identity, _ = job

    def in_file(action: Callable[[writing.FileStore], bool | None]) -> bool:
        with suppress(OSError, KeyError):
            if share.is_open():
                with closing(writing.FileStore(share.path, plan.layout, shared=True)) as store:
                    return store.identity == identity and action(store) is not False
        return False

    with ExitStack() as files:
        try:
            earlier = Earlier(files.enter_context(job.earlier.opened())) if job.earlier else None
        except (OSError, InputError):
            return 0, None
        for place, task in enumerate(batch):
            if not in_file(partial(writing.FileStore.is_done, chunk=task.chunk)):  # by a worker that was then lost
                new = perform(model, plan, earlier.continued(task) if earlier else task, memory=memory)
                values = earlier.joined(plan.request, task.chunk, new) if earlier else new
                if not in_file(partial(writing.FileStore.write_now, chunk=task.chunk, values=values)):
                    return place, new
    return None
