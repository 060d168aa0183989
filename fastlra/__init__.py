"""Supply-chain network design with pricing. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fastlra.runtime.forks import importing as _importing

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fastlra.errors import InfeasibleError as InfeasibleError
    from fastlra.errors import InputError as InputError
    from fastlra.files.frames import from_frames as from_frames
    from fastlra.files.frames import to_frames as to_frames
    from fastlra.files.paths import read as read
    from fastlra.files.plans import read_plan as read_plan
    from fastlra.files.results import SavedResult as SavedResult
    from fastlra.jobs.sweeping import sweep as sweep
    from fastlra.jobs.writing import write as write
    from fastlra.model.comparison import Comparison as Comparison
    from fastlra.model.evaluation import Evaluation as Evaluation
    from fastlra.model.lanes import Distance as Distance
    from fastlra.model.periods import Periods as Periods
    from fastlra.model.periods_evaluation import PeriodsEvaluation as PeriodsEvaluation
    from fastlra.model.periods_evaluation import evaluate as evaluate
    from fastlra.model.periods_result import PeriodsResult as PeriodsResult
    from fastlra.model.plan import Plan as Plan
    from fastlra.model.plants import Plants as Plants
    from fastlra.model.problem import Problem as Problem
    from fastlra.model.products import Products as Products
    from fastlra.model.result import Progress as Progress
    from fastlra.model.result import Result as Result
    from fastlra.model.result import Status as Status
    from fastlra.model.service import Service as Service
    from fastlra.model.site_counts import SiteCounts as SiteCounts
    from fastlra.model.sites import Sites as Sites
    from fastlra.model.zones import FixedZones as FixedZones
    from fastlra.model.zones import Zones as Zones
    from fastlra.network_pricing import price_network as price_network
    from fastlra.pricing.batch import ZonePrices as ZonePrices
    from fastlra.solver import solve as solve
    from fastlra.studies.fit.demand_fit import DemandFit as DemandFit
    from fastlra.studies.fit.fitting import fit_demand as fit_demand
    from fastlra.studies.paper.instances import generate as generate
    from fastlra.studies.simulation import Simulation as Simulation
    from fastlra.studies.simulation import simulate as simulate
    from fastlra.studies.sweep.rows import ScenarioResult as ScenarioResult
    from fastlra.studies.sweep.sweeps import Sweep as Sweep
    from fastlra.today import compare as compare
    from fastlra.zone_pricing import price_zones as price_zones

# Names load on first use, so that `fastlra --help` pays for neither NumPy nor numba.
_MODULES = {
    "errors": "InfeasibleError InputError",
    "files.frames": "from_frames to_frames",
    "files.paths": "read",
    "files.plans": "read_plan",
    "files.results": "SavedResult",
    "network_pricing": "price_network",
    "jobs.sweeping": "sweep",
    "jobs.writing": "write",
    "model.comparison": "Comparison",
    "model.evaluation": "Evaluation",
    "model.lanes": "Distance",
    "model.periods": "Periods",
    "model.periods_evaluation": "PeriodsEvaluation evaluate",
    "model.periods_result": "PeriodsResult",
    "model.plan": "Plan",
    "model.plants": "Plants",
    "model.problem": "Problem",
    "model.products": "Products",
    "model.result": "Progress Result Status",
    "model.service": "Service",
    "model.site_counts": "SiteCounts",
    "model.sites": "Sites",
    "model.zones": "FixedZones Zones",
    "pricing.batch": "ZonePrices",
    "zone_pricing": "price_zones",
    "solver": "solve",
    "studies.sweep.rows": "ScenarioResult",
    "studies.fit.demand_fit": "DemandFit",
    "studies.fit.fitting": "fit_demand",
    "studies.paper.instances": "generate",
    "studies.simulation": "Simulation simulate",
    "studies.sweep.sweeps": "Sweep",
    "today": "compare",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastlra' has no attribute {name!r}")
    with _importing:
        value = globals()[name] = getattr(import_module(f"fastlra.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
