"""Charts of several periods. Each makes a new figure, and returns its axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, PercentFormatter

from fastlra.arrays import Floats
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.report.amounts import objective_name, with_unit
from fastlra.report.periods_figures import Level, Prices, Spread, comparable, in_order, stages
from fastlra.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MOST_NAMED,
    ORANGE,
    RED,
    axes,
    compact_ticks,
    label,
    legend_above,
    name_rows,
)

# Names along the foot of a chart: how many, and the letters that fit with none slanted.
_MOST_TICKS, _LETTERS = 12, 36
# A grid has no more rows than a screen can show.
_MOST_ROWS = 300


def _name_columns(ax: Axes, names: Sequence[str]) -> None:
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    texts = [label(names[at]) for at in ticks]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    is_crowded = len(texts) * max(map(len, texts)) > _LETTERS
    ax.set_xticks(ticks, texts, fontsize=9, **(slant if is_crowded else {}))
    ax.set_xlim(-0.5, len(names) - 0.5)


def _by_period(periods: Periods, title: str = "", height: float = 3.2) -> Axes:
    ax, names = axes(None, height), periods.display_names()
    _name_columns(ax, [names[at] for at in in_order(periods)])
    ax.set_ylabel(label(title))
    ax.yaxis.set_major_formatter(compact_ticks())
    return ax


def _steps(ax: Axes, top: Floats, foot: Floats | float = 0.0, **look: Any) -> None:
    """Bars that touch. One shape draws far sooner than a bar for each period."""
    edges = np.arange(len(top) + 1) - 0.5
    ax.stairs(top, edges, baseline=foot, fill=True, **look)
    if len(top) <= MOST_NAMED:
        ax.vlines(edges, 0, 1, "white", linewidth=3, transform=ax.get_xaxis_transform())


def plot_timeline(periods: Periods, level: Level) -> Axes:
    """A bar for each place over the stages in which it is open; or if they are many, counts."""
    groups, existing = stages(periods), level.places.existing
    is_open = level.is_open[[own[0] for own in groups.values()]]
    names = list(groups)
    if existing.any():
        is_open, names = np.vstack([existing, is_open]), ["Today", *names]
    kinds = (
        ("Open throughout", is_open.all(axis=0), BLUE),
        ("Opens", ~is_open[0] & is_open[-1], GREEN),
        ("Shuts", is_open[0] & ~is_open[-1], RED),
    )
    count, span, start = is_open.any(axis=0).sum(), is_open.sum(axis=0), is_open.argmax(axis=0)
    is_named, rows, foot = count <= 2 * MOST_NAMED, list[int](), np.zeros(len(names))
    ax = axes(None, 1.3 + 0.2 * count if is_named else 3.2)
    for name, is_own, colour in (kind for kind in kinds if kind[1].any()):
        own = sorted(np.flatnonzero(is_own).tolist(), key=lambda at: -span[at])
        if is_named:
            places = len(rows) + np.arange(len(own))
            ax.barh(places, span[own], 0.7, start[own] - 0.5, color=colour, label=name)
        else:
            _steps(ax, top := foot + is_open[:, own].sum(axis=1), foot, color=colour, label=name)
            foot = top
        rows += own
    if is_named:
        name_rows(ax, list(map(level.places._display_name, rows)))
    else:
        ax.set_ylabel(f"Open {level.places._NOUN}s")
    _name_columns(ax, names)
    legend_above(ax, 3)
    return ax


def plot_period_parts(result: PeriodsResult, parts: dict[str, Floats]) -> Axes:
    """Each period's costs in a stack, beneath a line for its revenue."""
    periods, order = result.periods, in_order(result.periods)
    ax = _by_period(periods, periods.problems[0].currency or "", 3.4 + 0.07 * len(parts))
    costs = {part: -own[order] for part, own in parts.items() if "revenue" not in part}
    foot, colours = np.zeros(len(periods)), colormaps["tab20"](np.r_[:20:2, 1:20:2])
    for (part, own), colour in zip(costs.items(), colours, strict=False):
        _steps(ax, top := foot + own, foot, color=colour, label=part)
        foot = top
    if revenues := [own[order] for part, own in parts.items() if part not in costs]:
        ax.plot(np.sum(revenues, axis=0), color=INK, label="Revenue", **_line(periods))
    legend_above(ax, 3)
    return ax


