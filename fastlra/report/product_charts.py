"""Charts of a result by product."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.model.plan import Plan
from fastlra.model.result import Result
from fastlra.report.one_result import refuse_several
from fastlra.report.sampling import largest
from fastlra.report.style import (
    BLUE,
    GREY,
    MOST_NAMED,
    ORANGE,
    axes,
    compact_ticks,
    legend_above,
    name_rows,
)


def _leading_products(result: Result) -> tuple[Ints, Floats, list[str]]:
    """Those that earn or cost the most, with their amounts and names."""
    products, evaluation = result.problem.products, result.evaluation
    if products is None or evaluation is None or evaluation.product_profit is None:
        raise InputError("a chart of products needs a plan, and a problem that has products")
    amount = evaluation.product_profit.sum(axis=0) * (-1 if result.problem.minimises_cost else 1)
    order = largest(np.arange(len(products)), np.abs(amount), MOST_NAMED)
    order = order[np.argsort(-amount[order], kind="stable")]
    return order, amount[order], list(map(products._display_name, order))


def plot_products(result: Result, ax: Axes | None = None) -> Axes:
    """Each product's share of the profit before fixed costs, beside its share of the load."""
    refuse_several(result)
    order, amount, names = _leading_products(result)
    plan, evaluation = result.plan, result.evaluation
    assert plan is not None
    assert evaluation is not None and evaluation.product_profit is not None
    load = (plan.store_order + plan.online_order).sum(axis=0) * result.problem._sizes
    ax, rows = axes(ax, 1.1 + 0.3 * len(order)), np.arange(len(order))
    whole = np.abs(evaluation.product_profit.sum(axis=0)).sum()
    noun = "cost" if result.problem.minimises_cost else "profit"
    ax.barh(rows - 0.2, 100 * amount / (whole or 1), 0.4, color=BLUE, label=f"Share of {noun}")
    ax.barh(rows + 0.2, 100 * load[order] / (load.sum() or 1), 0.4, color=GREY, label="Of load")
    name_rows(ax, names)
    ax.xaxis.set_major_formatter(PercentFormatter())
    ax.locator_params(axis="x", nbins=5)
    legend_above(ax, 2)
    return ax


def plot_price_ranges(result: Result, plan: Plan, ax: Axes | None) -> Axes:
    order, _, names = _leading_products(result)
    ax, medians = axes(ax, 1.1 + 0.3 * len(order)), []
    for price, name, colour, shift in (
        (plan.store_price, "Store", BLUE, -0.15),
        (plan.online_price, "Online", ORANGE, 0.15),
    ):
        rows = np.flatnonzero(np.isfinite(price[:, order]).any(axis=0))
        if len(rows):
            low, middle, high = np.nanquantile(price[:, order[rows]], [0, 0.5, 1], axis=0)
            ax.errorbar(
                middle,
                rows + shift,
                xerr=[middle - low, high - middle],
                fmt="o",
                ms=4,
                color=colour,
                label=name,
            )
            medians += middle.tolist()
    if medians and max(medians) > 20 * min(medians) > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(compact_ticks())
    name_rows(ax, names)
    ax.set(xlabel="Price: lowest, median and highest of the zones")
    ax.grid(axis="y", color="#e6e9ec")
    legend_above(ax, 2)
    return ax
