"""Compile on all cores. numba compiles one function at a time, so other processes fill its cache.

They are new interpreters and not forks, which a program with threads could not make safely.
"""

import functools
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from fastlra.errors import InputError
from fastlra.machine import room_for_processes
from fastlra.runtime.folders import ADVICE, is_writable
from fastlra.runtime.signatures import Entry, entries

EVERY_KIND = "all"
# Modules whose kernels share callees are compiled by one process. The slowest come first.
_JOBS = (
    "bounds.subgradient bounds.subproblems bounds.fixing bounds.master",
    "search.paper",
    "heuristics.zones.perturbation heuristics.zones.assignment heuristics.zones.cycles "
    "heuristics.allocate.chains",
    "pricing.branching",
    "bounds.clearing lanes.listing",
    "pricing.newton pricing.emptying",
    "heuristics.construct.rounding",
)
_MOST_HELPERS = 7
# A process leaves a file with this ending for each kernel that it has compiled.
_DONE = ".done"
# The command line shows these lines on a terminal.
_progress = logging.getLogger("fastlra.progress")
# The peak of a process that compiles.
_COMPILER_BYTES = 5e8
_HELPER = "import sys; from fastlra.runtime.team import work; work(sys.argv[1], sys.argv[2])"


def _job_of(module: str) -> str:
    name = module.removeprefix("fastlra.")
    return next((job for job in _JOBS if name in job.split()), name)


@functools.lru_cache(maxsize=1)
def _jobs(kind: str) -> dict[str, list[Entry]]:
    jobs: dict[str, list[Entry]] = {job: [] for job in _JOBS}
    for entry in entries():
        if kind == EVERY_KIND or kind in entry.kinds:
            jobs.setdefault(_job_of(entry.kernel.partition(":")[0]), []).append(entry)
    # Flows call other kernels, which by the end are in the cache.
    ordered = sorted(jobs, key=lambda job: job.startswith("search.compiled"))
    return {job: jobs[job] for job in ordered if jobs[job]}


def _claim(folder: str, job: str) -> bool:
    try:
        Path(folder, job).touch(exist_ok=False)
    except OSError:
        return False
    return True


def work(folder: str, kind: str, claimed: Iterable[str] = ()) -> None:
    """Compile the jobs that are `claimed`, and then any that no other process has taken."""
    for job, own in _jobs(kind).items():
        if job in claimed or _claim(folder, job):
            for at, entry in enumerate(own):
                entry.compile()
                _claim(folder, f"{job}.{at}{_DONE}")
                _show_progress(folder, kind)


def _show_progress(folder: str, kind: str) -> None:
    with suppress(OSError):
        done = sum(name.endswith(_DONE) for name in os.listdir(folder))
        total = sum(map(len, _jobs(kind).values()))
        _progress.debug("Compiling: %d of %d kernels are ready", done, total)


class Team:
    """Starts at the first kernel that the cache lacks, and ends before that kernel runs."""

    def __init__(self) -> None:
        # Gives the kind of the problem in hand, and the cores that it may use.
        self.expected: Callable[[], tuple[str, int]] | None = None
        # A command that solves several kinds of problem is a kind of its own.
        self.command: str | None = None
        # Whether `compile_all` is running, and why code could not be saved, if it could not.
        self.is_filling = False
        self.unsaved: str | None = None
        self._done: set[str] = set()
        self._task: tuple[str, str, list[str]] | None = None
        self._helpers = ExitStack()
        self._processes: list[Any] = []

    def notice_miss(self, function: Callable[..., object]) -> None:
        if (expected := self.expected) is None or self._task is not None:
            return
        kind, cores = expected()
        kind = self.command or kind
        name, job = f"{function.__module__}:{function.__name__}", _job_of(function.__module__)
        jobs = {} if kind in self._done or cores < 2 else _jobs(kind)
        if any(entry.kernel == name for entry in jobs.get(job, ())):
            # The first job's callees serve kernels that a longer search compiles here later.
            self.start(kind, cores, [job, *list(jobs)[:1]])

    def start(self, kind: str, cores: int, claimed: list[str]) -> None:
        import subprocess
        import tempfile

        self._done.add(kind)
        # A frozen or embedding program may be its own `sys.executable`.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        with suppress(OSError):
            folder = self._helpers.enter_context(tempfile.TemporaryDirectory(prefix="fastlra-"))
            self._task = folder, kind, [job for job in claimed if _claim(folder, job)]
            self._processes = []
            # This process compiles too, so it counts as one of those that must fit.
            wanted = min(cores, _MOST_HELPERS + 1, len(_jobs(kind))) * is_python
            for _ in range(room_for_processes(wanted, _COMPILER_BYTES) - 1):
                quiet: dict[str, Any] = dict.fromkeys(
                    ("stdin", "stdout", "stderr"), subprocess.DEVNULL
                )
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _HELPER, folder, kind],
                    # OpenBLAS would start a thread for each core, which compiling never uses.
                    env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                    **quiet,
                )
                self._helpers.callback(helper.wait)
                self._helpers.callback(helper.kill)
                self._processes.append(helper)

    def finish(self) -> None:
        """Take a share of the work, and wait for the rest."""
        if self._task is not None:
            work(*self._task)
            while any(helper.poll() is None for helper in self._processes):
                _show_progress(*self._task[:2])
                time.sleep(0.05)
            _progress.debug("")

    def dismiss(self) -> None:
        self._task = None
        self._helpers.close()


team = Team()


def compile_all(cores: int) -> Path:
    """Put every kernel in the cache, and return the folder that holds it."""
    kernels = [resolve_name(entry.kernel) for entry in entries()]
    folders = [getattr(getattr(kernel, "stats", None), "cache_path", None) for kernel in kernels]
    if not all(folder and is_writable(folder) for folder in set(folders)):
        raise InputError(f"numba cannot keep compiled code: {ADVICE}")
    own, team.is_filling, team.unsaved = Team(), True, None
    try:
        own.start(EVERY_KIND, cores, [])
        own.finish()
        # This loads what the helpers compiled, and makes up for any that failed.
        for entry in entries():
            entry.compile()
    finally:
        own.dismiss()
        team.is_filling = False
    if team.unsaved is not None:
        raise InputError(f"compiled code cannot be saved ({team.unsaved}): {ADVICE}")
    return Path(os.path.commonpath(list(map(str, folders))))
