"""Run scenarios on an executor: few at a time, with the base problem sent once to a worker."""

import math
import mmap
import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from fastlra.errors import InputError
from fastlra.machine import available_cores, room_for_processes, room_for_threads
from fastlra.model.lanes import arrays_of, table_of
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.runtime.workers import thread_pool
from fastlra.search.paper import BYTES_PER_LANE
from fastlra.single import BYTES_PER_ITEM, BYTES_PER_ZONE
from fastlra.studies.sweep.bases import AnyBase, compare, problems_of
from fastlra.studies.sweep.clusters import SchedulerLostError, check_connection, is_dask, shared_on
from fastlra.studies.sweep.rows import ScenarioResult
from fastlra.studies.sweep.scenarios import Scenario

# Quick scenarios travel in batches of about this many seconds.
_BATCH_SECONDS = 0.04
# After Ctrl-C, workers have this long to hand in the rows that they have finished.
_GRACE_SECONDS = 0.3
# What a forked worker copies of its parent, and loads, before any solve.
_FORK_BYTES = 1e8
# A few plans' supply, and the arrays that evaluate one, for each site, plant and product.
_BYTES_PER_SUPPLY = 100
# A period takes about this many times the memory of its problem alone.
_PERIODS_FACTOR = 3
# The base that this process last worked on, by its token.
_held: dict[str, AnyBase] = {}
# For each sweep, a byte that is set to stop it. Threads and forked workers share it.
_halts: dict[str, mmap.mmap] = {}


def _work(
    token: str, base: AnyBase | None, batch: Sequence[Scenario]
) -> tuple[list[ScenarioResult], float] | None:
    """A batch's rows and the time they took, or None if this worker has yet to be sent the base."""
    base = base or _held.get(token)
    if base is None:
        return None
    if token not in _held:
        _held.clear()
        _held[token] = base
    halt = _halts.get(token, b"\0")
    limits = replace(base.request.limits, is_cancelled=lambda: halt[0])
    base = base._replace(request=base.request._replace(limits=limits))
    rows, start = [], time.perf_counter()
    try:
        for scenario in batch:
            rows.append(compare(base, scenario))
    except KeyboardInterrupt:
        # Fewer rows than scenarios tell the caller of it.
        pass
    return rows, time.perf_counter() - start


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def check(*_: object) -> None:
        if os.getppid() != parent:
            os._exit(1)

    def watch() -> None:
        while True:
            check()
            time.sleep(0.5)

    try:
        threading.Thread(target=watch, daemon=True).start()
    except RuntimeError:
        # A timer needs no thread, but is heard only between kernels.
        signal.signal(signal.SIGALRM, check)
        signal.setitimer(signal.ITIMER_REAL, 0.5, 0.5)


