"""What each plant makes, sends and costs."""

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.given_plans import checked_supply_of
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.site_costs import paid_by
from fastlra.model.supply import for_each_product
from fastlra.report.amounts import with_unit
from fastlra.report.landed import product_sizes
from fastlra.report.sampling import largest
from fastlra.report.site_tables import cost_table
from fastlra.report.tables import MOST_ROWS, Table, figure, from_columns, share
from fastlra.studies.sweep.wording import listed

_MOST_PRODUCTS = 3


def supply_flows(problem: Problem, plan: Plan) -> Floats:
    """Sites × plants, in units of size a period."""
    return np.asarray(checked_supply_of(problem, plan) @ product_sizes(problem))


def _products(problem: Problem, units: Floats) -> dict[str, list[str]]:
    """A column that names the products of each row of `units`, if there are products."""
    if problem.products is None:
        return {}
    names = problem.products.display_names()
    return {
        "Products": [listed(names, np.flatnonzero(row), _MOST_PRODUCTS) or "–" for row in units]
    }


def plant_table(problem: Problem, plan: Plan) -> Table:
    assert problem.plants is not None
    plants, opened = problem.plants, np.flatnonzero(plan.plant_is_open)
    shown, units = largest(opened, plan.plant_load, MOST_ROWS), checked_supply_of(problem, plan)
    load, capacity = plan.plant_load[shown], plants.capacity[shown]
    columns = {
        "Plant": list(map(plants._display_name, shown)),
        "Sites": [f"{count:,}" for count in units.any(axis=2).sum(axis=0)[shown]],
        "Load": [figure(value, 0) for value in load],
        "Capacity": [figure(value, 0) for value in capacity],
        "Used": list(map(share, load, capacity)),
        "Shadow price": list(map(figure, plan.plant_shadow_price[shown])),
    }
    return from_columns(columns, len(opened))


def supply_table(problem: Problem, plan: Plan) -> Table:
    """Each lane from a plant to a site that is in use: the busiest plant's first."""
    assert problem.plants is not None
    flows = supply_flows(problem, plan)
    site, plant = flows.nonzero()
    shown = np.lexsort((-flows[site, plant], plant, -plan.plant_load[plant]))[:MOST_ROWS]
    count, site, plant = len(site), site[shown], plant[shown]
    words = {
        "Plant": list(map(problem.plants._display_name, plant)),
        "Site": list(map(problem.sites._display_name, site)),
        **_products(problem, checked_supply_of(problem, plan)[site, plant]),
    }
    numbers = {
        "Units": [figure(units, 0) for units in flows[site, plant]],
        "Share of the site's": list(map(share, flows[site, plant], flows.sum(axis=1)[site])),
        with_unit("Lane cost", problem.currency): list(
            map(figure, problem._supply_costs[site, plant])
        ),
    }
    return from_columns(words | numbers, count, len(words))


def plant_cost_table(problem: Problem, plan: Plan) -> Table | None:
    assert problem.plants is not None
    plants, horizon = problem.plants, problem.horizon
    making = np.nan_to_num(for_each_product(plants.unit_cost, problem.products), posinf=0.0)
    lanes = np.nan_to_num(problem._supply_costs, posinf=0.0)
    costs = {
        **paid_by(plants, plan.plant_is_open, horizon),
        "production_cost": horizon * (checked_supply_of(problem, plan) * making).sum(axis=(0, 2)),
        "supply_cost": horizon * (supply_flows(problem, plan) * lanes).sum(axis=0),
    }
    return cost_table(problem, plants, plan.plant_is_open, plan.plant_load, costs)
