"""What this process may use: the machine's cores and memory, within a container and `ulimit`.

psutil knows the machine but not cgroups, so their files are read here. Only Linux has cgroups, and
only there do `ulimit -v`, `-d` and `-u` count what is measured here.
"""

import functools
import math
import os
import re
import sys
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROC = Path("/proc")
# cgroup v1 says "no limit" with a number near 2**63.
_NO_LIMIT = 2**62
# The limit, the use, and the prefix in memory.stat of totals with descendants: v2, then v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
# A thread's stack and scratch arrays.
_THREAD_BYTES = 2**24
# glibc also reserves an arena for each thread, and twice its size to align it.
_THREAD_ADDRESS_BYTES = _THREAD_BYTES + 2**27


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _number(text: str, default: float = math.inf) -> float:
    """A missing file, -1 and "max" all give `default`."""
    return int(text) if text.strip().isdecimal() and int(text) < _NO_LIMIT else default


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


@functools.cache
def _cgroups(controller: str) -> tuple[Path, ...]:
    """The folders of this process's cgroup and of its ancestors, as far up as they are mounted."""
    own: dict[str, PurePosixPath] = {}
    for names, path in re.findall(r"^\d+:(.*?):(.*)$", _text(_PROC / "self/cgroup"), re.MULTILINE):
        own |= dict.fromkeys(names.split(","), PurePosixPath(path))
    # A controller that v1 does not hold belongs to v2, whose line has no names.
    is_v1 = controller in own
    if (group := own.get(controller if is_v1 else "")) is None:
        return ()
    mounts = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    folders = []
    for root, point, kind, options in re.findall(
        mounts, _text(_PROC / "self/mountinfo"), re.MULTILINE
    ):
        is_ours = controller in options.split(",") if is_v1 else kind == "cgroup2"
        # A container mounts only its own part of the tree.
        if is_ours and group.is_relative_to(_unescaped(root)):
            inner = group.relative_to(_unescaped(root))
            if ".." not in inner.parts:
                folders += [Path(_unescaped(point), level) for level in (inner, *inner.parents)]
    return tuple(dict.fromkeys(folders))


@functools.cache
def _most_cores() -> int:
    """What a CPU quota allows, rounded up so that none of it is left idle."""
    cores = float(sys.maxsize)
    for folder in _cgroups("cpu"):
        quota, _, period = _text(folder / "cpu.max").partition(" ")
        if not period:
            quota, period = (_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
        cores = min(cores, _number(quota) / (_number(period, 0) or 100_000))
    if sys.platform == "win32":
        import psutil

        cores = min(cores, len(psutil.Process().cpu_affinity()))
    return max(math.ceil(cores), 1)


def available_cores() -> int:
    """The cores that this process may run on, within its container's CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), _most_cores())
    return min(os.cpu_count() or 1, _most_cores())


def _shared_bytes() -> float:
    """The free memory that this process shares with any that it starts."""
    import psutil

    free = math.inf
    # A sandbox may have no /proc.
    with suppress(OSError):
        free = psutil.virtual_memory().available
    for folder in _cgroups("memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            if (limit := _number(_text(folder / limit_file))) == math.inf:
                continue
            left = limit - _number(_text(folder / use_file), 0)
            if left < free:
                # The kernel drops cached files before it kills. These two leave out tmpfs.
                cached = rf"^{prefix}(?:in)?active_file (\d+)$"
                sizes = re.findall(cached, _text(folder / "memory.stat"), re.MULTILINE)
                free = min(free, limit, left + sum(map(int, sizes)))
    return max(free, 0)


def _own_bytes() -> float:
    """What `ulimit -v` and `ulimit -d` leave. Each process has its own allowance."""
    free = math.inf
    if sys.platform == "linux":
        import resource

        import psutil

        for kind, field in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                with suppress(OSError, psutil.Error):
                    free = min(free, limit - getattr(psutil.Process().memory_info(), field))
    return max(free, 0)


def free_bytes() -> float:
    """The memory that this process can still take, without swapping, failing or being killed."""
    return float(min(_shared_bytes(), _own_bytes()))


def _spare_tasks(enough: int) -> float:
    """How many more threads and processes may start. It is exact only below `enough`."""
    spare = math.inf
    for folder in _cgroups("pids"):
        if (limit := _number(_text(folder / "pids.max"))) < math.inf:
            spare = min(spare, limit - _number(_text(folder / "pids.current"), 0))
    # `ulimit -u` counts all of a user's threads, and does not bind root.
    if sys.platform == "linux" and (user := os.getuid()):
        import resource

        import psutil

        limit = resource.getrlimit(resource.RLIMIT_NPROC)[0]
        # Everyone's threads are quick to count, and usually show that there is room.
        everyone = re.search(r"/(\d+)", _text(_PROC / "loadavg"))
        if limit != resource.RLIM_INFINITY and everyone and limit - int(everyone[1]) < enough:
            found = (process.info for process in psutil.process_iter(["uids", "num_threads"]))
            own = [
                one["num_threads"] or 1 for one in found if one["uids"] and one["uids"][0] == user
            ]
            spare = min(spare, limit - sum(own))
    return max(spare, 0)


def room_for_threads(wanted: int, bytes_each: float = 0) -> int:
    """How many of `wanted` new threads fit, if the work of each takes `bytes_each`."""
    # Threads that only share out a job leave most of the memory to the job.
    share = 1 if bytes_each else 0.25
    by_memory = min(
        share * _shared_bytes() / (_THREAD_BYTES + bytes_each),
        share * _own_bytes() / (_THREAD_ADDRESS_BYTES + bytes_each),
    )
    return int(min(wanted, by_memory, _spare_tasks(wanted)))


def room_for_processes(wanted: int, bytes_each: float, threads_each: int = 1) -> int:
    """How many of `wanted` new processes fit."""
    by_tasks = _spare_tasks(wanted * threads_each) / threads_each
    return int(min(wanted, _shared_bytes() / bytes_each, by_tasks))
