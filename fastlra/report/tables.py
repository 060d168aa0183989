"""The tables of a result's report."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlra.arrays import Floats, Ints
from fastlra.model.demand import decisions_that_exist
from fastlra.model.given_plans import flows_of
from fastlra.model.limits import PRICE_LIMITS, given_limits
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.model.result import Result, money
from fastlra.model.site_counts import CountLimit
from fastlra.model.zones import FixedZones, Zones
from fastlra.report.amounts import with_unit
from fastlra.report.by_zone import name_columns, zone_flows
from fastlra.report.sampling import largest
from fastlra.report.squeeze import squeeze_of
from fastlra.report.unserved import explain_unserved, left_out, reasons_for

# Tables stop at this many rows. The CSV files have them all.
MOST_ROWS = 1_000
_MOST_SQUEEZED = _MOST_SITES = 3
_LIMIT_WORDS = [
    f"{channel} price at its {end}"
    for channel in ("Store", "Online")
    for end in ("floor", "ceiling")
]


class Table(NamedTuple):
    titles: list[str]
    rows: list[list[str]]
    total: int
    # The first columns hold words, and the rest numbers.
    words: int = 1
    # A row of totals.
    foot: list[str] | None = None


def from_columns(columns: dict[str, list[str]], total: int, words: int = 1) -> Table:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, total, words)


def figure(value: float, decimals: int = 2) -> str:
    if not math.isfinite(value):
        return "unlimited" if value > 0 else "–"
    value += 0.0
    return f"{value:,.{decimals}f}" if abs(value) >= 0.1 or value == 0 else f"{value:.2g}"


def share(part: float, whole: float) -> str:
    return f"{part / whole:,.1%}" if 0 < whole < math.inf else "–"


def decimals_for(amounts: ArrayLike) -> int:
    """Pennies only widen a table of large sums."""
    return 0 if np.abs(amounts).max() >= 10_000 else 2


def part_table(result: Result, plan: Plan, parts: dict[str, float]) -> Table:
    units = result.problem.horizon * plan.site_load.sum()
    return objective_table(result.problem, parts, result.objective, units)


def objective_table(
    problem: Problem, parts: dict[str, float], objective: float, units: float
) -> Table:
    """Each line of the objective, in all and for a unit."""
    sign, total = (-1, "Cost") if problem.minimises_cost else (1, "Profit")
    amounts = {part: sign * amount for part, amount in parts.items()} | {total: objective}
    *rows, foot = (
        [part, money(amount), figure(amount / units) if units else "–"]
        for part, amount in amounts.items()
    )
    titles = (with_unit(title, problem.currency) for title in ("Over the horizon", "For a unit"))
    return Table(["Part", *titles], rows, len(rows), foot=foot)


def count_table(problem: Problem, plan: Plan) -> Table | None:
    """The open sites of all that `site_counts` names, and then of the other regions."""
    limits = problem._count_limits()
    named = {limit.name for limit in limits}
    limits += [
        CountLimit("region", name, np.array(own), 0, None)
        for name, own in problem.sites._regions().items()
        if name not in named
    ]
    rows = []
    for kind, name, own, least, most in limits[:MOST_ROWS]:
        count = np.count_nonzero(plan.site_is_open[own])
        ends = {"minimum": 0 < least == count, "maximum": count == most}
        reached = " and ".join(compress(ends, ends.values())) or "–"
        numbers = len(own), count, least or None, most
        rows.append([name, kind, reached, *("–" if n is None else f"{n:,}" for n in numbers)])
    titles = ["Name", "Kind", "At its", "Sites", "Open", "Minimum", "Maximum"]
    return Table(titles, rows, len(limits), words=3) if rows else None


def zone_table(result: Result, plan: Plan) -> Table:
    assert result.evaluation is not None
    problem, served = result.problem, np.flatnonzero(plan._is_served)
    amount = result.evaluation.zone_profit * (-1 if problem.minimises_cost else 1)
    columns = {name.replace("_", " ").capitalize(): getattr(plan, name) for name in DECISIONS}
    if isinstance(problem.zones, FixedZones):
        columns = {"Demand": problem._demand}
        if (problem.split or problem._has_own_sites) and not problem._required.all():
            columns["Served"] = plan._volume()
    elif problem.products is None:
        exists = [row.any() for row in decisions_that_exist(problem.zones)]
        columns = dict(compress(columns.items(), exists))
    else:
        on_sale = np.count_nonzero(plan.store_order + plan.online_order, axis=1)
        columns = {"Products": on_sale, "Load": plan._volume()}
    if result.evaluation.distance is not None:
        unit, scale = shown_unit(problem)
        columns[with_unit("Distance", unit)] = result.evaluation.distance * scale
    columns[with_unit("Cost" if problem.minimises_cost else "Profit", problem.currency)] = amount
    shown = largest(served, amount, MOST_ROWS)
    cells = name_columns(problem, shown, False) | {"Site": _site_names(problem, plan, shown)}
    for title, values in columns.items():
        decimals = 2 if "price" in title or title == "Refund" else 0
        cells[title] = [figure(value, decimals) for value in values[shown]]
    return from_columns(cells, len(served), words=2)


def _site_names(problem: Problem, plan: Plan, zones: Ints) -> list[str]:
    """Each zone's site; or those of its products, the largest supplier first."""
    name = problem.sites._display_name
    if not problem._has_own_sites:
        return list(map(name, plan.site_of_zone[zones]))
    flows, cells = zone_flows(problem, plan), []
    for first, end in np.searchsorted(flows.zone, zones[:, None] + [0, 1]):
        own = flows.site[largest(np.arange(first, end), flows.units, _MOST_SITES)]
        rest = end - first - len(own)
        cells.append(", ".join(map(name, own)) + (f" and {rest:,} more" if rest else ""))
    return cells


