"""Containers' limits from fake cgroup files, and `ulimit` for real in other processes."""

import os
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import pytest

import fastlra
from fastlra import machine
from fastlra.model import checks
from fastlra.runtime import team
from fastlra.runtime.workers import Workers
from fastlra.studies.sweep import dispatch

MB = 10**6
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the limits are Linux's")
# `ulimit -u` counts all of a user's threads, so only a new user's count is known.
as_root = pytest.mark.skipif(sys.platform != "linux" or os.getuid() != 0, reason="needs a new user")


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    """Call it with the files of a tree in which this process is in /pod/box."""

    def forget():
        machine._cgroups.cache_clear()
        machine._most_cores.cache_clear()

    def lay(files, version=2, root="/", own="/pod/box"):
        tree, proc = tmp_path / "c group", tmp_path / "proc/self"
        proc.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            (tree / name).write_text(f"{text}\n")
        names, point = "cpu,cpuacct,memory,pids", str(tree).replace(" ", r"\040")
        kind = "cgroup2 cgroup2 rw" if version == 2 else f"cgroup cgroup rw,{names}"
        (proc / "cgroup").write_text(f"0::{own}\n" if version == 2 else f"4:{names}:{own}\n0::/\n")
        (proc / "mountinfo").write_text(
            f"2 1 8:1 / / rw - ext4 /dev/sda rw\n3 2 0:9 {root} {point} rw shared:4 - {kind}\n"
        )
        forget()

    monkeypatch.setattr(machine, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    yield lay
    forget()


def test_v2_counts_cached_files_as_free_but_not_tmpfs(cgroup):
    stat = f"file {60 * MB}\nshmem {30 * MB}\ninactive_file {20 * MB}\nactive_file {10 * MB}"
    files = {"memory.max": 100 * MB, "memory.current": 90 * MB, "memory.stat": stat}
    cgroup({f"pod/box/{name}": text for name, text in files.items()})
    assert machine.free_bytes() == 40 * MB


def test_v1_counts_the_cached_files_of_descendants_once(cgroup):
    files = {
        "pod/box/memory.limit_in_bytes": 9223372036854771712,
        "pod/memory.limit_in_bytes": 100 * MB,
        "pod/memory.usage_in_bytes": 90 * MB,
        "pod/memory.stat": f"inactive_file {MB}\ntotal_inactive_file {20 * MB}",
    }
    cgroup(files, version=1)
    assert machine.free_bytes() == 30 * MB


def test_a_fuller_ancestor_decides_and_is_read_each_time(cgroup, tmp_path):
    cgroup({"pod/box/memory.max": 50 * MB, "pod/memory.max": 200 * MB, "memory.max": "max"})
    for used, free in (0, 50), (180, 20), (210, 0):
        (tmp_path / "c group/pod/memory.current").write_text(str(used * MB))
        assert machine.free_bytes() == free * MB


@pytest.mark.parametrize(("root", "own"), [("/pod/box", "/pod/box"), ("/", "/")])
def test_a_container_sees_its_own_cgroup_at_the_top(cgroup, root, own):
    cgroup({"memory.max": 70 * MB}, root=root, own=own)
    assert machine.free_bytes() == 70 * MB


@pytest.mark.parametrize(("root", "own"), [("/other", "/pod/box"), ("/", "/../box")])
def test_the_limit_of_another_cgroup_does_not_count(cgroup, root, own):
    cgroup({"memory.max": 0}, root=root, own=own)
    assert machine.free_bytes() > 0


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_other_systems_need_no_proc_and_no_rlimits(cgroup, monkeypatch, platform):
    import psutil

    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: [0, 1, 2], raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(sys, "platform", platform)
    machine._cgroups.cache_clear()
    machine._most_cores.cache_clear()
    assert machine.available_cores() == (3 if platform == "win32" else 6)
    assert 0 < machine.free_bytes() <= psutil.virtual_memory().total
    assert machine.room_for_threads(1) == 1


@on_linux
@pytest.mark.parametrize(
    ("version", "files", "cores"),
    [
        (2, {"pod/box/cpu.max": "max 100000"}, 16),
        (2, {"pod/box/cpu.max": "250000 100000"}, 3),
        (2, {"pod/box/cpu.max": "800000 100000", "pod/cpu.max": "1000 50000"}, 1),
        (2, {"pod/box/cpu.max": "6400000 100000"}, 16),
        (1, {"pod/cpu.cfs_quota_us": -1, "pod/cpu.cfs_period_us": 100000}, 16),
        (1, {"pod/cpu.cfs_quota_us": 200000, "pod/cpu.cfs_period_us": 50000}, 4),
    ],
)
def test_a_cpu_quota_sets_the_default_threads(cgroup, version, files, cores):
    cgroup(files, version)
    assert machine.available_cores() == Workers(None).threads == cores


def test_a_small_solve_is_refused_in_a_smaller_container(cgroup):
    problem = fastlra.generate(3, 8_000, coordinates=True)
    cgroup({"pod/memory.max": 100 * MB, "pod/memory.current": 95 * MB})
    with pytest.raises(fastlra.InputError, match=r"about \d+ MB of memory, and 5 MB is free"):
        fastlra.solve(problem)


def test_a_tiny_solve_does_not_ask_for_the_memory(monkeypatch):
    monkeypatch.setattr(checks, "free_bytes", lambda: pytest.fail("asked"))
    assert fastlra.solve(fastlra.generate(25, 50), gap=0.01).plan is not None


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({"pod/pids.max": 10, "pod/pids.current": 7}, 3),
        ({"pod/pids.max": 10, "pod/pids.current": 10}, 1),
        ({"pod/memory.max": 150 * MB}, 2),
    ],
)
def test_only_the_default_threads_are_cut_to_fit(cgroup, files, threads):
    cgroup(files)
    for asked, expected in (None, threads), (5, 5):
        with Workers(asked) as workers:
            assert workers.map(abs, [-1, -2, -3]) == [1, 2, 3]
            assert workers.threads == expected


