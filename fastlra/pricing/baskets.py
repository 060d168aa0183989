"""A zone's products as one curve, in the cost of a unit of size.

Each product gets a table of its own, over the costs at which it sells. A zone's nodes are sums of
those tables' chords, and so are upper bounds too.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.access import in_size, items_of, shape_of, sold_items
from fastlra.model.problem import Problem
from fastlra.model.zones import PARAMETERS
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import LEAST, ORIGIN, PER_STEP, STEP, Curves, least_orders, look_up
from fastlra.pricing.filling import Served
from fastlra.pricing.limits import HIGH1
from fastlra.pricing.newton import ONLINE_ORDER, PROFIT, STORE_ORDER
from fastlra.pricing.tabulation import bound_curves
from fastlra.runtime.jit import kernel

_SHORTAGE_COST = list(PARAMETERS).index("shortage_cost")
# Nodes of products in one task.
_TASK = 32_768
# A small, dear product sells at costs that no lane comes near. A curve ends at so many times the
# range of its typical product, or else at this multiple of the costs that a plan has met.
_MOST_RANGES, _PAST_COSTS_MET = 4.0, 4.0


class Basket(NamedTuple):
    # Zones × products.
    is_sold: Flags
    unit_cost: Floats
    size: Floats

    def served(self, zones: Ints, site: Ints, cost: Floats) -> tuple[Served, Ints]:
        """The items of these zones, and for each its zone's place among them."""
        place, product = self.is_sold[zones].nonzero()
        item, size = zones[place] * len(self.size) + product, self.size[product]
        return Served(item, site[place], self.unit_cost[product] + size * cost[place], size), place

    def spread(self, served: Served, columns: Ints, answers: Floats, decisions: Floats) -> None:
        """Put the items' five decisions into an array of zones × products, at these zones."""
        decisions[:, columns, served.zone % len(self.size)] = answers[:PROFIT]


def basket_of(problem: Problem) -> Basket | None:
    if problem.products is None:
        return None
    is_sold = sold_items(problem).reshape(shape_of(problem))
    return Basket(is_sold, problem.products.unit_cost, problem.products.size)


def least_volumes(problem: Problem) -> Floats:
    """Each zone's, in units of size."""
    return in_size(problem, np.add(*least_orders(items_of(problem))))


def totals(served: Served, place: Ints, answers: Floats, zones: int) -> list[Floats]:
    """By zone: the two orders in units of size, and the profit."""
    rows = answers[STORE_ORDER] * served.size, answers[ONLINE_ORDER] * served.size, answers[PROFIT]
    return [np.bincount(place, row, zones).astype(float) for row in rows]


class Summed(NamedTuple):
    curves: Curves
    # Each zone's cost from which its curve is level though a product still sells, or `inf`.
    cut_at: Floats


def sum_curves(
    pricer: Pricer,
    basket: Basket,
    origin: Floats,
    least: Floats,
    nodes: int,
    most_nodes: int,
    costs_met: Floats | None,
) -> Summed:
    """Every zone from its cheapest cost `origin` on, with `nodes` to each product.

    `least` is by item. `costs_met` are the costs, shadow prices included, in a good plan.
    """
    width, top = len(basket.size), pricer.table[0] / pricer.table[1]
    top = pricer.limits[HIGH1] if pricer.limits.shape[1] else top
    # Stock goes on falling until a lost sale is cheaper than a unit, and a little beyond.
    last = (top + pricer.table[_SHORTAGE_COST]) * (1.0 if costs_met is None else 1.25)
    ranges, typical = _ranges(pricer, basket, origin, last)
    whole = ranges.max(axis=1)
    span = _MOST_RANGES * typical
    if costs_met is not None:
        span = np.maximum(span, _PAST_COSTS_MET * (costs_met - origin))
    cut_at, span = np.where(span < whole, origin + span, np.inf), np.minimum(span, whole)
    count = min(math.ceil(nodes * max(np.mean(span / typical), 1.0)), most_nodes)
    span = np.where(span > 0, span, typical)
    sums = Curves(np.zeros((len(origin), count)), _axis(origin, span / (count - 1)))
    sums.axis[:, LEAST] = (least.reshape(-1, width) * basket.size).sum(axis=1)

    def task(first: int, end: int) -> None:
        zones = np.arange(first, end)
        served, place = basket.served(zones, zones, origin[zones])
        own = np.minimum(ranges[zones][basket.is_sold[zones]], span[served.site])
        step = np.where(own > 0, own, span[served.site]) * served.size / (nodes - 1)
        items = Curves(np.empty((len(place), nodes)), _axis(served.cost, step))
        items.axis[:, LEAST] = least[served.zone]
        bound_curves(pricer.alone(), served.zone, items)
        _add_items(items, served, sums)

    pricer.workers.split(task, len(origin), max(_TASK // (nodes * width), 1))
    return Summed(sums, cut_at)


def _ranges(pricer: Pricer, basket: Basket, origin: Floats, last: Floats) -> tuple[Floats, Floats]:
    """How far cost may rise before each item's curve is straight; and for each zone, the range of
    one product that earns as much as all of them and bends as sharply."""
    shape = basket.is_sold.shape
    ranges = (last.reshape(shape) - basket.unit_cost) / basket.size - origin[:, None]
    ranges = np.maximum(ranges, 0.0) * basket.is_sold
    bend = pricer.table[1].reshape(shape) * basket.size**2 * (ranges > 0)
    typical = np.sqrt((bend * ranges**2).sum(axis=1) / (bend.sum(axis=1) + 1e-300))
    is_known = typical > 0
    return ranges, np.where(
        is_known, typical, np.median(typical[is_known]) if is_known.any() else 1
    )


def _axis(origin: Floats, step: Floats) -> Floats:
    axis = np.empty((len(origin), 4))
    axis[:, ORIGIN], axis[:, STEP], axis[:, PER_STEP] = origin, step, 1 / step
    return axis


@kernel
def _add_items(items: Curves, served: Served, sums: Curves) -> None:
    """`served.site` holds each item's zone."""
    for item in range(len(served.site)):
        zone, origin = served.site[item], items.axis[item, ORIGIN]
        step = served.size[item] * sums.axis[zone, STEP]
        for node in range(sums.values.shape[1]):
            sums.values[zone, node] += look_up(items, item, origin + node * step)[0]
