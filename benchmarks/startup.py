"""What the command line pays at first and afterwards, beside a process that loads one kernel.

python -m benchmarks.startup
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from .versus_highs import median_seconds

TRIVIAL = "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\ndouble(1.0)\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, "cache"))}

        def run(*arguments: str) -> None:
            subprocess.run(
                [sys.executable, *arguments],
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )

        Path(folder, "trivial.py").write_text(TRIVIAL)
        run("-m", "fastlra", "generate", "problem", "--sites", "25", "--zones", "50")
        solve, start = ("-m", "fastlra", "solve", "problem"), time.perf_counter()
        run(*solve)
        print(f"first solve, compiling: {time.perf_counter() - start:.1f} s")
        trivial = median_seconds(partial(run, "trivial.py"), 7)
        print(f"one trivial cached kernel: {trivial:.2f} s")
        for command in (solve, (*solve, "--out", "result"), ("-m", "fastlra", "--help")):
            seconds = median_seconds(partial(run, *command), 7)
            print(f"{' '.join(command[1:])}: {seconds:.2f} s, {seconds / trivial:.2f} times that")


if __name__ == "__main__":
    main()
