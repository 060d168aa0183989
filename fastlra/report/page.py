"""`report.html`: one file, with no script and nothing to fetch."""

import math
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from fastlra import __version__
from fastlra.model.comparison import Comparison
from fastlra.model.geometry import KM_PER_MILE
from fastlra.model.product_figures import product_figures
from fastlra.model.reach import stored_unit
from fastlra.model.result import BOUND_SCOPES, Result, money
from fastlra.model.zones import Zones
from fastlra.report import charts, tables
from fastlra.report.isolation import own_settings
from fastlra.report.maps import has_map, plot_map
from fastlra.report.product_charts import plot_products
from fastlra.report.sampling import MOST_DRAWN
from fastlra.report.style import WIDTH, as_svg, compact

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
    return pages.get_template(template).render(version=__version__, **context)


@own_settings()
def render_report(result: Result, comparison: Comparison | None = None) -> str:
    problem, plan = result.problem, result.plan
    context: dict[str, Any] = {
        "result": result,
        "problem": problem,
        "most_drawn": MOST_DRAWN,
        "km_per_mile": KM_PER_MILE,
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
            "sites": tables.site_table(result, plan, is_priced and result.method != "paper"),
            "counts": tables.count_table(problem, plan),
            "zones": tables.zone_table(result, plan),
            "splits": tables.split_table(problem, plan),
            "limits": tables.limit_tables(problem, plan),
            "unserved": tables.unserved_tables(problem, plan),
            "distances": result._travel.figures(),
        }
        if problem.products is not None and result.evaluation is not None:
            figures = product_figures(problem.products, plan, result.evaluation)
            context |= {
                "products": tables.product_table(problem, figures),
                "shares": chart(plot_products(result)),
                "squeeze": tables.squeeze_table(problem, plan),
            }
        if context["distances"]:
            context |= {
                "unit": stored_unit(problem),
                "coverage": chart(charts.plot_coverage(result)),
            }
    return render("result.html", **context)
