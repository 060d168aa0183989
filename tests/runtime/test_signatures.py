"""What is compiled ahead is what solves call. If these fail, run tools/make_signatures.py."""

import ast
import json
from pathlib import Path
from pkgutil import resolve_name

import numba
import pytest

import fastlra
from fastlra.runtime import signatures
from tests.test_solver import run_python

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def test_every_kernel_is_listed():
    root, listed = Path(fastlra.__file__).parents[1], {e.kernel for e in signatures.entries()}
    kernels = {
        f"{'.'.join(file.relative_to(root).with_suffix('').parts)}:{node.name}"
        for file in root.glob("fastlra/**/*.py")
        for node in ast.parse(file.read_text(encoding="utf-8")).body
        if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))
    }
    # Python calls the knapsack only in tests and benchmarks.
    assert kernels - listed == {"fastlra.knapsack.scaled:pack"}
    assert listed <= kernels


def test_every_signature_decodes():
    for entry in signatures.entries():
        assert [
            signatures.encoded(signatures._decoded(code)) for code in entry.arguments
        ] == entry.arguments


def test_a_solve_calls_the_listed_signatures():
    fastlra.solve(fastlra.generate(12, 25, seed=77, coordinates=True), gap=1e-5)
    for kernel in {entry.kernel for entry in signatures.entries()}:
        listed = [e.arguments for e in signatures.entries() if e.kernel == kernel]
        called = [list(map(signatures.encoded, own)) for own in resolve_name(kernel).signatures]
        assert not called or any(json.loads(json.dumps(own)) in listed for own in called), kernel


def test_a_helper_process_fills_the_cache(tmp_path):
    two = """
from fastlra.runtime import team
few = [e for e in team.entries() if e.kernel.endswith(("_total_volume", ":transpose"))]
team.entries = lambda: few
"""
    code = f"""{two}
import logging, sys
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
team._HELPER = {two!r} + team._HELPER
team.Team.finish = lambda self: [helper.wait() for helper in self._processes]
print(team.compile_all(2))
"""
    output = run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert str(tmp_path) in output
    assert "Compiling" not in output
