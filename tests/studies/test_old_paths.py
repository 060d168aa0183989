import subprocess
import sys
from pathlib import Path

import fastlra

NAMED = "sweeps.Sweep comparison.ScenarioResult scenarios.Change demand_fit.DemandFit"


def test_a_new_process_finds_the_classes_that_released_pickles_name():
    pairs = [own.split(".") for own in NAMED.split()]
    pickles = [f"cfastlra.studies.{module}\n{name}\n.".encode() for module, name in pairs]
    code = f"import pickle; print(*(pickle.loads(own).__name__ for own in {pickles}))"
    root = Path(fastlra.__file__).parents[1]
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True)
    assert printed.split() == [name for _, name in pairs]
