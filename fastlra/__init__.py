"""Supply-chain network design with pricing. The names in ``__all__`` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fastlra.errors import InfeasibleError, InputError
    from fastlra.model.evaluation import Evaluation, evaluate
    from fastlra.model.lanes import Distance
    from fastlra.model.plan import Plan
    from fastlra.model.problem import Problem
    from fastlra.model.result import Progress, Result, Status
    from fastlra.model.sites import Sites
    from fastlra.model.zones import FixedZones, Zones
    from fastlra.pricing.batch import ZonePrices, price_zones
    from fastlra.solver import solve
    from fastlra.studies.instances import generate

# Names load on first use, so that `fastlra --help` pays for neither NumPy nor numba.
_HOMES = {
    "Distance": "model.lanes",
    "Evaluation": "model.evaluation",
    "FixedZones": "model.zones",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "Plan": "model.plan",
    "Problem": "model.problem",
    "Progress": "model.result",
    "Result": "model.result",
    "Sites": "model.sites",
    "Status": "model.result",
    "ZonePrices": "pricing.batch",
    "Zones": "model.zones",
    "evaluate": "model.evaluation",
    "generate": "studies.instances",
    "price_zones": "pricing.batch",
    "solve": "solver",
}

__all__ = [
    "Distance",
    "Evaluation",
    "FixedZones",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Problem",
    "Progress",
    "Result",
    "Sites",
    "Status",
    "ZonePrices",
    "Zones",
    "evaluate",
    "generate",
    "price_zones",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastlra' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"fastlra.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
