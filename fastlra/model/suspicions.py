"""Data that are allowed, but look like a mistake. Each warning names where."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastlra.arrays import Ints
from fastlra.model.agreement import renamed_products
from fastlra.model.geometry import straight_distance
from fastlra.model.given_plans import checked_supply_of
from fastlra.model.lanes import Distance, lane_costs, table_of
from fastlra.model.misplaced import misplaced
from fastlra.model.odd_distances import odd_distances
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.site_counts import can_bind
from fastlra.model.supply_gaps import supply_gaps
from fastlra.model.table import Table
from fastlra.model.zones import UNUSED_WITH, Zones

_ONE_PLACE_KM = 50.0
# Lanes that are sampled.
_LANES = 200_000
# People write "never" in only a few ways in one table.
_MOST_SENTINELS = 5
MUST_SERVE_IS_IDLE = (
    "must_serve has no effect: with known demand and no price, every zone is served. Give a price "
    "or an unserved_cost to let zones go unserved."
)


def suspicions(problem: Problem) -> list[str]:
    """All that is known before a solve: what reading noticed, and what the data show."""
    checks = misplaced, odd_distances, _scattered, _misspelt, _idle_rules, _idle_counts, supply_gaps
    found = [*problem._notes, *renamed_products(problem.zones, problem.products)]
    return list(dict.fromkeys([*found, *(text for check in checks for text in check(problem))]))


def _scattered(problem: Problem) -> Iterator[str]:
    """A column called `location` may hold a region, and so keep all but one of its sites shut."""
    sites = problem.sites
    if sites._next_size is not None and sites.latitude is not None:
        apart = straight_distance(sites, sites, np.arange(len(sites)), sites._next_size)
        if len(far := np.flatnonzero(apart > _ONE_PLACE_KM)):
            yield (
                f"At most one site of a location opens, but {sites._labels(far)} lie up to "
                f"{apart.max():,.0f} km from others of theirs. If `location` is only a region, "
                "give it as `region`, or leave it out."
            )


def _misspelt(problem: Problem) -> Iterator[str]:
    """A slip in one row of a table of zones and products makes a second zone."""
    if problem.products is None or (place := problem.zones._coordinates()) is None:
        return
    is_sold = problem._is_sold().reshape(problem._shape)
    some = np.flatnonzero(is_sold.any(axis=1) & ~is_sold.all(axis=1))
    some = some[np.lexsort([axis[some] for axis in place])]
    is_twin = ~(is_sold[some[:-1]] & is_sold[some[1:]]).any(axis=1)
    for axis in place:
        is_twin &= np.diff(axis[some]) == 0
    if is_twin.any():
        pairs = np.column_stack([some[:-1], some[1:]])[is_twin].ravel()
        yield (
            f"Zones at one place have no product in common: {problem.zones._labels(pairs)}. If "
            "they are one zone, spell its name the same in all its rows."
        )


def _idle_rules(problem: Problem) -> Iterator[str]:
    """Rules and parameters that are set, and cannot change any plan."""
    zones, sites, lanes = problem.zones, problem.sites, problem.lanes
    if problem._serves_all and zones.must_serve.any() and not zones.must_serve.all():
        yield MUST_SERVE_IS_IDLE
    forced, possible = np.sum(sites.status == "open"), np.sum(sites.status != "closed")
    if problem.max_sites is not None and problem.max_sites >= possible:
        yield f"max_sites has no effect: it is {problem.max_sites}, and {possible} sites can open."
    for table in (sites, problem.plants):
        if table is not None and "closing_cost" in table._fields and not table.existing.any():
            yield f"closing_cost has no effect: no {table._NOUN} is `existing`."
    if problem.split_products and problem.products is None:
        yield "split_products has no effect: there are no products."
    if 0 < problem.min_sites <= forced:
        yield f"min_sites has no effect: it is {problem.min_sites}, and {forced} are forced open."
    if (service := problem.service) and service.within_km is None and problem._required.all():
        yield (
            "The service's share has no effect: every zone is served. Give within_km, or give a "
            "price or an unserved_cost to let zones go unserved."
        )
    if isinstance(lanes, Distance) and lanes.km is None and (lanes.max_km or np.inf) < np.inf:
        # No lane is longer than the way round by the first site.
        first = np.zeros(1, dtype=np.int64)
        legs = (straight_distance(t, sites, np.arange(len(t)), first).max() for t in (zones, sites))
        if lanes.road_factor * sum(legs) < (lanes.max_km or 0):
            yield f"max_km has no effect: no lane is as long as {lanes.max_km:,.10g} km."
    if problem.products is not None:
        is_sold = problem._is_sold().reshape(problem._shape).any(axis=0)
        if not is_sold.all():
            yield f"No zone sells {problem.products._labels(np.flatnonzero(~is_sold))}."
    zones = problem._items
    is_noisy = isinstance(zones, Zones) and (zones.store_noise_sd + zones.online_noise_sd).any()
    if problem.noise != "normal" and not is_noisy:
        yield f"noise = '{problem.noise}' has no effect: no zone's demand is uncertain."
    if isinstance(zones, Zones) and not zones._has_both:
        for word, keywords in UNUSED_WITH.items():
            given = [keyword for keyword in keywords if getattr(zones, keyword).any()]
            if given and (zones.channels == word)[problem._is_sold()].all():
                yield f"With channels = '{word}', these have no effect: {', '.join(given)}."


def _idle_counts(problem: Problem) -> Iterator[str]:
    """Rows of `site_counts` that set a limit, and forbid nothing."""
    idle = [
        limit.label
        for limit in problem._count_limits()
        if (limit.min_sites or limit.max_sites is not None) and not can_bind(limit, problem.sites)
    ]
    if idle:
        more = f" and {len(idle) - 5:,} more" if len(idle) > 5 else ""
        yield (
            f"site_counts has no effect on {', '.join(idle[:5])}{more}: the limits hold whichever "
            "sites open."
        )


def never_lanes(problem: Problem, plan: Plan) -> Iterator[str]:
    """Lanes in use whose cost or length looks like a stand-in for "forbidden", such as 99999."""
    home = plan.site_of_zone.reshape(len(problem.zones), -1)
    zone, product = np.nonzero(home >= 0)
    yield from _never(problem.lanes, problem.zones, problem.sites, zone, home[zone, product])
    if problem.plants is not None:
        is_used = np.count_nonzero(checked_supply_of(problem, plan), axis=2)
        yield from _never(problem.supply, problem.sites, problem.plants, *is_used.nonzero())


def _never(given: Any, rows: Table, columns: Table, served: Ints, source: Ints) -> Iterator[str]:
    lanes, is_cost = table_of(given), not isinstance(given, Distance) or given._is_quoted
    if is_cost and lanes is not given:
        lanes = given.base_cost
    if lanes is None or not len(served):
        return
    used = lane_costs(lanes, rows, columns, served, source)
    if used.max() < 999:
        return
    every = lanes.reshape(-1) if isinstance(lanes, np.ndarray) else lanes.data
    # At random, as a stride could meet one site's lanes only.
    drawn = np.random.default_rng(0).integers(len(every), size=_LANES)
    costs = np.unique(np.append(every[drawn] if len(every) > _LANES else every, used))
    costs = np.append(0.0, costs[(costs > 0) & (costs < np.inf)])[-_MOST_SENTINELS - 1 :]
    least = min(filter(None, map(_sentinel, costs[1:], costs)), default=np.inf)
    if len(dear := np.unique(served[used >= least])):
        amount = f"{used[used >= least].min():,.10g} or more"
        what = f"costs {amount} a unit" if is_cost else f"has a length of {amount}"
        yield (
            f"The plan serves {rows._labels(dear)} over a lane that {what}, far above the "
            "others. If that means 'never', forbid the lane with inf, or with a blank in a file."
        )


def _sentinel(cost: float, next_lower: float) -> float:
    """`cost` if it stands apart from the costs below it, or else 0."""
    digits = f"{cost:.0f}"
    is_nines, is_round = set(digits) == {"9"}, digits.rstrip("0") == "1"
    if not next_lower:
        return cost if cost >= 1e9 or (is_nines and cost >= 999) else 0.0
    return cost if cost >= max(999, (5 if is_nines or is_round else 100) * next_lower) else 0.0
