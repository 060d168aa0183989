"""`report.html` for several periods."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.zones import Zones
from fastlra.report import charts, periods_charts, periods_figures, periods_tables, tables
from fastlra.report.assumptions import period_assumptions
from fastlra.report.average_words import average_words
from fastlra.report.isolation import own_settings
from fastlra.report.maps import has_map, map_note, plot_changes
from fastlra.report.page import MAP_WIDTHS, chart, render, search_context
from fastlra.report.periods_figures import Level


def periods_page(result: PeriodsResult) -> str:
    # This solves, so it runs before other threads are kept from drawing.
    average, periods = average_words(result), result.periods
    with own_settings():
        context = search_context(result, periods.problems[0], "joint")
        if result.plans is not None:
            context |= _plan_context(result, result.plans)
        return render(
            "periods.html",
            **context,
            periods=periods,
            average=average,
            assumptions=period_assumptions(periods),
        )


def _plan_context(result: PeriodsResult, plans: tuple[Plan, ...]) -> dict[str, Any]:
    periods, problem = result.periods, result.periods.problems[0]
    levels, parts = periods_figures.levels(periods, plans), periods_figures.period_parts(result)
    once = periods_figures.once_parts(periods, levels)
    totals = {part: float(periods.weight @ own) for part, own in parts.items()} | once
    units = float(periods._length @ levels[0].load.sum(axis=1))
    context = {
        "is_priced": any(isinstance(own.zones, Zones) for own in periods.problems),
        "stages": len(periods_figures.stages(periods)),
        "levels": [_level_context(periods, level) for level in levels],
        "once": -sum(once.values()),
        "parts": tables.objective_table(problem, totals, result.objective, units),
        "profit": chart(charts.plot_waterfall(problem, totals, result.objective)),
        "by_period": periods_tables.period_table(result, parts),
        "period_parts": chart(periods_charts.plot_period_parts(result, parts)) if parts else None,
        "prices": None,
        "spreads": None,
    }
    if np.isfinite((prices := periods_figures.mean_prices(periods, plans)).by_channel).any():
        context["prices"] = chart(periods_charts.plot_mean_prices(periods, prices))
        context["site_prices"] = chart(periods_charts.plot_price_grid(periods, levels[0], prices))
    if spreads := periods_figures.spreads(result):
        name, last = list(spreads.items())[-1]
        context |= {
            "spreads": periods_tables.spread_table(result, spreads),
            "spread": chart(periods_charts.plot_spread(result, last)),
            "spread_stage": name,
            "has_one_horizon": len({own.horizon for own in periods.problems}) == 1,
        }
    return context | _busiest_context(result, plans, levels)


def _level_context(periods: Periods, level: Level) -> dict[str, Any]:
    places, is_used = level.places, level.is_open.any()
    has_timeline = periods._stage_of.any() and (is_used or places.existing.any())
    first, last = level.is_open[periods_figures.in_order(periods)[[0, -1]]].sum(axis=1)
    has_shadows = level.shadow_price[level.is_open].any()
    return {
        "noun": places._NOUN,
        "total": len(places),
        "first": first,
        "last": last,
        "stages": periods_tables.stage_table(periods, level),
        "timeline": chart(periods_charts.plot_timeline(periods, level)) if has_timeline else None,
        "loads": periods_tables.load_table(periods, level) if is_used else None,
        "total_load": chart(periods_charts.plot_total_load(periods, level)) if is_used else None,
        "load_grid": chart(periods_charts.plot_load_grid(periods, level)) if is_used else None,
        "shadows": chart(periods_charts.plot_shadow_grid(periods, level)) if has_shadows else None,
    }


def _busiest_context(
    result: PeriodsResult, plans: tuple[Plan, ...], levels: list[Level]
) -> dict[str, Any]:
    """One period's map, marked with what has changed since today, or else since the first stage."""
    periods, at = result.periods, periods_figures.busiest(result.periods, plans)
    problem, plan, first = periods.problems[at], plans[at], periods_figures.in_order(periods)[0]
    has_today = any(level.places.existing.any() for level in levels)
    states = (own.places.existing if has_today else own.is_open[first] for own in levels)
    fields: dict[str, Any] = dict(zip(("site_is_open", "plant_is_open"), states, strict=False))
    before, widths = replace(plan, **fields), MAP_WIDTHS * has_map(result._of_period(at))
    return {
        "maps": [chart(plot_changes(problem, before, plan, width)) for width in widths],
        "map_note": map_note(problem),
        "mapped": problem,
        "busiest": periods.display_names()[at],
        "has_today": has_today,
        "counts": tables.count_table(problem, plan),
    }