@pytest.mark.parametrize("most", [0, 1, 2])
def test_each_task_runs_once_on_the_threads_that_start(monkeypatch, most):
    start, started, ran, gate = threading.Thread.start, [], [], threading.Event()

    def start_few(thread):
        if len(started) == most:
            gate.set()
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    def task(item):
        # Busy threads make the pool ask for more.
        assert gate.wait(60)
        ran.append(item)
        return -item

    monkeypatch.setattr(threading.Thread, "start", start_few)
    with Workers(4) as workers:
        assert workers.map(task, range(9)) == [-item for item in range(9)]
        assert workers.start(lambda: task(9))() == -9
    assert sorted(ran) == list(range(10))


@pytest.mark.parametrize(
    ("files", "helpers"),
    [
        ({"pod/memory.max": 1_100 * MB}, 1),
        ({"pod/memory.max": 600 * MB}, 0),
        ({"pod/pids.max": 9, "pod/pids.current": 9}, 0),
    ],
)
def test_only_the_helpers_that_fit_are_started(cgroup, monkeypatch, files, helpers):
    cgroup(files)
    monkeypatch.setattr(team, "_HELPER", "pass")
    own = team.Team()
    own.start(team.EVERY_KIND, 8, [])
    own.dismiss()
    assert len(own._processes) == helpers


def test_a_sweep_starts_only_the_workers_that_fit(cgroup, monkeypatch):
    problem, slots = fastlra.generate(3, 20_000, coordinates=True), []
    monkeypatch.setattr(dispatch, "_feed", lambda _, count, *rest: slots.append(count) or 1 / 0)
    for memory in 700 * MB, 100 * MB:
        cgroup({"pod/memory.max": memory})
        with pytest.raises(ZeroDivisionError):
            fastlra.sweep(problem, {"unit_cost": list(range(1, 13))}, gap=0.5)
    assert 3 <= slots[0] < 12
    assert slots[1] == 1


