"""`report.html`: one file, with no script and nothing to fetch."""

import math
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from fastlra import __version__
from fastlra.model.demand import decisions_that_exist
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.result import BOUND_SCOPES, Result, money
from fastlra.model.zones import Zones
from fastlra.report import charts
from fastlra.report.maps import has_map, plot_map
from fastlra.report.sampling import MOST_DRAWN, largest
from fastlra.report.style import WIDTH, as_svg, compact
from fastlra.report.unserved import REASONS, explain_unserved

# Tables stop at this many rows. The CSV files have them all.
MOST_ROWS = 1_000
_STOPS = {
    "optimal": "The search proved this plan optimal.",
    "gap_reached": "The search stopped because it was as close as it was asked to get.",
    "time_limit": "The search ran out of time. More time may close the gap further.",
    "iteration_limit": "The search reached its limit on iterations.",
    "stalled": "The search stopped because it could make no more progress.",
    "interrupted": "The search was interrupted.",
}


class Table(NamedTuple):
    titles: list[str]
    rows: list[list[str]]
    total: int
    # The first columns hold words, and the rest numbers.
    words: int = 1


def figure(value: float, decimals: int = 2) -> str:
    if not math.isfinite(value):
        return "unlimited" if value > 0 else "–"
    return f"{value:,.{decimals}f}" if abs(value) >= 0.1 or value == 0 else f"{value:.2g}"


def percent(share: float) -> str:
    """Rounded up, so that "within" stays true."""
    if not 0 < share < math.inf:
        return "0%" if share == 0 else "unknown"
    decimals = max(1 - math.floor(math.log10(100 * share)), 0)
    return (
        "0.0001%"
        if share < 1e-6
        else f"{math.ceil(100 * share * 10**decimals) / 10**decimals:.{decimals}f}%"
    )


def chart(ax: Axes) -> Markup:
    return Markup(as_svg(ax))


def render(template: str, **context: Any) -> str:
    loader = FileSystemLoader(Path(__file__).parent)
    pages = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(money=money, compact=compact, percent=percent, count="{:,}".format)
    return pages.get_template(template).render(version=__version__, **context)


def render_report(result: Result) -> str:
    problem, plan = result.problem, result.plan
    context: dict[str, Any] = {
        "result": result,
        "problem": problem,
        "most_drawn": MOST_DRAWN,
        "plan": plan,
        "noun": "cost" if problem.minimises_cost else "profit",
        "scope": BOUND_SCOPES[result.method],
        "stop": _STOPS[result.status],
        "bounds": chart(charts.plot_bounds(result)),
    }
    if plan is not None:
        served, is_priced = int((plan.site_of_zone >= 0).sum()), isinstance(problem.zones, Zones)
        context |= {
            "served": served,
            "is_priced": is_priced,
            "maps": [chart(plot_map(result, width=width)) for width in (9.0, WIDTH)]
            if has_map(result)
            else None,
            "parts": charts.money_parts(result),
            "profit": chart(charts.plot_profit(result)),
            "loads": chart(charts.plot_loads(result)) if plan.site_is_open.any() else None,
            "prices": chart(charts.plot_prices(result)) if served and is_priced else None,
            "sites": _site_table(result, plan, is_priced and result.method != "paper"),
            "zones": _zone_table(result, plan),
            **_unserved_tables(result, plan),
        }
    return render("result.html", **context)


def _site_table(result: Result, plan: Plan, has_shadow: bool) -> Table:
    sites, opened = result.problem.sites, np.flatnonzero(plan.site_is_open)
    names, counts = (
        sites.display_names(),
        np.bincount(plan.site_of_zone + 1, minlength=len(sites) + 1)[1:],
    )
    titles = ["Site", "Zones", "Load", "Capacity", "Fixed cost", "Shadow price"][: 5 + has_shadow]
    rows = [
        [
            names[site],
            f"{counts[site]:,}",
            *(
                figure(column[site], 0)
                for column in (plan.site_load, sites.capacity, sites.fixed_cost)
            ),
            figure(plan.shadow_price[site]),
        ][: len(titles)]
        for site in opened[np.argsort(-plan.site_load[opened], kind="stable")][:MOST_ROWS]
    ]
    return Table(titles, rows, len(opened))


def _zone_table(result: Result, plan: Plan) -> Table:
    assert result.evaluation is not None
    problem, served = result.problem, np.flatnonzero(plan.site_of_zone >= 0)
    amount = result.evaluation.zone_profit * (-1 if problem.minimises_cost else 1)
    columns = {name.replace("_", " ").capitalize(): getattr(plan, name) for name in DECISIONS}
    if isinstance(problem.zones, Zones):
        exists = [row.any() for row in decisions_that_exist(problem.zones)]
        columns = dict(compress(columns.items(), exists))
    else:
        columns = {"Demand": plan.store_order}
    columns["Cost" if problem.minimises_cost else "Profit"] = amount
    sites = problem.sites.display_names()
    rows = [
        [
            problem.zones._display_name(zone),
            sites[plan.site_of_zone[zone]],
            *(
                figure(values[zone], 2 if "price" in title or title == "Refund" else 0)
                for title, values in columns.items()
            ),
        ]
        for zone in largest(served, amount, MOST_ROWS)
    ]
    return Table(["Zone", "Site", *columns], rows, len(served), words=2)


def _unserved_tables(result: Result, plan: Plan) -> dict[str, Any]:
    unserved, name = explain_unserved(result.problem, plan), result.problem.zones._display_name
    count = np.count_nonzero(plan.site_of_zone < 0)
    groups = []
    for index, reason in enumerate(REASONS):
        own = np.flatnonzero(unserved.reasons == index)
        rows = [
            [name(unserved.zones[at]), figure(unserved.cheapest[at]) if index else "–"]
            for at in own[:MOST_ROWS]
        ]
        if rows:
            total = round(len(own) * count / len(unserved.zones))
            groups.append((reason, Table(["Zone", "Lowest landed cost"], rows, total)))
    return {"unserved": groups}
