"""Released pickles of `Sweep`, `ScenarioResult` and `DemandFit` name modules that have moved."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_FOLDERS = {"comparison": "sweep", "scenarios": "sweep", "sweeps": "sweep", "demand_fit": "fit"}


class _Forward(ModuleType):
    """Imports the module that took its place, but only once a name is asked for."""

    def __getattr__(self, name: str) -> Any:
        # Tools that look through `sys.modules` ask for `__file__` and the like.
        if not name[:1].isupper():
            raise AttributeError(name)
        package, _, module = self.__name__.rpartition(".")
        return getattr(import_module(f"{package}.{_FOLDERS[module]}.{module}"), name)


def forward_old_paths() -> None:
    for module in _FOLDERS:
        name = f"fastlra.studies.{module}"
        sys.modules.setdefault(name, _Forward(name))
