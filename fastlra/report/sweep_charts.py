"""Charts of a sweep. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.model.plan import DECISIONS
from fastlra.model.zones import Zones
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

if TYPE_CHECKING:
    from fastlra.files.scenarios.changes import Change
    from fastlra.studies.sweep.rows import ScenarioResult
    from fastlra.studies.sweep.sweeps import Sweep


def levels(sweep: "Sweep") -> dict[str, dict["Change", list["ScenarioResult"]]]:
    """The solved rows at each level of each parameter."""
    found: dict[str, dict[Change, list[ScenarioResult]]] = {}
    for scenario, row in zip(sweep._scenarios, sweep.rows[1:], strict=True):
        for change in scenario.changes if row.objective is not None else ():
            found.setdefault(change.parameter, {}).setdefault(change, []).append(row)
    return found


def _column(rows: Sequence["ScenarioResult"], field: str) -> Floats:
    return np.array([getattr(row, field) for row in rows], dtype=float)


def _mean_change(rows: Sequence["ScenarioResult"], field: str) -> float:
    values = _column(rows, f"{field}_change")
    # A change in the objective that lies within the gaps counts as none.
    values = np.nan_to_num(values) if field == "objective" else values[~np.isnan(values)]
    return float(values.mean()) if len(values) else np.nan


def _noun(sweep: "Sweep") -> str:
    return "Cost" if sweep.problem.minimises_cost else "Profit"


def is_priced(sweep: "Sweep") -> bool:
    problems = sweep.periods.problems if sweep.periods else [sweep.problem]
    return any(isinstance(own.zones, Zones) for own in problems)


def site_cost_name(sweep: "Sweep") -> str:
    """What the sites, and any plants, cost whatever they carry."""
    if sweep.problem.plants is not None:
        return "Site and plant costs"
    has_others = any(row.running_cost or row.closing_cost for row in sweep.rows)
    return "Site costs" if has_others else "Fixed cost"


def _in_money(sweep: "Sweep", words: str) -> str:
    currency = sweep.problem.currency
    return f"{words} ({label(currency)})" if currency else words


def _add_money_axis(sweep: "Sweep", ax: Axes, side: Literal["top", "right"]) -> None:
    """The same changes in money, opposite the axis of percentages."""
    if not (step := abs(sweep.rows[0].objective or 0.0) / 100):
        return
    scales = (lambda percent: np.multiply(percent, step), lambda amount: np.divide(amount, step))
    if side == "top":
        axis: Axis = ax.secondary_xaxis(side, functions=scales).xaxis
    else:
        axis = ax.secondary_yaxis(side, functions=scales).yaxis
    axis.set_major_locator(MaxNLocator(4))
    axis.set_major_formatter(compact_ticks())
    axis.set_label_text(_in_money(sweep, "In money"))


def _require_base(sweep: "Sweep") -> None:
    if sweep.rows[0].objective is None:
        raise InputError("this chart shows changes from the base case, which has no plan")


def plot_response(sweep: "Sweep", parameter: str, ax: Axes | None = None) -> Axes:
    """How decisions and profit answer to one parameter, as in the paper's Figures 4 to 6.

    Where other parameters change too, each point is the mean over those scenarios.
    """
    _require_base(sweep)
    groups = levels(sweep).get(parameter)
    if not groups:
        raise InputError(f"the sweep has no solved scenario that changes {parameter!r}")
    kinds = {change._replace(amount=0.0) for change in groups}
    if all(len(scenario.changes) <= 1 for scenario in sweep._scenarios):
        # The base case is the point at 0%.
        groups = {kind: [sweep.rows[0]] for kind in kinds if kind.is_percent} | groups
    ax, changes = (
        axes(ax, 3.5),
        sorted(groups, key=lambda change: (change.is_percent, change.amount)),
    )
    is_scale = len({change.is_percent for change in changes}) == 1 and not isinstance(
        changes[0].amount, str
    )
    x = [change.amount if is_scale else label(change.level) for change in changes]
    looks = zip(
        (*DECISIONS, "objective"),
        (BLUE, ORANGE, GREEN, BLUE, ORANGE, INK),
        ("-", "-", "-", "--", "--", "-"),
        strict=True,
    )
    for field, colour, dashes in looks:
        y = np.array([_mean_change(groups[change], field) for change in changes])
        name = _noun(sweep) if field == "objective" else field.replace("_", " ").capitalize()
        if (is_priced(sweep) and np.nan_to_num(y).any()) or field == "objective":
            ax.plot(
                x,
                y,
                ls=dashes,
                marker="o" if len(x) <= MOST_NAMED else "",
                ms=4,
                color=colour,
                label=name,
            )
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    if is_scale:
        ax.locator_params(axis="x", nbins=5, integer=all(float(own).is_integer() for own in x))
    if len(x) == 1:
        ax.set_xticks([float(x[0]) if is_scale else 0])
    if is_scale and changes[0].is_percent:
        ax.xaxis.set_major_formatter(PercentFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter())
    ax.set(xlabel=label(parameter), ylabel="Change from the base case")
    if not is_priced(sweep):
        _add_money_axis(sweep, ax, "right")
    legend_above(ax, 3)
    return ax


def plot_tornado(sweep: "Sweep", ax: Axes | None = None) -> Axes:
    """The range of each parameter's effect on the objective, widest first."""
    _require_base(sweep)
    spans = {}
    for parameter, groups in levels(sweep).items():
        effects = {change.level: _mean_change(rows, "objective") for change, rows in groups.items()}
        spans[parameter] = [
            (effects[level], level)
            for level in (
                min(effects, key=effects.__getitem__),
                max(effects, key=effects.__getitem__),
            )
        ]
    order = sorted(spans, key=lambda key: min(spans[key][0][0], 0) - max(spans[key][1][0], 0))[
        :MOST_NAMED
    ]
    ax, colours = (
        axes(ax, 1.5 + 0.34 * len(order)),
        (GREEN, RED) if sweep.problem.minimises_cost else (RED, GREEN),
    )
    for row, parameter in enumerate(order):
        for (effect, level), side, colour in zip(spans[parameter], (-1, 1), colours, strict=True):
            if effect * side > 0:
                ax.barh(row, effect, 0.65, color=colour)
                align = "left" if side > 0 else "right"
                ax.annotate(
                    label(level),
                    (effect, row),
                    (3 * side, 0),
                    textcoords="offset points",
                    ha=align,
                    va="center",
                    fontsize=9,
                )
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.22)
    name_rows(ax, order)
    ax.xaxis.set_major_formatter(PercentFormatter())
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(f"Change in {_noun(sweep).lower()}")
    _add_money_axis(sweep, ax, "top")
    return ax


