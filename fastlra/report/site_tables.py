"""What each site carries and costs."""

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.facilities import Facilities
from fastlra.model.given_plans import flows_of, item_flows, units_sent
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.model.site_costs import paid_by_site
from fastlra.model.zones import Zones
from fastlra.report.amounts import in_words, with_unit
from fastlra.report.landed import product_sizes
from fastlra.report.sampling import largest
from fastlra.report.tables import MOST_ROWS, Table, decimals_for, figure, from_columns, share


def has_shadow_prices(result: Result) -> bool:
    """Whole zones of known demand have none: a unit more of room holds no further zone."""
    problem = result.problem
    return (isinstance(problem.zones, Zones) or problem.split) and result.method != "paper"


def capacity_used(problem: Problem, plan: Plan) -> float | None:
    """The share of the open sites' capacity that is used. None if one of them has no limit."""
    capacity = problem.sites.capacity[plan.site_is_open].sum()
    return float(plan.site_load.sum() / capacity) if 0 < capacity < np.inf else None


def site_table(result: Result, plan: Plan) -> Table:
    sites, opened = result.problem.sites, np.flatnonzero(plan.site_is_open)
    shown = largest(opened, plan.site_load, MOST_ROWS)
    columns = {"Site": [sites._display_name(site) for site in shown]}
    if sites.region is not None:
        columns["Region"] = [region or "–" for region in sites.region[shown]]
    words, numbers = len(columns), {"Zones": plan._zones_by_site(), "Load": plan.site_load}
    if sites._has_min_load:
        numbers["Least load"] = sites.min_load
    for title, values in (numbers | {"Capacity": sites.capacity}).items():
        columns[title] = [figure(value, 0) for value in values[shown]]
    columns["Used"] = [share(plan.site_load[site], sites.capacity[site]) for site in shown]
    if has_shadow_prices(result):
        columns["Shadow price"] = [figure(value) for value in plan.shadow_price[shown]]
    return from_columns(columns, len(opened), words)


def _handling_by_site(problem: Problem, plan: Plan) -> Floats:
    """In a period."""
    rate = problem.sites.handling_cost
    if not problem.sites._has_products:
        return rate * plan.site_load
    units = (plan.store_order + plan.online_order).ravel()
    sent = units_sent(problem, item_flows(problem, flows_of(problem, plan), units))
    return np.asarray((np.nan_to_num(rate, posinf=0.0) * sent) @ product_sizes(problem))


def site_cost_table(problem: Problem, plan: Plan) -> Table | None:
    sites, (zone, site, units) = problem.sites, flows_of(problem, plan)
    lanes = np.nan_to_num(problem._assigned.lane_cost(zone, site), posinf=0.0) * units
    costs = {
        **paid_by_site(problem, plan.site_is_open),
        "inbound_cost": problem.horizon * sites.inbound_cost * plan.site_load,
        "handling_cost": problem.horizon * _handling_by_site(problem, plan),
        "lane_cost": problem.horizon * np.bincount(site, lanes, len(sites)).astype(float),
    }
    return cost_table(problem, sites, plan.site_is_open, plan.site_load, costs)


def cost_table(
    problem: Problem, places: Facilities, is_open: Flags, load: Floats, costs: dict[str, Floats]
) -> Table | None:
    """The open places and those that pay to close, the dearest first. None if nothing is paid."""
    costs = {part: own for part, own in costs.items() if own.any()}
    if not costs:
        return None
    amounts = np.array(list(costs.values()))
    total, units = amounts.sum(axis=0), problem.horizon * load
    paying, decimals = np.flatnonzero(is_open | (total > 0)), decimals_for(total)

    def row(name: str, own: Floats, carried: float) -> list[str]:
        each = figure(own.sum() / carried) if carried else "–"
        return [name, figure(own.sum(), decimals), each, *(figure(a, decimals) for a in own)]

    rows = [
        row(places._display_name(at) + " (closes)" * (not is_open[at]), amounts[:, at], units[at])
        for at in largest(paying, total, MOST_ROWS)
    ]
    totals = (with_unit(title, problem.currency) for title in ("Total", "For a unit"))
    foot = row(f"All {places._NOUN}s", amounts.sum(axis=1), units.sum())
    titles = [places._NOUN.capitalize(), *totals, *map(in_words, costs)]
    return Table(titles, rows, len(paying), foot=foot)
