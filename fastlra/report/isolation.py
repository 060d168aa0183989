"""Keep the user's matplotlib settings out of reports, and the reports' out of their program.

Import this before anything that imports matplotlib.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from fastlra.runtime.forks import locks

# matplotlib will not load if this names a backend that it lacks, such as a notebook's.
_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend

is_in_report = ContextVar("is_in_report", default=False)
# The settings are global, so two threads would restore each other's.
_drawing = threading.RLock()
locks.insert(0, _drawing)


@contextmanager
def own_settings() -> Iterator[None]:
    """Draw with matplotlib's defaults, and put the program's settings back afterwards."""
    known: Any = matplotlib.rcParamsDefault
    defaults = {key: known[key] for key in known if key != "backend"}
    token = is_in_report.set(True)
    try:
        with _drawing, matplotlib.rc_context(defaults):
            yield
    finally:
        is_in_report.reset(token)
