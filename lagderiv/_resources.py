"""The cores and the memory that this process may use: a container or a batch job is often allowed less than exists."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
# The first that is set counts: SLURM for a task and for a node, Grid Engine, PBS Pro, Torque, LSF.
BATCH_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
# The limit, the use, and the entries of memory.stat for file caches, which give way: in cgroup v2 and in v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.high", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


def usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (allowed, _quota(PROCESS), _setting(*BATCH_CORES), _setting("NUMBA_NUM_THREADS"))
    return min(limit for limit in limits if limit)


def free_memory() -> int:
    """In bytes."""
    import psutil

    used = psutil.Process().memory_info()
    room = [int(psutil.virtual_memory().available), *_room_in_groups()]
    if megabytes := _setting("SLURM_MEM_PER_NODE") or _setting("SLURM_MEM_PER_CPU") * _setting("SLURM_CPUS_ON_NODE"):
        room.append(megabytes * 2**20 - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):  # ulimit -v, which is how Grid Engine limits a job
        limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(0, min(room))


def _setting(*names: str) -> int:
    """0 if there is none."""
    return next((int(text) for name in names if (text := os.environ.get(name, "")).isdecimal()), 0)


@cache
def _quota(process: Path) -> int:
    """Cores' worth of CPU time, or 0 for no limit."""
    quotas = []
    for folder in _groups(process, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no limit is "max" or -1
                quota, period = (int(word) for name in names for word in (folder / name).read_bytes().split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=0)


def _room_in_groups() -> Iterator[int]:
    for folder in _groups(PROCESS, "memory"):
        for limit, use, caches in _MEMORY_FILES:
            try:
                room = int((folder / limit).read_bytes())
            except (OSError, ValueError):
                continue
            with suppress(OSError, ValueError):
                counts = dict(line.split() for line in (folder / "memory.stat").read_text("ascii").splitlines())
                room -= int((folder / use).read_bytes()) - sum(int(counts.get(name, 0)) for name in caches)
            yield room


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, whose limits hold too."""
    try:
        groups, mounts = (os.fsdecode((process / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    paths = {name: path for _, names, path in (line.split(":", 2) for line in groups) for name in names.split(",")}
    for mount in mounts:
        where, _, what = (part.split() for part in mount.partition(" - "))
        if what[0] == "cgroup2" or (what[0] == "cgroup" and controller in what[-1].split(",")):
            root, top = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), text) for text in where[3:5])
            own = PurePosixPath(paths.get(controller if what[0] == "cgroup" else "", root))
            below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
            yield from (Path(top, part) for part in (below, *below.parents))