def split_table(problem: Problem, plan: Plan) -> Table | None:
    """The flows of the zones, or of their products, that do not get all from one site."""
    if not problem.split or not isinstance(problem.zones, FixedZones):
        return None
    zone, site, units = flows_of(problem, plan)
    demand = problem._assigned._demand[zone]
    parts = np.flatnonzero(units < demand * (1 - 1e-9))
    shown = parts[:MOST_ROWS]
    words = name_columns(problem, zone[shown], problem._has_own_sites)
    words["Site"] = list(map(problem.sites._display_name, site[shown]))
    numbers = {
        "Units": [figure(own, 1) for own in units[shown]],
        "Share of its demand": list(map(share, units[shown], demand[shown])),
    }
    return from_columns(words | numbers, len(parts), len(words))


def limit_tables(problem: Problem, plan: Plan) -> list[tuple[str, Table]] | None:
    """For each limit on prices, the zones that are priced at it. None if there are no limits."""
    zones = problem._items
    if not isinstance(zones, Zones) or not zones._has_limits:
        return None
    found, slack = [], 1e-7 * zones.market_size / zones.price_sensitivity
    for row, (keyword, limit) in enumerate(zip(PRICE_LIMITS, given_limits(zones), strict=True)):
        price, order = (getattr(plan, DECISIONS[at + row // 2]).ravel() for at in (0, 3))
        binding = np.flatnonzero((np.abs(price - limit) <= slack) & (limit > 0))
        if len(shown := largest(binding, order, MOST_ROWS)):
            words = name_columns(problem, shown, True)
            numbers = {
                keyword: list(map(figure, limit[shown])),
                "Order": [figure(units, 0) for units in order[shown]],
            }
            table = from_columns(words | numbers, len(binding), len(words))
            found.append((_LIMIT_WORDS[row], table))
    return found


def product_table(problem: Problem, figures: dict[str, Floats]) -> Table:
    products, sign = problem.products, -1 if problem.minimises_cost else 1
    assert products is not None
    columns = {"Size": (products.size, 2), "Unit cost": (products.unit_cost, 2)}
    columns |= {key.capitalize(): (figures[key], 0) for key in ("zones", "units", "load")}
    for key in DECISIONS[:2]:
        if np.isfinite(figures[key]).any():
            columns[key.replace("_", " ").capitalize()] = figures[key], 2
    columns["Cost" if problem.minimises_cost else "Profit"] = sign * figures["profit"], 0
    rows = [
        [products._display_name(at), *(figure(own[at], digits) for own, digits in columns.values())]
        for at in largest(np.arange(len(products)), sign * figures["profit"], MOST_ROWS)
    ]
    return Table(["Product", *columns], rows, len(products))


def squeeze_table(problem: Problem, plan: Plan) -> Table | None:
    """For each full site, its products by how much they give up."""
    squeeze, products = squeeze_of(problem, plan), problem.products
    if squeeze is None or products is None:
        return None
    rows = []
    for site, cut in list(zip(*squeeze, strict=True))[:MOST_ROWS]:
        order = np.argsort(-cut, kind="stable")[: np.count_nonzero(cut >= 0)]
        most, least = order[:_MOST_SQUEEZED], order[_MOST_SQUEEZED:][-1:]
        words = (
            ", ".join(f"{products._display_name(k)} −{cut[k]:.0%}" for k in own)
            for own in (most, least)
        )
        rows.append([problem.sites._display_name(site), *words, figure(plan.shadow_price[site])])
    return Table(
        ["Site", "Squeezed most", "Least", "Shadow price"], rows, len(squeeze.sites), words=3
    )


def unserved_tables(problem: Problem, plan: Plan) -> list[tuple[str, Table]]:
    unserved, count = explain_unserved(problem, plan), len(left_out(problem, plan))
    groups = []
    for index, reason in enumerate(reasons_for(problem)):
        own = np.flatnonzero(unserved.reasons == index)
        if len(shown := own[:MOST_ROWS]):
            words = name_columns(problem, unserved.zones[shown], problem._has_own_sites)
            costs = [figure(cost) if index else "–" for cost in unserved.cheapest[shown]]
            total = round(len(own) * count / len(unserved.zones))
            table = from_columns(words | {unserved.title: costs}, total, len(words))
            groups.append((reason, table))
    return groups