class _Caller(Executor):
    """Runs each task at once, where no thread can be started."""

    def submit(self, task: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(task(*args, **options))
        except Exception as error:
            future.set_exception(error)
        return future


def _abandon(pool: Executor) -> None:
    # Workers inherit any handler that the host has for SIGTERM, so they are killed outright.
    for process in list((getattr(pool, "_processes", None) or {}).values()):
        process.kill()
    # One may die with half an answer sent. While this end is open, the pool's thread would wait
    # for the rest, and Python would wait for that thread at exit.
    if (answers := getattr(pool, "_result_queue", None)) is not None:
        answers._writer.close()
    pool.shutdown(wait=False, cancel_futures=True)


def _forked_pool(count: int) -> Executor | None:
    """A pool that has answered once, or None if the system refuses a process or thread of it."""
    pool, works = None, False
    try:
        pool = ProcessPoolExecutor(
            count, multiprocessing.get_context("fork"), _become_worker, (os.getpid(),)
        )
        first = pool.submit(int)
        # The pool's own thread dies, and tells no future, if it cannot start its feeder.
        while not wait([first], timeout=0.05).done and threading.active_count() > 1:
            pass
        works = first.done() and first.exception() is None
    except (OSError, RuntimeError):
        pass
    finally:
        if pool is not None and not works:
            # Until they are reaped, they hold the room that threads need.
            for process in list(pool._processes.values()):
                process.kill()
                process.join()
            _abandon(pool)
    return pool if works else None


def _scenario_bytes(base: AnyBase) -> float:
    size = sum(_problem_bytes(own, base.request.method) for own in problems_of(base.problem))
    return size * (_PERIODS_FACTOR if isinstance(base.problem, Periods) else 1)


def _problem_bytes(problem: Problem, method: str) -> float:
    """About what one scenario takes: a solve, and a changed copy of any table of lanes."""
    table = table_of(problem.lanes)
    items = len(problem._items) * (problem.products is not None)
    size = BYTES_PER_ZONE * len(problem.zones) + BYTES_PER_ITEM * items
    size += sum(array.nbytes for array in arrays_of(table))
    if problem.plants is not None:
        size += _BYTES_PER_SUPPLY * problem._supply_costs.size * math.prod(problem._shape[1:])
    if method == "paper":
        size += BYTES_PER_LANE * getattr(table, "nnz", len(problem.zones) * len(problem.sites))
    return size


@contextmanager
def _local_cores(wanted: int, bytes_each: float) -> Iterator[Executor]:
    """Forked processes where that is safe, as they start at once and need no `__main__` guard."""
    is_alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    pool = None
    if sys.platform == "linux" and is_alone:
        # Each has a thread that watches its parent. The parent's share counts as one more.
        count = room_for_processes(wanted + 1, _FORK_BYTES + bytes_each, threads_each=2) - 1
        pool = _forked_pool(count) if count > 1 else None
    if pool is None:
        count = room_for_threads(wanted, bytes_each)
        pool = (thread_pool(count) if count else None) or _Caller()
    try:
        yield pool
    except BaseException:
        _abandon(pool)
        raise
    pool.shutdown()


def run_scenarios(
    base: AnyBase,
    scenarios: Sequence[Scenario],
    executor: Any,
    keep: Callable[[ScenarioResult], object],
    report: Callable[[], object],
) -> None:
    """`keep` gets each row as it finishes, perhaps twice at Ctrl-C, and `report` follows it.

    `executor` may also be None or a Dask client.
    """
    token = uuid.uuid4().hex
    _halts[token] = mmap.mmap(-1, 1)
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        _held[token] = base

    check = partial(check_connection, executor)

    def feed(pool: Executor, slots: int, shared: Any = None) -> None:
        _feed(pool, slots, token, shared, base, scenarios, keep, report, check)

    try:
        if executor is None:
            wanted = min(available_cores(), len(scenarios))
            with _local_cores(wanted, _scenario_bytes(base)) as pool:
                feed(pool, getattr(pool, "_max_workers", 1))
        elif is_dask(executor):
            shared, threads = shared_on(executor, base)
            slots = max(threads, available_cores())
            feed(executor.get_executor(pure=False), slots, shared)
        elif isinstance(executor, Executor):
            feed(executor, getattr(executor, "_max_workers", available_cores()))
        else:
            raise InputError(f"executor is {executor!r}; it must be an Executor or a Dask client")
    finally:
        _held.pop(token, None)
        del _halts[token]


def _feed(
    executor: Executor,
    slots: int,
    token: str,
    shared: Any,
    base: AnyBase,
    scenarios: Sequence[Scenario],
    keep: Callable[[ScenarioResult], object],
    report: Callable[[], object],
    check: Callable[[BaseException | None], None],
) -> None:
    running: dict[Future[Any], range] = {}
    # Batches that came back from a worker with no base. Only one of them carries it at a time,
    # and the others try again without, so that it is not sent to the same worker over and over.
    bounced: list[range] = []
    carrier: Future[Any] | None = None
    first, size = 0, 1

    def submit(batch: range, payload: Any) -> Future[Any]:
        try:
            future = executor.submit(_work, token, payload, scenarios[batch.start : batch.stop])
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        except Exception as error:
            check(error)
            raise
        running[future] = batch
        return future

    try:
        while running or bounced or first < len(scenarios):
            check(None)
            if bounced and carrier is None:
                carrier = submit(bounced.pop(), base)
            while len(running) + len(bounced) < 2 * slots and first < len(scenarios):
                sent = submit(range(first, min(first + size, len(scenarios))), shared)
                first += size
                # Run by the caller itself, it may have met a Ctrl-C.
                if sent.done():
                    break
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                batch, rows = running[future], []
                error = (
                    CancelledError("the task was cancelled")
                    if future.cancelled()
                    else future.exception()
                )
                if isinstance(error, KeyboardInterrupt):
                    raise error
                if error is not None:
                    check(error)
                    rows = [_failed(scenarios[at], error) for at in batch]
                elif future.result() is None:
                    bounced.append(batch)
                else:
                    rows, seconds = future.result()
                    if len(rows) < len(batch):
                        raise KeyboardInterrupt
                    size = max(min(int(_BATCH_SECONDS * len(rows) / seconds), 2 * size), 1)
                for row in rows:
                    keep(row)
                    report()
                del running[future]
                if future is carrier:
                    carrier = None
                    while bounced:
                        submit(bounced.pop(), None)
    except BaseException as error:
        _halts[token][0] = 1
        begun = [future for future in running if not future.cancel()]
        if isinstance(error, KeyboardInterrupt | SchedulerLostError):
            for future in wait(begun, timeout=_GRACE_SECONDS).done:
                if not (future.cancelled() or future.exception()) and future.result():
                    for row in future.result()[0]:
                        keep(row)
        raise


def _failed(scenario: Scenario, error: BaseException) -> ScenarioResult:
    message = f"{type(error).__name__}: {error}"
    return ScenarioResult(scenario.name, scenario.description, "failed", message=message)
