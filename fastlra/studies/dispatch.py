"""Run scenarios on an executor: few at a time, with the base problem sent once to a worker."""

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
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fastlra.errors import InputError
from fastlra.studies.comparison import Base, ScenarioResult, compare
from fastlra.studies.scenarios import Scenario
from fastlra.workers import available_cores

# Quick scenarios travel in batches of about this many seconds.
_BATCH_SECONDS = 0.04
# After Ctrl-C, workers have this long to hand in the rows that they have finished.
_GRACE_SECONDS = 0.3
# The base that this process last worked on, by its token.
_held: dict[str, Base] = {}
# For each sweep, a byte that is set to stop it. Threads and forked workers share it.
_halts: dict[str, mmap.mmap] = {}


def _work(
    token: str, base: Base | None, batch: Sequence[Scenario]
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


def _unchanged(base: Base) -> Base:
    return base


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_cores(count: int) -> Iterator[Executor]:
    """Forked processes where that is safe, as they start at once and need no `__main__` guard."""
    is_alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    pool: Executor = ThreadPoolExecutor(count)
    if sys.platform == "linux" and is_alone and count > 1:
        pool = ProcessPoolExecutor(
            count, multiprocessing.get_context("fork"), _become_worker, (os.getpid(),)
        )
    try:
        yield pool
    except BaseException:
        for process in (getattr(pool, "_processes", None) or {}).values():
            process.terminate()
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def run_scenarios(
    base: Base,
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

    def feed(pool: Executor, slots: int, shared: Any = None) -> None:
        _feed(pool, slots, token, shared, base, scenarios, keep, report)

    try:
        if executor is None:
            with _local_cores(min(available_cores(), len(scenarios))) as pool:
                feed(pool, available_cores())
        elif hasattr(executor, "get_executor"):
            # As a task's result, the base goes to the scheduler once and survives any worker.
            shared = executor.submit(_unchanged, base, pure=False)
            slots = max(sum(executor.nthreads().values()), available_cores())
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
    base: Base,
    scenarios: Sequence[Scenario],
    keep: Callable[[ScenarioResult], object],
    report: Callable[[], object],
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
        running[future] = batch
        return future

    try:
        while running or bounced or first < len(scenarios):
            if bounced and carrier is None:
                carrier = submit(bounced.pop(), base)
            while len(running) + len(bounced) < 2 * slots and first < len(scenarios):
                submit(range(first, min(first + size, len(scenarios))), shared)
                first += size
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                batch, error, rows = running[future], future.exception(), []
                if isinstance(error, KeyboardInterrupt):
                    raise error
                if error is not None:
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
        if isinstance(error, KeyboardInterrupt):
            for future in wait(begun, timeout=_GRACE_SECONDS).done:
                if future.exception() is None and future.result() is not None:
                    for row in future.result()[0]:
                        keep(row)
        raise


def _failed(scenario: Scenario, error: BaseException) -> ScenarioResult:
    message = f"{type(error).__name__}: {error}"
    return ScenarioResult(scenario.name, scenario.description, "failed", message=message)
