"""`fastlra compile`."""

import os
import time
from argparse import Namespace

from fastlra.cli.messages import tell
from fastlra.machine import available_cores
from fastlra.runtime.folders import is_writable
from fastlra.runtime.signatures import entries
from fastlra.runtime.team import compile_all


def run(arguments: Namespace) -> int:
    if (wanted := os.environ.get("NUMBA_CACHE_DIR")) and not is_writable(wanted):
        tell(f"Warning: nothing can be saved in {wanted}, which NUMBA_CACHE_DIR names")
    start = time.perf_counter()
    folder = compile_all(available_cores())
    seconds = time.perf_counter() - start
    tell(f"{len(entries())} kernels are ready in {folder}, after {seconds:.0f} s.")
    return 0
