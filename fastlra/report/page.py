"""`report.html`: one file, with no script and nothing to fetch."""

import math
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from fastlra import __version__
from fastlra.model.comparison import Comparison
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.product_figures import product_figures
from fastlra.model.reach import shown_unit
from fastlra.model.result import BOUND_SCOPES, Result, money
from fastlra.model.zones import FixedZones, Zones
from fastlra.report import charts, distances, plant_tables, site_tables, tables
from fastlra.report.amounts import with_currency
from fastlra.report.assumptions import assumptions
from fastlra.report.isolation import own_settings
from fastlra.report.maps import before_and_after, has_map, map_note, plot_map
from fastlra.report.product_charts import plot_products
from fastlra.report.sampling import MOST_DRAWN
from fastlra.report.style import WIDTH, as_svg, compact
from fastlra.report.today import comparison_figures, plot_gain
from fastlra.report.unserved import left_out

# For a wide page and for a narrow one.
MAP_WIDTHS = (9.0, WIDTH)
_STOPS = {
    "optimal": "The search proved this plan optimal.",
    "gap_reached": "The search stopped because it was as close as it was asked to get.",
    "time_limit": "The search ran out of time. More time may close the gap further.",
    "iteration_limit": "The search reached its limit on iterations.",
    "stalled": "The search stopped because it could make no more progress.",
    "interrupted": "The search was interrupted.",
}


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
    currency = getattr(context.get("problem"), "currency", None)
    pages.filters["cash"] = lambda number: with_currency(number, currency)
    return pages.get_template(template).render(version=__version__, **context)


def search_context(result: Result | PeriodsResult, problem: Problem, method: str) -> dict[str, Any]:
    """What a page needs whether or not there is a plan."""
    return {
        "result": result,
        "problem": problem,
        "most_drawn": MOST_DRAWN,
        "noun": "cost" if problem.minimises_cost else "profit",
        "scope": BOUND_SCOPES[method],
        "stop": _STOPS[result.status],
        "bounds": chart(charts.plot_bounds(result)),
    }


@own_settings()
def render_report(result: Result, comparison: Comparison | None = None) -> str:
    problem, plan = result.problem, result.plan
    context = search_context(result, problem, result.method) | {
        "comparison": comparison,
        "horizon": f"{problem.horizon:,.10g} period{'s' * (problem.horizon != 1)}",
        "assumptions": assumptions(problem),
        "plan": plan,
    }
    if plan is not None:
        today = comparison._today.plan if comparison else None
        context |= _plan_context(result, plan) | _service_context(result, plan, today)
        context["maps"] = _maps(result, plan, today)
        context["map_note"] = map_note(problem)
        if comparison is not None:
            context["today"] = comparison_figures(comparison, plan)
            context["gains"] = chart(plot_gain(comparison))
    return render("result.html", **context)


def _maps(result: Result, plan: Plan, today: Plan | None) -> list[Markup]:
    """Before and after; or the one plan, for a wide page and for a narrow one."""
    if not has_map(result):
        return []
    if today is not None:
        return [chart(ax) for ax in before_and_after(result.problem, today, plan, WIDTH)]
    return [chart(plot_map(result, width=width)) for width in MAP_WIDTHS]


def _own_costs(problem: Problem) -> str:
    """The costs that belong to no zone and no product."""
    places = [problem.sites] if problem.plants is None else [problem.sites, problem.plants]
    has_others = any(own.running_cost.any() or own.closing_cost.any() for own in places)
    owners = " and ".join(f"{own._NOUN}s'" for own in places)
    return f"the {owners} fixed{', running and closing' * has_others} costs"


def _plan_context(result: Result, plan: Plan) -> dict[str, Any]:
    problem, used = result.problem, site_tables.capacity_used(result.problem, plan)
    served, is_priced = int(plan._is_served.sum()), isinstance(problem.zones, Zones)
    context = {
        "served": served,
        "is_priced": is_priced,
        "used": None if used is None else tables.share(used, 1),
        "parts": tables.part_table(result, plan, charts.money_parts(result)),
        "profit": chart(charts.plot_profit(result)),
        "loads": chart(charts.plot_loads(result)) if plan.site_is_open.any() else None,
        "prices": chart(charts.plot_prices(result)) if served and is_priced else None,
        "sites": site_tables.site_table(result, plan),
        "site_costs": site_tables.site_cost_table(problem, plan),
        "counts": tables.count_table(problem, plan),
        "zones": tables.zone_table(result, plan),
        "splits": tables.split_table(problem, plan),
        "limits": tables.limit_tables(problem, plan),
        "unserved": tables.unserved_tables(problem, plan),
        "left_out": len(left_out(problem, plan)),
        "own_costs": _own_costs(problem),
        "supply_note": "",
    }
    if problem.plants is not None:
        is_any = plan.plant_is_open.any()
        context |= {
            "plants": plant_tables.plant_table(problem, plan),
            "plant_loads": chart(charts.plot_loads(result, plants=True)) if is_any else None,
            "supply": plant_tables.supply_table(problem, plan),
            "plant_costs": plant_tables.plant_cost_table(problem, plan),
            "supply_note": " Each unit bears its site's mean cost of production and supply.",
        }
    if problem.products is not None and result.evaluation is not None:
        figures = product_figures(problem.products, plan, result.evaluation)
        context |= {
            "products": tables.product_table(problem, figures),
            "shares": chart(plot_products(result)),
            "squeeze": tables.squeeze_table(problem, plan),
        }
    return context


def _service_context(result: Result, plan: Plan, today: Plan | None) -> dict[str, Any]:
    problem, far = result.problem, result._travel.figures()
    context: dict[str, Any] = dict.fromkeys(("distances", "demand_served", "radius"))
    if isinstance(problem.zones, FixedZones) and problem._demand.any():
        context["demand_served"] = distances.demand_served(problem, plan)
        if (radius := distances.service_radius(problem)) is not None:
            context["radius"] = distances.length(problem, radius)
            context["demand_near"] = distances.demand_served(problem, plan, only_near=True)
    if far:
        shown = shown_unit(problem)
        context |= {
            "distances": {key: shown.words(km) for key, km in far.items()},
            "unit": shown.unit,
            "bands": distances.band_table(problem, plan, today),
            "coverage": chart(charts.plot_coverage(result)),
        }
    return context
