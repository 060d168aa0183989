"""Cap an `unserved_cost` that is so far above all real costs that they would round away.

Lower penalties relax the problem, so its bounds stay true. `search/penalties.py` does the same for
one period, where a first plan gives closer caps.
"""

import numpy as np

from fastlra.lanes.store import highest_costs
from fastlra.model.access import items_of, lengths_of, numbers_of, shape_of
from fastlra.model.periods import Periods
from fastlra.search.penalties import WORTH_A_RESTART, caps_for
from fastlra.search.periods.parts import LEAST_WEIGHT, Part


def cap_penalties(periods: Periods, parts: list[Part]) -> None:
    if not any(part.cost_of_serving_none for part in parts):
        return
    first = periods.problems[0]
    once = sum(table.fixed_cost.sum() for table in (first.sites, first.plants) if table)
    most = once / lengths_of(periods).sum() + sum(part.weight * _dearest(part) for part in parts)
    for part in parts:
        instance, demand = part.instance, part.instance.least
        gain = instance.worth * demand
        capped = np.minimum(
            gain,
            caps_for((most or 1.0) / (part.weight if part.weight > LEAST_WEIGHT else 1.0), demand),
        )
        if part.cost_of_serving_none and WORTH_A_RESTART * capped.clip(0).sum() < gain.sum():
            instance.use_worth(capped / np.where(demand > 0, demand, 1.0))
            part.cost_of_serving_none, part.is_capped = float(capped.sum()) + _purchase(part), True


def _purchase(part: Part) -> float:
    """What all products cost to buy, where that is taken off the zones' worth."""
    problem = part.prepared.problem
    if problem.products is None or part.prepared.view.items is not None:
        return 0.0
    return float(
        numbers_of(items_of(problem))[0]
        .reshape(shape_of(problem))
        .dot(problem.products.unit_cost)
        .sum()
    )


def _dearest(part: Part) -> float:
    """No plan's real costs in the period are above this."""
    problem, instance, supply = part.prepared.problem, part.instance, part.supply
    cost = highest_costs(instance.store)
    for own in (supply.lane, supply.making) if supply else ():
        cost += own.max(where=own < np.inf, initial=0.0)
    running = sum(table.running_cost.sum() for table in (problem.sites, problem.plants) if table)
    return float(cost.dot(instance.least) + running + _purchase(part))
