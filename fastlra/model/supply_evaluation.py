"""The referee's part above the sites: what a plan's supply costs, and the rules that it breaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.given_plans import checked_plants, checked_supply_of
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.site_costs import paid_by
from fastlra.model.supply import for_each_product
from fastlra.model.table import label
from fastlra.model.tolerance import TOLERANCE

# The plants' lines in an evaluation.
PLANT_PARTS = (
    "production_cost",
    "supply_cost",
    "plant_fixed_cost",
    "plant_running_cost",
    "plant_closing_cost",
)


class Supplied(NamedTuple):
    # Over the horizon.
    parts: dict[str, float]
    # Sites × products: the mean cost of making a unit and bringing it there.
    rate: Floats
    # What is paid for supply that no site sends out.
    stray: float
    load: Floats
    violations: list[str]


def supplied(problem: Problem, plan: Plan, sent: Floats) -> Supplied:
    """`sent` is the units that leave the sites in a period, sites × products."""
    plants, horizon = problem.plants, problem.horizon
    assert plants is not None
    is_open, units = checked_plants(problem, plan), checked_supply_of(problem, plan)
    size = np.ones(1) if problem.products is None else problem.products.size
    making, lane = for_each_product(plants.unit_cost, problem.products), problem._supply_costs
    violations = list(_broken_supply(problem, is_open, units, making, lane))
    units = np.where(np.isfinite(units), units, 0.0)
    got = units.sum(axis=1)
    is_met = np.abs(got - sent) <= TOLERANCE * np.abs(sent)
    for site, product in np.argwhere(~is_met):
        violations.append(
            f"{problem.sites._label(site)}: it sends out {sent[site, product]:.10g}"
            f"{_of(problem, product)}, but the plants supply {got[site, product]:.10g}"
        )
    # Supply within the tolerance counts as just what is sent, so it saves neither cost nor room.
    units = units * np.divide(sent, got, out=np.ones_like(got), where=is_met & (got != 0))[:, None]
    load = units.sum(axis=0).dot(size)
    for plant in np.flatnonzero(load > plants.capacity * (1 + TOLERANCE)):
        violations.append(
            f"{plants._label(plant)}: load {load[plant]:.10g} is above capacity "
            f"{plants.capacity[plant]:.10g}"
        )
    production = units * np.where(making < np.inf, making, 0.0)
    carriage = units * size * np.where(lane < np.inf, lane, 0.0)[:, :, None]
    cost = (production + carriage).sum(axis=1)
    paid = {f"plant_{k}": float(v.sum()) for k, v in paid_by(plants, is_open, horizon).items()}
    parts = {
        "production_cost": horizon * float(production.sum()),
        "supply_cost": horizon * float(carriage.sum()),
    }
    rate = np.divide(cost, sent, out=np.zeros_like(cost), where=sent != 0)
    stray = horizon * float(cost[sent == 0].sum())
    return Supplied(parts | paid, rate, stray, load, violations)


def _of(problem: Problem, product: int | np.integer) -> str:
    products = problem.products
    return "" if products is None else f" of {label('product', products.name, product)}"


def _broken_supply(
    problem: Problem, is_open: Flags, units: Floats, making: Floats, lane: Floats
) -> Iterator[str]:
    plants, sites, is_used = problem.plants, problem.sites, units != 0
    assert plants is not None
    for site, plant, product in np.argwhere(~((units >= 0) & (units < np.inf))):
        yield (
            f"{sites._label(site)}: a supply of {units[site, plant, product]:.10g} from "
            f"{plants._label(plant)} is not a finite number of at least 0"
        )
    for site, plant in np.argwhere(is_used.any(axis=2) & (lane == np.inf)):
        yield f"{sites._label(site)}: the supply lane from {plants._label(plant)} is forbidden"
    for plant, product in np.argwhere(is_used.any(axis=0) & (making == np.inf)):
        yield f"{plants._label(plant)}: it supplies units{_of(problem, product)}, and makes none"
    for plant in np.flatnonzero(is_used.any(axis=(0, 2)) & ~is_open):
        yield f"{plants._label(plant)}: it supplies sites, and is not open"
    # The codes are 1 for "open" and 2 for "closed".
    for plant in np.flatnonzero(plants._codes == 1 + is_open):
        status = plants.status[plant]
        yield f"{plants._label(plant)}: its status is '{status}', and the plan differs"
