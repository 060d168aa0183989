import os
import shutil
from pathlib import Path

import pytest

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


@pytest.fixture
def package(tmp_path):
    source, ignore = Path(fastlra.__file__).parent, shutil.ignore_patterns("__pycache__")
    return shutil.copytree(source, tmp_path / "fastlra", ignore=ignore)


def probe(tmp_path, prelude=""):
    code = PROBE.format(root=str(tmp_path), prelude=prelude)
    return run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "cache"))


def test_a_fresh_index_never_serves_the_old_code(tmp_path, package):
    assert "[0.]" in probe(tmp_path)
    old = {file: file.read_bytes() for file in (tmp_path / "cache").rglob("*.nbc")}
    with (package / "pricing/quantile.py").open("a") as file:
        file.write("# edited\n")
    probe(tmp_path)
    # As if that process had been killed after it wrote the index.
    for file, content in old.items():
        file.write_bytes(content)
    assert "Compiling" in probe(tmp_path)
    assert "Compiling" not in probe(tmp_path)


def test_the_plain_cache_serves_if_numbas_internals_change(tmp_path, package):
    renamed = """
import numba.core.caching as caching
caching.Cache._cache_file = None
for name, member in list(vars(caching.Cache).items()):
    if hasattr(member, "__code__"):
        names = tuple(n.replace("_cache_file", "_file") for n in member.__code__.co_names)
        member.__code__ = member.__code__.replace(co_names=names)
"""
    assert "[0.]" in probe(tmp_path, renamed)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    assert "[0.]" in probe(tmp_path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_a_fork_while_another_thread_compiles(tmp_path):
    prelude = """
import os, signal, threading, numpy as np
from fastlra.pricing.curves import lines, profits_at
began = threading.Event()
logging.getLogger("fastlra.jit").addFilter(lambda record: began.set())
curves = lines(np.zeros(1), np.ones(1), np.ones(1))
threading.Thread(target=profits_at, args=(curves, np.ones(1))).start()
began.wait()
if os.fork():
    sys.exit(os.wait()[1] != 0)
signal.alarm(120)
"""
    assert "[0.]" in probe(tmp_path, prelude)


def test_the_cache_is_used_and_goes_stale_with_any_file_that_a_kernel_draws_on(tmp_path, package):
    def compiles(prelude=""):
        output = probe(tmp_path, prelude)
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
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert (compiles(), compiles()) == (True, False)
    # With no writable folder numba finds no place for a cache, and the kernel runs without one.
    assert not compiles("import numba.core.caching as c; c.CacheImpl._locator_classes = []")
