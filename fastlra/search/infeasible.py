"""Say why a problem has no plan, with the numbers."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InfeasibleError
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.lanes.store import highest_costs
from fastlra.model.access import (
    in_zones,
    items_of,
    label_of,
    labels_of,
    numbers_of,
    road_distance,
    worth_of,
)
from fastlra.model.lanes import Distance, reach_km
from fastlra.model.problem import Problem
from fastlra.model.reach import length_words
from fastlra.model.variants import with_surcharge
from fastlra.model.zones import FixedZones, Zones
from fastlra.pricing.curves import least_orders
from fastlra.search.bin_packing import shortfall
from fastlra.search.side_checks import (
    capacity_words,
    check_side_rules,
    check_site_limits,
    rules_in_force,
)

# Lanes that are read to explain a conflict.
_MOST_LANES = 5_000_000
_NOT_SENT = "cannot get what it needs from any plant, or may not carry it"


def _volume_words(problem: Problem) -> str:
    return "least possible order" if isinstance(problem.zones, Zones) else "demand"


def _is_barred_by_product(problem: Problem, zone: Ints, site: Ints) -> Flags:
    has_lane = with_surcharge(problem, None).lane_cost(zone, site) < math.inf
    return has_lane & (problem.lane_cost(zone, site) == math.inf)


def _try_split(problem: Problem) -> str:
    is_known = not isinstance(problem.zones, Zones)
    return ". With split=True, several sites may share a zone" if is_known else ""


def check_rules(instance: Instance) -> None:
    """Raise `InfeasibleError` where counting sites or adding volumes shows that no plan exists."""
    problem = instance.problem
    if problem.zones.pinned_site is not None:
        _check_pins(instance)
    if problem.min_sites or problem.max_sites is not None:
        _check_counts(instance)
    if instance.any_required:
        _check_volumes(instance)
        if not problem.split:
            _check_packing(instance)
    if len(instance.limits.sets) > 1:
        check_site_limits(instance)
    if instance.rules:
        check_side_rules(instance, instance.rules)


def _check_counts(instance: Instance) -> None:
    problem, status = instance.problem, instance.status
    least, most = problem.min_sites, problem.max_sites
    usable, forced = np.count_nonzero(status != CLOSED), np.flatnonzero(status == OPEN)
    if least > usable:
        raise InfeasibleError(f"min_sites is {least}, but only {usable} sites may open")
    if most is not None and least > most:
        raise InfeasibleError(f"min_sites is {least}, which is more than max_sites, {most}")
    if most is not None and len(forced) > most:
        raise InfeasibleError(
            f"{len(forced)} sites are forced open by their status or by a pinned zone "
            f"({labels_of(problem.sites, forced)}), but max_sites is {most}"
        )


def _check_pins(instance: Instance) -> None:
    problem = instance.problem
    zones, sites = problem.zones, problem.sites
    zone = np.flatnonzero(instance.pins >= 0)
    site = instance.pins[zone]
    for is_barred, why in (
        (sites.status[site] == "closed", "that site's status is 'closed'"),
        (_is_barred_by_product(problem, zone, site), f"that site {_NOT_SENT}"),
        (problem.lane_cost(zone, site) == math.inf, "that lane is forbidden or beyond max_km"),
    ):
        for at in np.flatnonzero(is_barred)[:1]:
            raise InfeasibleError(
                f"{label_of(zones, zone[at])} is pinned to {label_of(sites, site[at])}, but {why}"
            )
    load = np.bincount(site, instance.least[zone], len(sites))
    for at in np.flatnonzero(load > instance.capacity)[:1]:
        raise InfeasibleError(
            f"{label_of(sites, at)} has capacity {sites.capacity[at]:,.10g}, but the zones "
            f"pinned to it ({labels_of(zones, zone[site == at])}) have a "
            f"{_volume_words(problem)} of {load[at]:,.10g}"
        )


def _check_volumes(instance: Instance) -> None:
    problem, status, capacity = instance.problem, instance.status, instance.capacity
    zones, words = problem.zones, _volume_words(problem)
    required = np.flatnonzero(instance.required)
    if problem.max_sites == 0 or (status == CLOSED).all():
        why = "max_sites is 0" if problem.max_sites == 0 else "every site's status is 'closed'"
        raise InfeasibleError(f"{labels_of(zones, required)} must be served, but {why}")
    too_big = required[instance.least_room[required] > capacity[status != CLOSED].max()]
    if len(too_big):
        largest = problem.sites.capacity[status != CLOSED].max()
        more = f"; so do {len(too_big) - 1:,} more zones" if len(too_big) > 1 else ""
        raise InfeasibleError(
            f"{label_of(zones, too_big[0])} must be served, but its {words} of "
            f"{instance.least[too_big[0]]:,.10g} passes the capacity of every site that may open "
            f"(the largest is {largest:,.10g}){more}{_try_split(problem)}"
        )
    forced, free = np.flatnonzero(status == OPEN), np.flatnonzero(status == FREE)
    free = free[np.argsort(capacity[free], kind="stable")]
    is_limited = problem.max_sites is not None and problem.max_sites < len(forced) + len(free)
    if is_limited:
        free = free[::-1][: (problem.max_sites or 0) - len(forced)]
    best, needed = np.append(forced, free), instance.least[required].sum()
    if capacity[best].sum() < needed:
        which = (
            f"under max_sites = {problem.max_sites} the open sites" if is_limited else "all sites"
        )
        raise InfeasibleError(
            f"the zones that must be served have a total {words} of {needed:,.10g}, but {which} "
            f"have {capacity_words(instance, best, needed)}"
        )


def _check_packing(instance: Instance) -> None:
    problem, least = instance.problem, instance.least
    order = np.flatnonzero(instance.required)
    order = order[np.argsort(-least[order], kind="stable")]
    largest = np.sort(instance.capacity[instance.status != CLOSED])[::-1][
        : instance.limits.max_sites
    ]
    short = shortfall(least[order], largest)
    if short is None:
        return
    which = "the sites"
    if instance.limits.max_sites < np.count_nonzero(instance.status != CLOSED):
        which = f"under max_sites = {instance.limits.max_sites} the open sites"
    why = f"but {which} have room for at most {short.places:,} of them"
    if short.needed > short.zones:
        why = (
            f"and between them they take up {short.needed:,} whole lots of that size, but {which} "
            f"have room for at most {short.places:,} such lots"
        )
    raise InfeasibleError(
        f"{short.zones:,} zones that must be served "
        f"({labels_of(problem.zones, order[: short.zones])})"
        f" each have a {_volume_words(problem)} of {short.size:,.10g} or more, {why}"
    )


def check_reach(instance: Instance, by_zone: Lanes) -> None:
    """Raise `InfeasibleError` if a zone that must be served has no usable lane."""
    if not instance.any_required:
        return
    problem = instance.problem
    stranded = (instance.required & (by_zone.start[1:] == by_zone.start[:-1])).nonzero()[0]
    if not len(stranded):
        return
    zones, sites, zone = problem.zones, problem.sites, stranded[:1]
    every = np.arange(len(sites))
    has_lane = problem.lane_cost(zone, every) < math.inf
    usable = has_lane & (instance.status != CLOSED)
    if usable.any():
        why = (
            f"its {_volume_words(problem)} of {instance.least[zone[0]]:,.10g} passes the "
            "capacity of every site that it has a lane from (at most "
            f"{sites.capacity[usable].max():,.10g}){_try_split(problem)}"
        )
    elif (is_barred := _is_barred_by_product(problem, zone, every)).any():
        why = f"the sites with a lane to it ({labels_of(sites, every[is_barred])}) {_NOT_SENT}"
    elif has_lane.any():
        why = f"its only lanes are from closed sites ({labels_of(sites, every[has_lane])})"
    elif (
        isinstance(problem.lanes, Distance)
        and reach_km(problem.lanes) * problem.lanes.road_factor
        < (km := road_distance(problem, zone, every)).min()
        < math.inf
    ):
        why = (
            f"the nearest site, {label_of(sites, int(km.argmin()))}, is "
            f"{length_words(problem, km.min(), '.1f')} away and max_km is "
            f"{length_words(problem, problem.lanes.max_km or 0.0)}"
        )
    else:
        why = "all its lanes are forbidden"
    more = (
        f". No site can serve {labels_of(zones, stranded[1:])} either" if len(stranded) > 1 else ""
    )
    raise InfeasibleError(f"{label_of(zones, zone[0])} must be served, but {why}{more}")


def worst_value(instance: Instance, chain: Chain | None = None) -> float:
    """If there is a plan, there is one worth more than this."""
    # A side rule can make a plan serve any zone at a loss.
    problem, required = instance.problem, instance.required | (instance.rules is not None)
    zones = items_of(problem)
    loss = highest_costs(instance.store) * instance.least
    if isinstance(zones, FixedZones):
        loss += np.maximum(-worth_of(zones), 0.0) * instance.least
    else:
        # At the top prices with the least order, every unit of noise may be lost or left over.
        units = np.abs(numbers_of(zones)[8:12]).sum(axis=0) + zones.base_returns
        unit_loss = (
            zones.market_size / zones.price_sensitivity + zones.holding_cost + zones.shortage_cost
        )
        own = 4 * units * unit_loss
        if problem.products is not None:
            own += np.tile(problem.products.unit_cost, len(required)) * np.add(*least_orders(zones))
        loss += in_zones(problem, own)
    outlay = instance.outlay.sum()
    if chain is not None:
        supply = chain.supply
        loss += instance.least * sum(
            own[own < math.inf].max(initial=0.0) for own in (supply.lane, supply.making)
        )
        outlay += np.maximum(supply.fixed_cost, 0.0).sum()
    return -1.01 * float(loss[required].sum() + outlay) - 1e-9


def proven_by_search(
    instance: Instance, multiplier: Floats, has_plants: bool = False
) -> InfeasibleError:
    """Explain what the search has proven. The zones in the conflict have the lowest multipliers."""
    problem = instance.problem
    zones, sites, words = problem.zones, problem.sites, _volume_words(problem)
    order: Ints = np.flatnonzero(instance.required)
    if rules := rules_in_force(problem) + ["the plants' capacities and supply lanes"] * has_plants:
        return InfeasibleError(
            f"no plan keeps {' and '.join(rules)} together with the capacities, the lanes and the "
            "other rules: the search has ruled out every choice of sites"
            + (
                f". Hardest to place: {labels_of(zones, order[np.argsort(multiplier[order])[:3]])}"
                if len(order)
                else ""
            )
        )
    order = order[np.argsort(multiplier[order] / np.maximum(instance.least[order], 1e-100))]
    # The search's lists may be short, so a conflict is sought on all lanes of the likeliest zones.
    likeliest, most = order[: _MOST_LANES // len(sites) + 1], np.zeros(len(zones), dtype=np.int64)
    most[likeliest] = len(sites)
    by_zone = instance.list_lanes(np.zeros(len(sites)), most).by_zone
    rank = np.full(len(zones), len(order))
    rank[order] = np.arange(len(order))
    first = np.full(len(sites), len(order))
    np.minimum.at(first, by_zone.other, rank[by_zone.owners()])
    held = np.bincount(first, instance.capacity, len(order) + 1)[:-1].cumsum()
    needed = instance.least[order].cumsum()
    for last in np.flatnonzero((needed > held)[: len(likeliest)])[:1]:
        return InfeasibleError(
            f"{labels_of(zones, np.sort(order[: last + 1]))} must be served, with a total "
            f"{words} of {needed[last]:,.10g}, but the sites that reach them "
            f"({labels_of(sites, np.flatnonzero(first <= last))}) have capacity "
            f"{sites.capacity[first <= last].sum():,.10g}"
        )
    given = "sites that have" if problem.split else "one site that has"
    limit = (
        "" if problem.max_sites is None else f" with at most max_sites = {problem.max_sites} open"
    )
    return InfeasibleError(
        f"the {len(order):,} zones that must be served (total {words} {needed[-1]:,.10g}) cannot "
        f"each be given {given} a lane to it and capacity for it{limit}; the search has "
        f"ruled out every assignment. Hardest to place: {labels_of(zones, order[:3])}"
    )
