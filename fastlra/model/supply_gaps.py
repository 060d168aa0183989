"""Gaps in the chain above the zones, which leave sites idle or demand unserved."""

from collections.abc import Iterator

import numpy as np

from fastlra.arrays import Flags
from fastlra.model.problem import Problem
from fastlra.model.supply import for_each_product
from fastlra.model.tolerance import TOLERANCE
from fastlra.model.zones import FixedZones


def supply_gaps(problem: Problem) -> Iterator[str]:
    """Where demand that must be served is lost, `solve` raises an error instead."""
    sites, plants, products = problem.sites, problem.plants, problem.products
    if plants is None and not sites._has_products:
        return
    may_open = sites.status != "closed"
    carries = (for_each_product(sites.handling_cost, products) < np.inf) & may_open[:, None]
    if plants is None:
        yield from _lost(problem, ~carries.any(axis=0), "No site that may open carries")
        return
    may_work = (plants.status != "closed") & (plants.capacity > 0)
    makes = (for_each_product(plants.unit_cost, products) < np.inf) & may_work[:, None]
    has_lane = problem._supply_costs < np.inf
    if not may_work.any():
        yield "No plant can supply anything: each is closed, or has a capacity of 0."
        return
    if len(cut_off := np.flatnonzero(may_open & ~has_lane[:, may_work].any(axis=1))):
        yield (
            f"No plant reaches {sites._labels(cut_off)}, so {len(cut_off):,} of {len(sites):,} "
            "sites can send nothing out. A site needs a supply lane from a plant that may open."
        )
    if len(idle := np.flatnonzero(may_work & ~has_lane[may_open].any(axis=0))):
        yield f"No supply lane leads from {plants._labels(idle)} to a site that may open."
    is_made, is_carried = makes.any(axis=0), carries.any(axis=0)
    arrives = (has_lane.dot(makes) & carries).any(axis=0)
    yield from _lost(problem, ~is_made, "No plant that may open makes")
    yield from _lost(problem, is_made & ~is_carried, "No site that may open carries")
    yield from _lost(
        problem,
        is_made & is_carried & ~arrives,
        "No supply lane joins a plant and a site that have",
    )
    yield from _too_little(problem, makes)


def _lost(problem: Problem, is_lost: Flags, cause: str) -> Iterator[str]:
    """For each product in `is_lost` that some zone buys."""
    products, items = problem.products, problem._items
    if products is None:
        return
    is_sold = problem._is_sold().reshape(problem._shape)
    for product in np.flatnonzero(is_lost & is_sold.any(axis=0)):
        buyers, units = is_sold[:, product], ""
        if isinstance(items, FixedZones):
            if problem._required[buyers].any():
                continue
            demand = items.demand.reshape(problem._shape)[:, product].sum()
            units = f", with a demand of {demand:,.10g} a period"
        effect = "It goes unsold"
        if not problem.split_products and len(products) > 1:
            effect = "They get none of their products, unless split_products is set"
        yield (
            f"{cause} {products._label(product)}, which {buyers.sum():,} of {len(buyers):,} zones "
            f"buy{units}. {effect}."
        )


def _too_little(problem: Problem, makes: Flags) -> Iterator[str]:
    """All the plants against all known demand; or else each product's against its own."""
    plants, items, products = problem.plants, problem._items, problem.products
    if plants is None or not isinstance(items, FixedZones):
        return
    demand = problem._item_sizes(items.demand).reshape(len(problem.zones), -1) * makes.any(axis=0)
    groups = [("The plants that may open", makes.any(axis=1), demand.sum(axis=1))]
    if products is not None:
        groups += [
            (f"The plants that make {products._label(at)}", makes[:, at], demand[:, at])
            for at in range(len(products))
        ]
    unit = "units" if products is None else "units of size"
    for at, (subject, members, wanted) in enumerate(groups):
        capacity = plants.capacity[members].sum()
        if wanted[problem._required].sum() <= capacity * (1 + TOLERANCE) < wanted.sum():
            yield (
                f"{subject} can supply {capacity:,.10g} {unit} a period, and demand is "
                f"{wanted.sum():,.10g}: at least {wanted.sum() - capacity:,.10g} goes unserved."
            )
            if not at:
                return
