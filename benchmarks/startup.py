"""What the command line pays at first and afterwards, beside a process that loads one kernel.

python -m benchmarks.startup
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import fastlra

from .timing import median_seconds

TRIVIAL = "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\ndouble(1.0)\n"


def main() -> None:
    # An install writes Python's bytecode, and a checkout may have none.
    compileall.compile_dir(Path(fastlra.__file__).parent, quiet=1)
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
        first = time.perf_counter() - start
        trivial = median_seconds(partial(run, "trivial.py"), 5)
        print(f"first solve, compiling: {first:.1f} s, {first / trivial:.1f} times the next line")
        print(f"one trivial cached kernel: {trivial:.2f} s")
        for command in (solve, (*solve, "--out", "result"), ("-m", "fastlra", "--help")):
            both = partial(run, *command), partial(run, "trivial.py")
            seconds, trivial = np.median(
                [[median_seconds(c, 1) for c in both] for _ in range(3)], 0
            )
            print(f"{' '.join(command[1:])}: {seconds:.2f} s, {seconds / trivial:.2f} times that")


if __name__ == "__main__":
    main()
