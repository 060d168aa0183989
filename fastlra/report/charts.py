"""Charts of one result. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fastlra.errors import InputError
from fastlra.model.lanes import Distance
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.model.result import Result
from fastlra.model.zones import FixedZones
from fastlra.report.amounts import objective_name, signed_parts, with_unit
from fastlra.report.one_result import refuse_several
from fastlra.report.product_charts import plot_price_ranges
from fastlra.report.sampling import sample
from fastlra.report.style import (
    BLUE,
    GREEN,
    GREY,
    MOST_NAMED,
    ORANGE,
    RED,
    axes,
    compact,
    compact_ticks,
    label,
    legend_above,
    name_rows,
)

# Points of a curve that are drawn.
_MOST_POINTS = 500


def _plan(result: Result) -> Plan:
    refuse_several(result)
    if result.plan is None:
        raise InputError("the result has no plan to draw")
    return result.plan


def money_parts(result: Result) -> dict[str, float]:
    """Revenues, and costs as negative amounts, by their names in words. Zeros are left out."""
    _plan(result)
    assert result.evaluation is not None
    return signed_parts(result.evaluation)


def plot_profit(result: Result, ax: Axes | None = None) -> Axes:
    """A waterfall from revenue through each cost to profit, or from each cost to the total."""
    parts = money_parts(result)
    return plot_waterfall(result.problem, parts, result.objective, ax)


def plot_waterfall(
    problem: Problem, parts: dict[str, float], objective: float, ax: Axes | None = None
) -> Axes:
    is_cost = problem.minimises_cost
    steps = np.array(list(parts.values())) * (-1 if is_cost else 1)
    ax = axes(ax, 0.8 + 0.3 * (len(parts) + 1))
    colours = [GREEN if amount > 0 else RED for amount in parts.values()]
    amounts, starts = [*steps, objective], [*(steps.cumsum() - steps), 0]
    ax.barh(
        [*parts, "Total cost" if is_cost else "Profit"],
        amounts,
        left=starts,
        color=[*colours, BLUE],
    )
    for row, (start, amount) in enumerate(zip(starts, amounts, strict=True)):
        ax.annotate(
            compact(amount),
            (max(start, start + amount), row),
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize=9,
        )
    ax.use_sticky_edges = False
    ax.set_xlim(min(0, objective), 1.22 * max(np.max(np.add(starts, amounts)), 0) or None)
    ax.set_xlabel(label(problem.currency or ""))
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(compact_ticks())
    ax.locator_params(axis="x", nbins=4)
    return ax


def plot_loads(result: Result, ax: Axes | None = None, *, plants: bool = False) -> Axes:
    """Each open site's load against its capacity; or each open plant's, with its shadow price."""
    plan, places = _plan(result), result.problem.plants if plants else result.problem.sites
    if places is None:
        raise InputError("the problem has no plants to draw")
    load = plan.plant_load if plants else plan.site_load
    opened = np.flatnonzero(plan.plant_is_open if plants else plan.site_is_open)
    opened = opened[np.argsort(-load[opened], kind="stable")]
    load, capacity = load[opened], np.nan_to_num(places.capacity[opened], posinf=0.0)
    if len(opened) <= MOST_NAMED:
        ax, rows = axes(ax, 1.1 + 0.24 * len(opened)), np.arange(len(opened))
        ax.barh(rows, capacity, color=GREY, label="Capacity")
        ax.barh(rows, load, 0.5, color=BLUE, label="Load")
        name_rows(ax, list(map(places._display_name, opened)))
        if plants and (prices := plan.plant_shadow_price[opened]).any():
            side = ax.secondary_yaxis("right")
            side.set_yticks(rows, [compact(price, 3) for price in prices])
            side.set_ylabel("Shadow price")
        ax.set(xlabel="Units a period")
        ax.xaxis.set_major_formatter(compact_ticks())
        ax.locator_params(axis="x", nbins=5)
    else:
        ax, rank = axes(ax), np.arange(1, len(opened) + 1)
        ax.fill_between(rank, capacity, step="mid", color=GREY, label="Capacity", rasterized=True)
        ax.fill_between(rank, load, step="mid", color=BLUE, label="Load", rasterized=True)
        ax.set(xlabel=f"Open {places._NOUN}s, busiest first", ylabel="Units a period")
        ax.yaxis.set_major_formatter(compact_ticks())
    legend_above(ax, 2)
    return ax


def plot_prices(result: Result, ax: Axes | None = None) -> Axes:
    """Store price, online price and refund in each served zone, dearest first.

    With products, it shows each one's range of prices over the zones.
    """
    plan = _plan(result)
    if result.problem.products is not None:
        return plot_price_ranges(result, plan, ax)
    count = np.count_nonzero(plan.site_of_zone >= 0)
    served = sample(np.flatnonzero(plan.site_of_zone >= 0))
    dearest = np.fmax(plan.store_price[served], plan.online_price[served])
    served = served[np.argsort(-dearest, kind="stable")]
    looks = zip(
        (plan.store_price, plan.online_price, plan.refund),
        ("Store", "Online", "Refund"),
        (BLUE, ORANGE, GREEN),
        strict=True,
    )
    series = [entry for entry in looks if np.isfinite(entry[0]).any()]
    if len(served) <= MOST_NAMED:
        ax, rows, names = (
            axes(ax, 1.1 + 0.24 * len(served)),
            np.arange(len(served)),
            result.problem.zones.display_names(),
        )
        for values, name, colour in series:
            ax.scatter(values[served], rows, color=colour, label=name)
        name_rows(ax, [names[zone] for zone in served])
        ax.set(xlabel=label(with_unit("Price", result.problem.currency)))
        ax.grid(axis="y", color="#e6e9ec")
    else:
        ax = axes(ax)
        for values, name, colour in series:
            size = np.clip(5_000 / len(served), 0.3, 12)
            look: dict[str, Any] = {"color": colour, "markersize": size**0.5, "markeredgewidth": 0}
            ax.plot(
                np.linspace(1, count, len(served)), values[served], "o", rasterized=True, **look
            )
            ax.plot([], [], "o", color=colour, label=name)
        ax.set(
            xlabel="Served zones, dearest first",
            ylabel=label(with_unit("Price", result.problem.currency)),
        )
        ax.xaxis.set_major_formatter(compact_ticks())
    legend_above(ax, 3)
    return ax


def plot_coverage(result: Result, ax: Axes | None = None) -> Axes:
    """The share of demand that is served within each distance; with priced zones, of all orders."""
    refuse_several(result)
    problem = result.problem
    if result.plan is None or not isinstance(problem.lanes, Distance):
        raise InputError("a chart of distances needs a plan, and Distance lanes")
    (km, units), (unit, scale) = result._travel, shown_unit(problem)
    is_known = isinstance(problem.zones, FixedZones)
    total = problem._demand.sum() if is_known else units.sum()
    if len(km) > _MOST_POINTS:
        units, edges = np.histogram(km, _MOST_POINTS, (0, km.max() or 1), weights=units)
        km = edges[1:]
    ax, order = axes(ax), np.argsort(km)
    share = np.append(0, 100 * units[order].cumsum() / (total or 1))
    ax.step(np.append(0, km[order] * scale), share, where="post", color=BLUE)
    if (service := problem.service) and np.isfinite(within := service.within_km or np.inf):
        ax.plot(within * scale, 100 * service.share, "D", color=ORANGE, label="Service asked for")
    ax.set(xlim=(0, None), ylim=(0, 103), xlabel=with_unit("Distance from the site", unit))
    ax.set_ylabel("Demand covered" if is_known else "Orders covered")
    ax.yaxis.set_major_formatter(PercentFormatter())
    ax.xaxis.set_major_formatter(compact_ticks())
    ax.grid(color="#e6e9ec")
    legend_above(ax, 1)
    return ax


def plot_bounds(
    result: Result | PeriodsResult, ax: Axes | None = None, by: str = "runtime"
) -> Axes:
    """The best plan and the bound as the search went on, `by` "runtime" or "iteration"."""
    ax, history = (
        axes(ax),
        [*result.history[: -1 : len(result.history) // _MOST_POINTS + 1], result.history[-1]],
    )
    x = [getattr(entry, by) for entry in history]
    for field, name, colour in (
        ("bound", "Proven bound", ORANGE),
        ("objective", "Best plan", BLUE),
    ):
        values = np.array([getattr(entry, field) for entry in history])
        ax.step(
            x,
            np.where(np.isfinite(values), values, np.nan),
            ".-",
            where="post",
            color=colour,
            label=name,
        )
    ax.set(xlabel="Seconds" if by == "runtime" else "Iteration", xlim=(0, None))
    problem = result.problem if isinstance(result, Result) else result.periods.problems[0]
    ax.set_ylabel(label(objective_name(problem)))
    ax.yaxis.set_major_formatter(compact_ticks())
    ax.locator_params(nbins=5)
    legend_above(ax, 2)
    return ax
