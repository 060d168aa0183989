"""Reading, writing and the whole command, beside pyarrow and the solve, in one run.

python -m benchmarks.reading
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import fastlra

from .instances import warm_up
from .isolated import in_new_process, peak_gigabytes
from .timing import median_seconds

GAP = 0.01


def mapped(zones: int) -> fastlra.Problem:
    return fastlra.generate(5_000, zones, site_scale=zones / 10_000, coordinates=True)


def long_lanes(lanes: int) -> fastlra.Problem:
    """A hundred lanes for each zone."""
    problem = fastlra.generate(500, lanes // 100, site_scale=lanes / 100_000, coordinates=True)
    zone, site = np.divmod(np.arange(lanes), 100)
    site = (site * 5 + zone) % 500
    return problem.replace(
        lanes=sparse.coo_array((problem.lane_cost(zone, site).round(3), (zone, site)))
    )


def _arrow_read(folder: Path) -> list:
    import pyarrow.csv

    return [pyarrow.csv.read_csv(file) for file in folder.glob("*.csv")]


def _reading(folder: Path) -> tuple[float, float, float]:
    """Seconds for fastlra and for pyarrow, in turns, and the memory that one read adds."""
    before = peak_gigabytes()
    fastlra.read(folder)
    memory = peak_gigabytes() - before
    readers = partial(fastlra.read, folder), partial(_arrow_read, folder)
    ours, theirs = np.median([[median_seconds(read, 1) for read in readers] for _ in range(3)], 0)
    return ours, theirs, memory


def _solving(zones: int, out: Path) -> tuple[float, float, float]:
    """Seconds for the solve, its memory, and seconds for the first write of its result."""
    result = fastlra.solve(mapped(zones), gap=GAP)
    seconds, memory, start = result.runtime, peak_gigabytes(), time.perf_counter()
    fastlra.write(result, out)
    return seconds, memory, time.perf_counter() - start


def command(*arguments: object) -> tuple[float, float]:
    """Seconds and peak gigabytes of one run of the command line."""
    start, words = time.perf_counter(), [sys.executable, "-m", "fastlra", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{words} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def _write(draw, size: int, folder: Path) -> None:
    fastlra.write(draw(size), folder)


def main() -> None:
    in_new_process(warm_up)
    cases = [(mapped, "zones", size) for size in (100_000, 300_000, 1_000_000)]
    for draw, noun, size in [
        *cases,
        (long_lanes, "lanes", 500_000),
        (long_lanes, "lanes", 5_000_000),
    ]:
        with tempfile.TemporaryDirectory() as scratch:
            folder, out = Path(scratch, "problem"), Path(scratch, "result")
            in_new_process(_write, draw, size, folder)
            ours, theirs, memory = in_new_process(_reading, folder)
            print(
                f"{size:,} {noun}: read in {ours:.2f} s and {memory:.2f} GB, {ours / theirs:.1f} "
                f"times pyarrow's {theirs:.3f} s",
                flush=True,
            )
            if draw is mapped:
                solve, held, write = in_new_process(_solving, size, out)
                seconds, peak = command("solve", folder, "--gap", GAP, "--out", out)
                print(
                    f"  solved in {solve:.1f} s and {held:.2f} GB; written in {write:.2f} s, "
                    f"{write / solve:.2f} of that, with a report of "
                    f"{(out / 'report.html').stat().st_size / 1e6:.1f} MB\n"
                    f"  the command: {seconds:.1f} s, {seconds / solve:.2f} times the solve; "
                    f"{peak:.2f} GB, {peak / held:.2f} times",
                    flush=True,
                )


if __name__ == "__main__":
    main()
