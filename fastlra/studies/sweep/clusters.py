"""What a sweep needs of a Dask client, whose scheduler may go at any moment."""

from concurrent.futures import CancelledError
from typing import Any


class SchedulerLostError(Exception):
    def __init__(self) -> None:
        super().__init__("the connection to the Dask scheduler was lost")


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "get_executor")


def check_connection(executor: Any, error: BaseException | None) -> None:
    """Raise if `executor` has lost its scheduler, or if `error` shows that it did."""
    # Dask cancels everything at the loss, even if it then connects again.
    is_cancelled = isinstance(error, CancelledError)
    if is_dask(executor) and (is_cancelled or getattr(executor, "status", "running") != "running"):
        raise SchedulerLostError from error


def _unchanged(value: Any) -> Any:
    return value


def shared_on(client: Any, value: Any) -> tuple[Any, int]:
    """A future of `value`, and the count of the cluster's threads."""
    check_connection(client, None)
    try:
        # As a task's result, it goes to the scheduler once and survives any worker.
        return client.submit(_unchanged, value, pure=False), sum(client.nthreads().values())
    except OSError as error:
        raise SchedulerLostError from error
    except Exception as error:
        check_connection(client, error)
        raise
