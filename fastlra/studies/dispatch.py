"""Run scenarios on an executor: few at a time, with the base problem sent once to a worker."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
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
from typing import Any

from fastlra.errors import InputError
from fastlra.studies.comparison import Base, ScenarioResult, compare
from fastlra.studies.scenarios import Scenario
from fastlra.workers import available_cores

# Quick scenarios travel in batches of about this many seconds, which is also the most work that
# an interruption can lose besides the scenarios in hand.
_BATCH_SECONDS = 0.04
# The base that this process last worked on, by its token.
_held: dict[str, Base] = {}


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
    start = time.perf_counter()
    return [compare(base, scenario) for scenario in batch], time.perf_counter() - start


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
    base: Base, scenarios: Sequence[Scenario], executor: Any
) -> Generator[ScenarioResult, None, None]:
    """The rows, as they finish. `executor` may also be None or a Dask client."""
    token = uuid.uuid4().hex
    try:
        if executor is None:
            _held[token] = base
            with _local_cores(min(available_cores(), len(scenarios))) as pool:
                yield from _feed(pool, available_cores(), token, None, base, scenarios)
        elif hasattr(executor, "get_executor"):
            # As a task's result, the base goes to the scheduler once and survives any worker.
            shared = executor.submit(_unchanged, base, pure=False)
            slots = max(sum(executor.nthreads().values()), available_cores())
            yield from _feed(
                executor.get_executor(pure=False), slots, token, shared, base, scenarios
            )
        elif isinstance(executor, Executor):
            slots = getattr(executor, "_max_workers", available_cores())
            yield from _feed(executor, slots, token, None, base, scenarios)
        else:
            raise InputError(f"executor is {executor!r}; it must be an Executor or a Dask client")
    finally:
        _held.pop(token, None)


def _feed(
    executor: Executor,
    slots: int,
    token: str,
    shared: Any,
    base: Base,
    scenarios: Sequence[Scenario],
) -> Generator[ScenarioResult, None, None]:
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
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                batch, error = running.pop(future), future.exception()
                if isinstance(error, KeyboardInterrupt):
                    raise error
                if error is not None:
                    yield from (_failed(scenarios[at], error) for at in batch)
                elif future.result() is None:
                    bounced.append(batch)
                else:
                    rows, seconds = future.result()
                    size = max(min(int(_BATCH_SECONDS * len(rows) / seconds), 2 * size), 1)
                    yield from rows
                if future is carrier:
                    carrier = None
                    while bounced:
                        submit(bounced.pop(), None)
    finally:
        for future in running:
            future.cancel()


def _failed(scenario: Scenario, error: BaseException) -> ScenarioResult:
    message = f"{type(error).__name__}: {error}"
    return ScenarioResult(scenario.name, scenario.description, "failed", message=message)
