"""Today against the proposal: the gain by its lines, and what changes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastlra.model.comparison import Comparison
from fastlra.model.evaluation import PARTS
from fastlra.model.given_plans import flows_of
from fastlra.model.plan import Plan, flow_matrix
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.model.zones import FixedZones, Zones
from fastlra.report.amounts import in_words, with_unit
from fastlra.report.distances import demand_served, length, measured, service_radius
from fastlra.report.maps import zone_volumes
from fastlra.report.sampling import largest
from fastlra.report.site_tables import capacity_used
from fastlra.report.style import BLUE, GREEN, INK, RED, axes, compact, compact_ticks, label
from fastlra.report.tables import MOST_ROWS, Table, decimals_for, figure, share

# A difference below this share of its two sides is only rounding.
_ROUNDING = 1e-9


def _settled(comparison: Comparison, gain: float) -> float:
    return gain if abs(gain) > _ROUNDING * abs(comparison.as_is) else 0.0


def _lines(comparison: Comparison) -> dict[str, tuple[float, float, float]]:
    """Today's amount, the proposal's and the gain, for each line that either has and the total."""
    result, lines = comparison._result, {}
    assert result.evaluation is not None
    old, new = comparison._today.as_is._parts(), result.evaluation._parts()
    for part in dict.fromkeys([*PARTS, *new, *old]):
        before, after = old.get(part, 0.0), new.get(part, 0.0)
        if before or after:
            gain = after - before if "revenue" in part else before - after
            lines[in_words(part)] = (
                before,
                after,
                gain if abs(gain) > _ROUNDING * abs(before) else 0.0,
            )
    total = "Total cost" if result.problem.minimises_cost else "Profit"
    return lines | {
        total: (comparison.as_is, result.objective, _settled(comparison, comparison.gain))
    }


def _gain_title(problem: Problem) -> str:
    return with_unit("Saving" if problem.minimises_cost else "Gain", problem.currency)


def _in_thousands(comparison: Comparison) -> bool:
    """Three columns of billions do not fit on a phone."""
    return bool(np.abs(list(_lines(comparison).values())).max() >= 1e9)


def line_table(comparison: Comparison) -> Table:
    scale, mark = (1_000, "k") if _in_thousands(comparison) else (1, "")
    lines = _lines(comparison)
    decimals = decimals_for(list(lines.values()))

    def cell(amount: float) -> str:
        return figure(amount / scale, decimals) + mark * bool(amount)

    *rows, foot = (
        [name, cell(old), cell(new), "+" * (gain > 0) + cell(gain)]
        for name, (old, new, gain) in lines.items()
    )
    titles = ["Line", "Today", "Proposal", _gain_title(comparison._result.problem)]
    return Table(titles, rows, len(rows), foot=foot)


def plot_gain(comparison: Comparison) -> Axes:
    """What each line gains or loses, and their sum."""
    *lines, (_, (_, _, total)) = _lines(comparison).items()
    gains = {name: gain for name, (_, _, gain) in lines if gain}
    colours = [GREEN if gain > 0 else RED for gain in gains.values()]
    ax, amounts = axes(None, 1.2 + 0.3 * len(gains)), [*gains.values(), total]
    ax.barh([*gains, "In all"], amounts, color=[*colours, BLUE])
    for row, gain in enumerate(amounts):
        text = "+" * (gain > 0) + compact(gain)
        ax.annotate(
            text, (max(gain, 0), row), (3, 0), textcoords="offset points", va="center", fontsize=9
        )
    low, high = min(*amounts, 0), max(*amounts, 0)
    span = high - low or 1
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_xlim(low - 0.03 * span, high + 0.25 * span)
    ax.set_xlabel(label(_gain_title(comparison._result.problem)))
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(compact_ticks())
    ax.locator_params(axis="x", nbins=4)
    return ax


def _measures(problem: Problem, plan: Plan, objective: float) -> dict[str, str]:
    units = plan.site_load.sum()
    found = {
        "Sites open": f"{plan.site_is_open.sum():,}",
        "Zones served": f"{np.count_nonzero(plan.site_of_zone >= 0):,}",
        f"Units{' of size' * bool(problem.products)} a period": figure(units, 0),
    }
    if problem.minimises_cost and units:
        each = figure(objective / (problem.horizon * units))
        found[with_unit("Cost for a unit", problem.currency)] = each
    if (used := capacity_used(problem, plan)) is not None:
        found["Capacity used"] = share(used, 1)
    if far := measured(problem, plan).figures():
        unit, scale = shown_unit(problem)
        found |= {with_unit(in_words(key), unit): f"{km * scale:,.1f}" for key, km in far.items()}
    if isinstance(problem.zones, FixedZones):
        found["Demand served"] = demand_served(problem, plan)
        if (radius := service_radius(problem)) is not None:
            found[f"Within {length(problem, radius)}"] = demand_served(problem, plan, True)
    return found


def measure_table(comparison: Comparison, plan: Plan) -> Table:
    result = comparison._result
    old = _measures(result.problem, comparison._today.plan, comparison.as_is)
    new = _measures(result.problem, plan, result.objective)
    rows = [[name, old.get(name, "–"), new.get(name, "–")] for name in new | old]
    return Table(["Measure", "Today", "Proposal"], rows, len(rows))


def site_change_table(comparison: Comparison, plan: Plan) -> Table:
    sites, old = comparison._result.problem.sites, comparison._today.plan
    opened, closed = comparison.sites_opened, comparison.sites_closed
    rows = [
        [sites._display_name(at), change, *(figure(own.site_load[at], 0) for own in (old, plan))]
        for change, changed, side in (("opens", opened, plan), ("closes", closed, old))
        for at in largest(changed, side.site_load, MOST_ROWS // 2)
    ]
    titles = ["Site", "Change", "Load today", "Load proposed"]
    return Table(titles, rows, len(opened) + len(closed), words=2)


def move_table(comparison: Comparison, plan: Plan) -> Table:
    """The zones that move, the largest first."""
    problem, plans = comparison._result.problem, (comparison._today.plan, plan)
    volumes = [zone_volumes(problem, own) for own in plans]
    shown = largest(comparison.zones_moved, np.maximum(*volumes), MOST_ROWS)
    columns = {"Zone": [problem.zones._display_name(zone) for zone in shown]}
    for title, own in zip(("From", "To"), plans, strict=True):
        columns[title] = [
            problem.sites._display_name(site) if site >= 0 else "unserved"
            for site in own.site_of_zone[shown]
        ]
    for when, volume in zip(("today", "proposed"), volumes, strict=True):
        columns[f"Units {when}"] = [figure(units, 0) for units in volume[shown]]
    evaluations = comparison._today.as_is, comparison._result.evaluation
    for when, evaluation in zip(("today", "proposed"), evaluations, strict=True):
        if evaluation is not None and evaluation.distance is not None:
            unit, scale = shown_unit(problem)
            columns[with_unit(f"Distance {when}", unit)] = [
                figure(km * scale, 1) if km < np.inf else "–" for km in evaluation.distance[shown]
            ]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, len(comparison.zones_moved), words=3)


def _reshared(comparison: Comparison, plan: Plan) -> int:
    """How many zones keep their largest supplier, but get other amounts from their sites."""
    problem = comparison._result.problem
    if not problem.split:
        return 0
    shape = len(problem.zones), len(problem.sites)
    old, new = (
        flow_matrix(flows_of(problem, own), *shape) for own in (comparison._today.plan, plan)
    )
    differs = abs(new - old).sum(axis=1) > 1e-6 * problem._demand
    differs[comparison.zones_moved] = False
    return int(differs.sum())


def comparison_figures(comparison: Comparison, plan: Plan) -> dict[str, Any]:
    """All that the page says of today, but for the charts."""
    is_priced, sources = isinstance(comparison._result.problem.zones, Zones), None
    if comparison.price_gain is not None and comparison.network_gain is not None:
        sources = [
            _settled(comparison, g) for g in (comparison.price_gain, comparison.network_gain)
        ]
    gain = _settled(comparison, comparison.gain)
    return {
        "gain": gain,
        # A share of a loss would mislead.
        "share": share(abs(gain), comparison.as_is) if comparison.as_is > 0 else None,
        "sources": sources if is_priced else None,
        "lines": line_table(comparison),
        "in_thousands": _in_thousands(comparison),
        "measures": measure_table(comparison, plan),
        "sites": site_change_table(comparison, plan),
        "moves": move_table(comparison, plan),
        "reshared": _reshared(comparison, plan),
        "warnings": comparison._today.warnings,
    }
