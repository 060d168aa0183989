"""`fastlra compile`."""

import time
from argparse import Namespace

from fastlra.cli.messages import tell
from fastlra.machine import available_cores
from fastlra.runtime.signatures import entries
from fastlra.runtime.team import compile_all


def run(arguments: Namespace) -> int:
    start = time.perf_counter()
    folder = compile_all(available_cores())
    seconds = time.perf_counter() - start
    tell(f"{len(entries())} kernels are ready in {folder}, after {seconds:.0f} s.")
    return 0
