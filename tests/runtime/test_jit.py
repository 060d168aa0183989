import os
import shutil
from pathlib import Path

import numba
import pytest

import fastlra
from fastlra.runtime.jit import _TESTED_NUMBA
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


def read_only(*folders):
    """A prelude under which no file can be made in these. Permissions would not stop root."""
    return f"""
import os
locked = {tuple(map(str, folders))!r}
def refuse(event, arguments):
    is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (is_write or event == "os.mkdir") and str(arguments[0]).startswith(locked):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""


def test_a_read_only_cache_is_used(tmp_path, package):
    assert "Compiling" in probe(tmp_path)
    # With another folder to write to, and with none.
    for locked in (tmp_path / "cache", ""):
        assert probe(tmp_path, read_only(locked)) == "[0.]\n"
    assert not list(package.rglob("*.nbi"))
    with (package / "pricing/quantile.py").open("a") as file:
        file.write("# edited\n")
    output = probe(tmp_path, read_only(""))
    assert "Compiling" in output
    assert output.count("cannot be saved (Read-only file system)") == 1
    assert "[0.]" in output


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (read_only(""), "cannot keep compiled code: set NUMBA_CACHE_DIR"),
        (
            "from numba.core.caching import IndexDataCacheFile as File\n"
            "def full(*_): raise OSError(28, 'No space left')\n"
            "File.save = full",
            "cannot be saved (No space left)",
        ),
    ],
    ids=["read-only", "full"],
)
def test_compile_fails_if_it_saves_nothing(tmp_path, package, mishap, words):
    command = """
from fastlra.runtime import team
few = [e for e in team.entries() if e.kernel.endswith("_total_volume")][:1]
team.entries = lambda: few
try:
    team.compile_all(1)
except ValueError as error:
    print(error)
sys.exit()
"""
    assert words in probe(tmp_path, mishap + command)


@pytest.mark.parametrize("is_tested", [True, False])
def test_only_a_tested_numba_gets_the_shorter_compilation(tmp_path, package, is_tested):
    release = _TESTED_NUMBA[0] if is_tested else (9, 9)
    prelude = f"""
import atexit, numba
numba.version_info = numba.version_info._replace(short={release})
from fastlra.pricing.curves import look_up
atexit.register(lambda: print([type(own.library) for own in look_up.overloads.values()]))
"""
    if is_tested and numba.version_info.short != release:
        pytest.skip("this numba has yet to be tested with it")
    printed = probe(tmp_path, prelude)
    assert "[0.]" in printed
    assert ("_InnerCode" if is_tested else "JITCodeLibrary") in printed
