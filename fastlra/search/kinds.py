"""Kinds of problem, by the kernels that they need."""

import numpy as np

from fastlra.heuristics.allocate.by_prices import MANY_ZONES
from fastlra.model.access import (
    has_flow_rules,
    has_price_limits,
    in_size,
    items_of,
    next_sizes,
    required_of,
)
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.pricing.baskets import least_volumes


def kind_of(problem: Problem, method: str, gap: float, has_plants: bool = False) -> str:
    """A guess, before any kernel has run, at which kernels a solve will need."""
    zones, sites, products = items_of(problem), problem.sites, problem.products
    cost = (
        problem.unit_cost if products is None else np.tile(products.unit_cost, len(problem.zones))
    )
    if isinstance(zones, Zones):
        # About what zones order at their best prices.
        volume = 0.6 * np.maximum(zones.market_size - zones.price_sensitivity * cost, 0)
    else:
        volume = zones.demand
    most = len(sites) if problem.max_sites is None else problem.max_sites
    is_spare = (
        sites.capacity.sum() > 1.5 * in_size(problem, volume).sum() or len(sites) > 1.5 * most
    )
    has_floor = (least_volumes(problem) * required_of(problem)).any()
    has_sets = next_sizes(sites) is not None or problem.site_counts is not None
    words = [
        method,
        # A loose gap is often met with no branching.
        "close" if gap < 0.005 else "loose",
        "priced" if isinstance(zones, Zones) else "fixed",
        "coupled"
        if has_floor or most < len(sites) or problem.min_sites or has_sets or problem.service
        else "free",
        "spare" if is_spare else "scarce",
        "large" if len(problem.zones) > MANY_ZONES * len(sites) // 4 else "small",
    ]
    if has_flow_rules(problem):
        words[2] = "flows"
    elif isinstance(zones, Zones) and has_price_limits(zones):
        words[2] = "limited"
    if products is not None:
        words[2] += "-products"
    if has_plants:
        words[2] += "-plants"
    return " ".join(words)