PRELUDE = """
import os, resource, threading, psutil, fastlra
from fastlra import machine
from fastlra.studies.sweep import dispatch
from fastlra.runtime.workers import Workers

def leave(kind, field, size):
    used = getattr(psutil.Process().memory_info(), field)
    resource.setrlimit(kind, (used + size, resource.getrlimit(kind)[1]))

def swept(**options):
    study = fastlra.sweep(fastlra.generate(4, 9), {"unit_cost": [5, 6, 7, 8]}, **options)
    return [(row.status, row.objective) for row in study.rows]

os.sched_getaffinity = lambda _: range(4)
machine._most_cores = lambda: 4
"""


def run(code):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(code)],
        cwd=Path(fastlra.__file__).parents[1],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@on_linux
@pytest.mark.parametrize(("kind", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_leaves_what_can_really_be_taken(kind, field):
    output = run(f"""
        solve, problem = fastlra.solve, fastlra.generate(3, 60_000, coordinates=True)
        leave(resource.{kind}, "{field}", 100_000_000)
        free = int(machine.free_bytes())
        bytes(free - 5_000_000)
        for refused in lambda: bytes(free + 5_000_000), lambda: solve(problem):
            try:
                refused()
            except (MemoryError, fastlra.InputError) as error:
                print(type(error).__name__)
        print(machine.room_for_threads(4))
    """)
    assert output.split() == ["MemoryError", "InputError", "0"]


@on_linux
def test_a_solve_and_a_sweep_go_on_where_no_thread_starts():
    run("""
        problem = fastlra.generate(60, 5_000, coordinates=True)
        expected = fastlra.solve(problem, gap=0.02, threads=1).objective, swept()
        threading.stack_size(2**36)
        leave(resource.RLIMIT_AS, "vms", 2**34)
        with Workers(2) as workers:
            assert workers.map(lambda _: threading.active_count(), "ab") == [1, 1]
        assert (fastlra.solve(problem, gap=0.02, threads=4).objective, swept()) == expected
        assert not psutil.Process().children()
    """)


@as_root
def test_ulimit_u_leaves_what_can_really_start():
    output = run("""
        os.setuid(2_000_000 + os.getpid())
        resource.setrlimit(resource.RLIMIT_NPROC, [psutil.Process().num_threads() + 3] * 2)
        print(machine.room_for_threads(8))
        with Workers(None) as workers:
            gate = threading.Barrier(3, timeout=60)
            workers.map(lambda _: gate.wait(), range(6))
            print(workers.threads, machine.room_for_threads(8))
    """)
    assert output.split() == ["3", "3", "0"]


@as_root
def test_a_sweep_keeps_within_ulimit_u_and_survives_a_wrong_count():
    run("""
        expected = swept()
        # The new user may be unable to read Python's files, so the parent loads all kernels too.
        # Its first solves run their flows in Python, so that takes two sweeps.
        for _ in range(2):
            assert swept(executor=dispatch._Caller()) == expected
        os.setuid(2_000_000 + os.getpid())
        own, hard = psutil.Process(), resource.getrlimit(resource.RLIMIT_NPROC)[1]

        def allow(spare):
            resource.setrlimit(resource.RLIMIT_NPROC, (own.num_threads() + spare, hard))

        allow(2)
        assert swept() == expected
        # Another program may take the room after it is counted.
        machine._spare_tasks = lambda _: 99
        for spare in range(12):
            allow(spare)
            assert swept() == expected, spare
            assert not own.children(), spare
    """)


@as_root
@pytest.mark.parametrize("parquet", [False, True])
def test_files_are_read_where_few_threads_can_start(tmp_path, parquet):
    problem = fastlra.generate(3, 60_000, coordinates=True)
    fastlra.write(problem, tmp_path / "large", parquet=parquet)
    fastlra.write(fastlra.generate(3, 5, coordinates=True), tmp_path / "small", parquet=parquet)
    for path in tmp_path, *tmp_path.rglob("*"):
        path.chmod(0o755)
    output = run(f"""
        import pyarrow
        os.chdir({str(tmp_path)!r})
        fastlra.read("small")
        pyarrow.set_cpu_count(32)
        os.setuid(2_000_000 + os.getpid())
        resource.setrlimit(resource.RLIMIT_NPROC, [psutil.Process().num_threads() + 4] * 2)
        print(len(fastlra.read("large").zones))
    """)
    assert output.split() == ["60000"]
