"""Threads for one call. Kernels release the GIL, so a plain pool runs them side by side.

numba's own thread layers are not used: one aborts when two host threads call at once, and the
other hangs after a fork. A pool that lives only as long as its call is safe in both cases.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from fastlra.machine import available_cores, room_for_threads
from fastlra.model.checks import whole

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class _Pool(ThreadPoolExecutor):
    """Makes do with the threads that it has, once the system refuses another."""

    def _adjust_thread_count(self) -> None:
        # The task is queued by now, so an error here would lose its future but still let it run.
        try:
            super()._adjust_thread_count()
        except (RuntimeError, MemoryError):
            self._max_workers = len(self._threads)


def thread_pool(count: int) -> ThreadPoolExecutor | None:
    """A pool of up to `count` threads, or None if not even one can be started."""
    pool = _Pool(count, thread_name_prefix="fastlra")
    pool.submit(int)
    return pool if pool._threads else None


class Workers:
    """Runs tasks and returns their answers in order. Tasks never depend on the thread count.

    `check` runs before each task, and may raise to abandon the rest. `threads` falls when the
    first are needed, if none can be started, or if it was left open and there is room for fewer.
    """

    def __init__(self, threads: int | None, check: Callable[[], None] = lambda: None) -> None:
        self.threads = available_cores() if threads is None else whole("threads", threads, 1)
        self.check = check
        self._is_default = threads is None
        self._pool: ThreadPoolExecutor | None = None

    def map(self, task: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        def checked(item: Item) -> Answer:
            self.check()
            return task(item)

        if len(items) <= 1 or (pool := self._started()) is None:
            return [checked(item) for item in items]
        return list(pool.map(checked, items))

    def start(self, task: Callable[[], Answer]) -> Callable[[], Answer]:
        """Begin `task` on a thread, if there is one. What is returned waits for its answer."""
        pool = self._started()
        return task if pool is None else pool.submit(task).result

    def _started(self) -> ThreadPoolExecutor | None:
        if self._pool is None and self.threads > 1:
            # Asked only now, as small solves start no thread and should not pay for the answer.
            count = room_for_threads(self.threads) if self._is_default else self.threads
            self._pool = thread_pool(count) if count > 1 else None
            self.threads = 1 if self._pool is None else count
        return self._pool

    def split(self, task: Callable[[int, int], Answer], count: int, size: int) -> list[Answer]:
        """Run `task(first, last)` over `range(count)` in runs of `size`."""
        if count <= size:
            return [task(0, count)]
        return self.map(lambda first: task(first, min(first + size, count)), range(0, count, size))

    def each(self, task: Callable[[int], Answer], count: int) -> list[Answer]:
        """`map` over `range(count)`, in runs, as a task may take less time than handing it over."""

        def run(first: int, last: int) -> list[Answer]:
            answers = []
            for at in range(first, last):
                self.check()
                answers.append(task(at))
            return answers

        return [answer for own in self.split(run, count, count // 16 + 1) for answer in own]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
