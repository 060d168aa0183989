"""What the command line pays at first and afterwards, beside a process that loads one kernel.

python -m benchmarks.startup
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastlra

TRIVIAL = "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\ndouble(1.0)\n"
# A script that solves until its control flow is compiled, and prints what each solve took.
MANY = """
import time, fastlra
problem = fastlra.generate(25, 50)
for _ in range(6):
    start = time.perf_counter()
    fastlra.solve(problem, gap=0.01)
    print(f"{time.perf_counter() - start:.4f}", end=" ")
"""


def main() -> None:
    # An install writes Python's bytecode, and a checkout may have none.
    compileall.compile_dir(Path(fastlra.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments: str, cache: str = "cache") -> str:
            environment = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, cache))}
            command = [sys.executable, *arguments]
            return subprocess.run(
                command, cwd=folder, env=environment, check=True, capture_output=True, text=True
            ).stdout

        def once(*arguments: str, cache: str = "cache") -> float:
            start = time.perf_counter()
            run(*arguments, cache=cache)
            return time.perf_counter() - start

        def show(name: str, *arguments: str, repeats: int, cache: str = "cache") -> None:
            """The trivial process runs before and after, as the machine's speed drifts."""
            trivial = [once("trivial.py") for _ in range(4)]
            seconds = np.median([once(*arguments, cache=cache) for _ in range(repeats)])
            usual = np.median(trivial + [once("trivial.py") for _ in range(4)])
            print(f"{name}: {seconds:.2f} s, {seconds / usual:.2f} times {usual:.2f} s", flush=True)

        Path(folder, "trivial.py").write_text(TRIVIAL)
        run("trivial.py")
        run("-m", "fastlra", "generate", "problem", "--sites", "25", "--zones", "50")
        solve, demo = ("-m", "fastlra", "solve", "problem"), ("-m", "fastlra", "demo")
        show("The first solve", *solve, repeats=1)
        show("A later solve", *solve, repeats=3)
        show("The same, with its report", *solve, "--out", "result", repeats=3)
        show("--help", "-m", "fastlra", "--help", repeats=3)
        for when in ("the first time", "again"):
            print(f"Six solves in one process, {when}: {run('-c', MANY)}s")
        show("The first demo", *demo, repeats=1, cache="demo")
        show("A later demo", *demo, repeats=1, cache="demo")


if __name__ == "__main__":
    main()
