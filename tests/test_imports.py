"""Imports go one way, and take the form that the cache's digest follows."""

import ast
import graphlib
import re
from pathlib import Path

import fastlra

ROOT = Path(fastlra.__file__).parent
LAYERS = (
    "arrays errors machine model runtime rng convex pricing knapsack lanes bounds plans heuristics "
    "search single periods_solver solver zone_pricing network_pricing today "
    "files studies report plots jobs cli __main__"
)


def imports():
    for file in ROOT.rglob("*.py"):
        layer = file.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            is_ours = isinstance(node, ast.ImportFrom) and node.module.startswith("fastlra.")
            if is_ours and layer != "__init__":
                yield file, layer, node


def test_no_layer_imports_one_above_it():
    rank = LAYERS.split().index
    for file, layer, node in imports():
        assert rank(node.module.split(".")[1]) <= rank(layer), (file, node.module)


def test_no_module_imports_itself_in_a_circle():
    needs, only_for_types = {}, "if TYPE_CHECKING:\n(    .*\n)*?    from {} "
    for file, _, node in imports():
        if not re.search(only_for_types.format(node.module), file.read_text(encoding="utf-8")):
            name = ".".join(file.relative_to(ROOT.parent).with_suffix("").parts)
            needs.setdefault(name, set()).add(node.module)
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) > 100


def test_a_file_with_kernels_imports_from_modules_at_its_top():
    with_kernels = {file for file, _, node in imports() if node.module == "fastlra.runtime.jit"}
    assert len(with_kernels) > 10
    for file, _, node in imports():
        if file in with_kernels:
            assert node.col_offset == 0, file
            assert ROOT.parent.joinpath(*node.module.split(".")).with_suffix(".py").exists(), file


def test_the_engine_reads_no_private_attribute_of_the_model():
    engine = LAYERS[LAYERS.index("pricing") : LAYERS.index("zone_pricing")].split()
    for file in {file for file, layer, _ in imports() if layer in (*engine, "network_pricing")}:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-zA-Z]|__dict__", node.attr):
                # A `twin` is a copy of `self`, and the other two are those of any named tuple.
                is_own = ast.unparse(node.value) in ("self", "twin")
                assert is_own or node.attr in ("_replace", "_make"), (file, ast.unparse(node))