def _line(periods: Periods) -> dict[str, Any]:
    return {"marker": "o", "ms": 4} if len(periods) <= MOST_NAMED else {"linewidth": 0.8}


def plot_total_load(periods: Periods, level: Level) -> Axes:
    ax, order = _by_period(periods, "Units a period"), in_order(periods)
    capacity = level.capacity.sum(axis=1, where=level.is_open)[order]
    if np.isfinite(capacity).any():
        _steps(ax, np.nan_to_num(capacity, posinf=0.0), color=GREY, label="Open capacity")
    _steps(ax, level.load.sum(axis=1)[order], color=BLUE, label="Load")
    legend_above(ax, 2)
    return ax


def _grid(
    periods: Periods, level: Level, values: Floats, title: str, ticks: Formatter, **look: Any
) -> Axes:
    """A cell for each place in each period, which is grey where the place is shut."""
    shown = level.opened[:_MOST_ROWS]
    is_named = len(shown) <= MOST_NAMED
    ax = _by_period(periods, height=1.7 + 0.18 * min(len(shown), MOST_NAMED))
    cells = np.where(level.is_open, values, np.nan)[in_order(periods)][:, shown].T
    image = ax.imshow(cells, aspect="auto", interpolation="nearest", **look)
    ax.set_facecolor(GREY)
    if is_named:
        name_rows(ax, list(map(level.places._display_name, shown)))
        ax.set_ylim(len(shown) - 0.5, -0.5)
    else:
        ax.set(yticks=[], ylabel=f"The {len(shown):,} busiest {level.places._NOUN}s")
    bar = ax.figure.colorbar(image, ax=ax, location="top", format=ticks, aspect=35, label=title)
    bar.ax.locator_params(nbins=5)
    return ax


def plot_load_grid(periods: Periods, level: Level) -> Axes:
    if np.isinf(level.capacity[level.is_open]).any():
        return _grid(periods, level, level.load, "Load", compact_ticks(), cmap="Blues", vmin=0)
    ticks = PercentFormatter(1)
    return _grid(periods, level, level.used, "Capacity used", ticks, cmap="Blues", vmin=0, vmax=1)


def plot_shadow_grid(periods: Periods, level: Level) -> Axes:
    title = f"Shadow price of the {level.places._NOUN}"
    return _grid(periods, level, level.shadow_price, title, compact_ticks(), cmap="Oranges", vmin=0)


def plot_price_grid(periods: Periods, level: Level, prices: Prices) -> Axes:
    lowest = np.fmin.reduce(prices.by_site, axis=0)
    rise = prices.by_site / np.where(lowest > 0, lowest, np.nan) - 1
    # Rounding alone must not fill the scale.
    most = np.nanmax(rise, initial=0.01)
    title = "Price, above the site's lowest"
    return _grid(
        periods, level, rise, title, PercentFormatter(1), cmap="Oranges", vmin=0, vmax=most
    )


def plot_mean_prices(periods: Periods, prices: Prices) -> Axes:
    ax = _by_period(periods, with_unit("Mean price", periods.problems[0].currency))
    channels = prices.by_channel[in_order(periods)].T
    for own, name, colour in zip(channels, ("Store", "Online"), (BLUE, ORANGE), strict=True):
        if np.isfinite(own).any():
            ax.plot(own, color=colour, label=name, **_line(periods))
    legend_above(ax, 2)
    return ax


def plot_spread(result: PeriodsResult, spread: Spread) -> Axes:
    """The periods from worst to best, each as wide as its weight."""
    ax, values = axes(None), comparable(result)[spread.order]
    edges = np.append(0, spread.shares.cumsum())
    ax.stairs(values, edges, baseline=None, color=BLUE, linewidth=2, label="Periods")
    ax.axhline(spread.mean, color=ORANGE, linestyle="--", label="Weighted mean")
    ax.set(xlim=(0, 1), xlabel="Share of the weight, worst first")
    ax.set_ylabel(label(objective_name(result.periods.problems[0])))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(compact_ticks())
    legend_above(ax, 2)
    return ax
