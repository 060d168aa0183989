"""The paper's ten sizes in this checkout and in another commit, taking turns on each draw.

python -m benchmarks.versus_commit COMMIT [--gap GAP] [--seeds N] [--first-seed N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .instances import SIZES

ROOT = Path(__file__).parents[1]
# It reads a size and a seed from each line, and answers with the median of three times.
WORKER = """
import statistics, sys, timeit
import fastlra
gap = float(sys.argv[1])
for seed in range(6):
    fastlra.solve(fastlra.generate(20, 40, seed=seed), gap=gap)
for line in sys.stdin:
    sites, zones, seed = map(int, line.split())
    problem = fastlra.generate(sites, zones, seed=seed)
    result = fastlra.solve(problem, gap=gap)
    assert result.gap <= gap
    timer = timeit.Timer(lambda: fastlra.solve(problem, gap=gap), "gc.enable()")
    times = timer.repeat(repeat=3, number=1)
    print(statistics.median(times), result.objective, flush=True)
"""


def _worker(folder: str | Path, gap: float) -> subprocess.Popen:
    command, environment = [sys.executable, "-c", WORKER, str(gap)], {"PYTHONPATH": str(folder)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes)


def _ask(worker: subprocess.Popen, size: str, seed: int) -> list[float]:
    print(*SIZES[size], seed, file=worker.stdin)
    return list(map(float, worker.stdout.readline().split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--seeds", type=int, default=10, help="draws of each size")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        with _worker(folder, options.gap) as old, _worker(ROOT, options.gap) as new:
            # Both have finished compiling once they answer.
            for worker in (old, new):
                _ask(worker, "5x10", 0)
            found = np.array(
                [[_ask(own, size, seed) for own in (old, new)] for size in SIZES for seed in seeds]
            )
    np.testing.assert_allclose(*found[:, :, 1].T, rtol=2 * options.gap)
    for name, (theirs, ours) in (
        ("Geometric mean", np.exp(np.log(found[:, :, 0]).mean(axis=0))),
        ("Mean", found[:, :, 0].mean(axis=0)),
        ("Slowest", found[:, :, 0].max(axis=0)),
    ):
        print(
            f"{name}: {1e3 * theirs:.2f} ms there, {1e3 * ours:.2f} ms here, {theirs / ours:.2f}×"
        )


if __name__ == "__main__":
    main()
