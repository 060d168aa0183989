"""Threads for one call. Kernels release the GIL, so a plain pool runs them side by side.

numba's own thread layers are not used: one aborts when two host threads call at once, and the
other hangs after a fork. A pool that lives only as long as its call is safe in both cases.
"""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Self, TypeVar

from fastlra.model.checks import whole

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs tasks and returns their answers in order. Tasks never depend on the thread count.

    `check` runs before each task, and may raise to abandon the rest.
    """

    def __init__(self, threads: int | None, check: Callable[[], None] = lambda: None) -> None:
        self.threads = available_cores() if threads is None else whole("threads", threads, 1)
        self.check = check
        self._pool: ThreadPoolExecutor | None = None

    def map(self, task: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        def checked(item: Item) -> Answer:
            self.check()
            return task(item)

        if self.threads == 1 or len(items) <= 1:
            return [checked(item) for item in items]
        return list(self._started().map(checked, items))

    def start(self, task: Callable[[], Answer]) -> Callable[[], Answer]:
        """Begin `task` on a thread, if there is one. What is returned waits for its answer."""
        return task if self.threads == 1 else self._started().submit(task).result

    def _started(self) -> "ThreadPoolExecutor":
        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="fastlra")
        return self._pool

    def split(self, task: Callable[[int, int], Answer], count: int, size: int) -> list[Answer]:
        """Run `task(first, last)` over `range(count)` in runs of `size`."""
        if count <= size:
            return [task(0, count)]
        return self.map(lambda first: task(first, min(first + size, count)), range(0, count, size))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
