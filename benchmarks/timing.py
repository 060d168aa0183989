"""Timing a call."""

import statistics
import time
from collections.abc import Callable


def median_seconds(call: Callable, repeats: int) -> float:
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
