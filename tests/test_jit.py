import shutil
from pathlib import Path

import fastlra
from tests.test_solver import run_python

PROBE = """
import logging, sys
sys.path.insert(0, {root!r})
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
{prelude}
import numpy as np
from fastlra.pricing.curves import lines, profits_at
print(profits_at(lines(np.zeros(1), np.ones(1), np.ones(1)), np.ones(1))[0])
"""


def test_the_cache_is_used_and_goes_stale_with_any_file_that_a_kernel_draws_on(tmp_path):
    package = tmp_path / "fastlra"
    shutil.copytree(
        Path(fastlra.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )

    def compiles(prelude=""):
        output = run_python(
            PROBE.format(root=str(tmp_path), prelude=prelude),
            NUMBA_CACHE_DIR=str(tmp_path / "cache"),
        )
        assert "[0.]" in output
        return "Compiling" in output

    assert (compiles(), compiles()) == (True, False)
    for edited, is_drawn_on in (("search/tree.py", False), ("pricing/quantile.py", True)):
        with (package / edited).open("a") as file:
            file.write("# edited\n")
        assert compiles() == is_drawn_on
    for data in (tmp_path / "cache").rglob("*.nbc"):
        data.write_bytes(b"damaged")
    assert (compiles(), compiles()) == (True, False)
    # With no writable folder numba finds no place for a cache, and the kernel runs without one.
    assert not compiles("import numba.core.caching as c; c.CacheImpl._locator_classes = []")
