"""A fork waits for imports and compilations in other threads, which a child could never finish."""

# Hooks run newest first, and a compiling thread logs: logging must take its lock after ours.
import logging  # noqa: F401
import os
import threading
from contextlib import AbstractContextManager, ExitStack
from typing import Any

importing = threading.RLock()
# In the order in which a thread may take them.
locks: list[AbstractContextManager[Any]] = [importing]
_fork = threading.local()


def _hold() -> None:
    _fork.held = ExitStack()
    for lock in locks:
        _fork.held.enter_context(lock)


def _release() -> None:
    # The first import of this module may itself come in the middle of a fork.
    if hasattr(_fork, "held"):
        _fork.held.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_release)
