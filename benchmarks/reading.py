"""Time to read long lane files, and the size of a report, up to 100,000 zones.

python -m benchmarks.reading
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

import fastlra


def main() -> None:
    for zones in (10_000, 100_000):
        problem = fastlra.generate(500, zones, site_scale=zones / 1_000, coordinates=True)
        zone, site = np.divmod(np.arange(100 * zones), 100)
        site = (site * 5 + zone) % 500
        lanes = sparse.coo_array((problem.lane_cost(zone, site).round(3), (zone, site)))
        with tempfile.TemporaryDirectory() as folder:
            fastlra.write(problem.replace(lanes=lanes), Path(folder, "problem"))
            start = time.perf_counter()
            loaded = fastlra.read(Path(folder, "problem"))
            seconds = time.perf_counter() - start
            print(f"{zones:,} zones and {loaded.lanes.nnz:,} lane rows: read in {seconds:.1f} s")
            result, start = fastlra.solve(problem, gap=0.01), time.perf_counter()
            fastlra.write(result, Path(folder, "result"))
            size = Path(folder, "result", "report.html").stat().st_size
            seconds = time.perf_counter() - start
            print(f"  result written in {seconds:.1f} s, with a report of {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