def plot_fixed_costs(sweep: "Sweep", ax: Axes | None = None) -> Axes:
    """Each scenario's fixed cost and objective, as in the paper's Figure 7.

    Any running and closing costs count with the fixed cost, and the plants' with the sites'.
    """
    rows = [row for row in sweep.rows if row.objective is not None]
    parts = [
        _column(rows, f"{level}{part}_cost")
        for level in ("", "plant_")
        for part in ("fixed", "running", "closing")
    ]
    fixed, objective = np.nansum(parts, axis=0), _column(rows, "objective")
    name, noun = _in_money(sweep, site_cost_name(sweep)), _in_money(sweep, _noun(sweep))
    if len(rows) > MOST_NAMED:
        ax = axes(ax)
        ax.scatter(
            fixed, objective, 12, BLUE, alpha=0.5, linewidths=0, rasterized=True, label="Scenario"
        )
        if rows[0] is sweep.rows[0]:
            ax.scatter(fixed[0], objective[0], 40, ORANGE, label="Base case")
        ax.set(xlabel=name, ylabel=noun)
        ax.yaxis.set_major_formatter(compact_ticks())
    else:
        ax, places = axes(ax, 1.0 + 0.3 * len(rows)), np.arange(len(rows))
        ax.barh(places - 0.2, objective, 0.4, color=BLUE, label=noun)
        ax.barh(places + 0.2, fixed, 0.4, color=ORANGE, label=name)
        name_rows(ax, [row.scenario for row in rows])
    ax.xaxis.set_major_formatter(compact_ticks())
    ax.locator_params(axis="x", nbins=4)
    legend_above(ax, 2)
    return ax


def plot_site_frequency(sweep: "Sweep", ax: Axes | None = None, *, plants: bool = False) -> Axes:
    """How often each site, or each plant, is open. Those that never open are left out."""
    places = sweep.problem.plants if plants else sweep.problem.sites
    if places is None:
        raise InputError("the problem has no plants to draw")
    field, names = f"open_{places._NOUN}s", places.display_names()
    share, base = sweep._share_open(field, len(places)), getattr(sweep.rows[0], field) or ()
    order = np.argsort(-share, kind="stable")[: np.count_nonzero(share)]
    if len(order) > 2 * MOST_NAMED:
        ax = axes(ax)
        ax.fill_between(np.arange(1, len(order) + 1), share[order], step="mid", color=BLUE)
        ax.set_xlabel(f"{places._NOUN.capitalize()}s, most often open first")
        ax.set_ylabel("Scenarios in which it is open")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        return ax
    ax, in_base = axes(ax, 1.1 + 0.22 * len(order)), np.isin(order, base)
    for where, colour, name in (
        (in_base, BLUE, "Open in the base"),
        (~in_base, ORANGE, None if sweep.rows[0].objective is None else "Closed in the base"),
    ):
        if where.any():
            ax.barh(np.flatnonzero(where), share[order][where], color=colour, label=name)
    name_rows(ax, [names[site] for site in order])
    ax.set(xlabel="Scenarios in which it is open", xlim=(0, 1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax, 2)
    return ax


def plot_base_network_loss(sweep: "Sweep", ax: Axes | None = None) -> Axes:
    """What keeping the base network would lose, in the scenarios where it loses most."""
    _require_base(sweep)
    rows = sorted(
        (row for row in sweep.rows if row.base_network_loss),
        key=lambda row: -(row.base_network_loss or 0),
    )[:MOST_NAMED]
    ax = axes(ax, 1.0 + 0.24 * len(rows))
    ax.barh(np.arange(len(rows)), _column(rows, "base_network_loss"), color=RED)
    name_rows(ax, [row.scenario for row in rows])
    ax.set_xlabel(_in_money(sweep, "Lost by keeping it"))
    ax.xaxis.set_major_formatter(compact_ticks())
    ax.locator_params(axis="x", nbins=4)
    return ax
