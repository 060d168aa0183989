"""Plain impossibilities that come from sizes, least loads or the service."""

import numpy as np

from fastlra.arrays import Ints
from fastlra.bounds.master import best_sites
from fastlra.errors import InfeasibleError
from fastlra.lanes.instance import Instance
from fastlra.lanes.side_rules import SideRules
from fastlra.lanes.site_limits import CLOSED, OPEN, PARENT, named_sets
from fastlra.model.access import has_binding_counts, has_min_load, labels_of, next_sizes
from fastlra.model.problem import Problem
from fastlra.model.reach import length_words

# Pairs of a zone and a site that are looked at in one go, and in all.
_PAIRS, _MOST_PAIRS = 1_000_000, 50_000_000


def rules_in_force(problem: Problem) -> list[str]:
    rules = {
        "one size at each location": next_sizes(problem.sites) is not None,
        "site_counts": has_binding_counts(problem),
        "every open site's min_load": has_min_load(problem.sites),
        f"the service, {problem.service},": problem.service is not None,
    }
    return [words for words, is_set in rules.items() if is_set]


def capacity_words(instance: Instance, sites: Ints, needed: float) -> str:
    """How much these sites hold, which is less than is `needed`."""
    given = instance.problem.sites.capacity[sites].sum()
    if given < needed:
        return f"a capacity of at most {given:,.10g}"
    return f"room for at most {instance.capacity[sites].sum():,.10g} whole units"


def check_site_limits(instance: Instance) -> None:
    """The limits on locations and regions, with those on all sites and with the required volume."""
    sites, status, limits = instance.problem.sites, instance.status, instance.limits
    named = named_sets(instance.problem)
    # For each set: the least and most of its sites that can open, by the sets inside it.
    least, most = (
        np.bincount(limits.set_of, own, len(named) + 1).astype(np.int64).tolist()
        for own in (status == OPEN, status != CLOSED)
    )
    for index, (name, members, low, high) in enumerate(named):
        if len(forced := members[status[members] == OPEN]) > high:
            allowed = "one size" if name.startswith("location") and high else f"{high} open sites"
            raise InfeasibleError(
                f"{name} can have {allowed}, but {labels_of(sites, forced)} "
                f"{'are' if len(forced) > 1 else 'is'} forced open by a status or by a pinned zone"
            )
        if low > min(most[index], high):
            raise InfeasibleError(
                f"min_sites of {name} is {low}, but only {min(most[index], high)} of its sites "
                "may open"
            )
        if least[index] > high:
            raise InfeasibleError(
                f"max_sites of {name} is {high}, but its locations need {least[index]} open sites"
            )
        parent = limits.sets[index, PARENT]
        least[parent] += max(least[index], low)
        most[parent] += min(most[index], high)
    what = "sites" if instance.problem.site_counts else "locations"
    if most[-1] < limits.min_sites:
        raise InfeasibleError(
            f"min_sites is {limits.min_sites}, but only {most[-1]} {what} may open"
        )
    if least[-1] > limits.max_sites:
        raise InfeasibleError(
            f"max_sites is {limits.max_sites}, but site_counts and the sites that are forced "
            f"open need {least[-1]}"
        )
    largest = best_sites(limits, status, instance.capacity)
    assert largest is not None
    if instance.capacity[largest].sum() < instance.required_volume:
        needed = instance.least[instance.required].sum()
        if service := instance.problem.service:
            needed = max(needed, service.share * instance.least.sum())
        rule = (
            "under site_counts"
            if instance.problem.site_counts
            else "with one size at each location"
        )
        raise InfeasibleError(
            f"{needed:,.10g} units must be served, but {rule} the sites have "
            f"{capacity_words(instance, np.flatnonzero(largest), needed)}"
        )


def check_side_rules(instance: Instance, rules: SideRules) -> None:
    sites, status = instance.problem.sites, instance.status
    forced = np.flatnonzero(status == OPEN)
    others = np.flatnonzero((status != OPEN) & (status != CLOSED))
    others = others[np.argsort(sites.min_load[others])][
        : max(instance.limits.min_sites - len(forced), 0)
    ]
    if rules.min_load[forced].sum() + rules.min_load[others].sum() > rules.total:
        needed = sites.min_load[forced].sum() + sites.min_load[others].sum()
        which = (
            f"min_sites = {instance.limits.min_sites}"
            if instance.limits.min_sites > len(forced)
            else labels_of(sites, forced)
        )
        raise InfeasibleError(
            f"the sites that have to open ({which}) have a total min_load of {needed:,.10g}, but "
            f"all demand is only {rules.total:,.10g}"
        )
    if (service := instance.problem.service) is None or not rules.has_service:
        return
    usable, wanted = np.flatnonzero(status != CLOSED), service.share * rules.total
    largest = usable[np.argsort(-instance.capacity[usable])][: instance.limits.max_sites]
    asked = f"the service asks for {100 * service.share:.6g}% of demand"
    if instance.capacity[largest].sum() < rules.wanted:
        raise InfeasibleError(
            f"{asked}, which is {wanted:,.10g}, but the sites that may open have "
            f"{capacity_words(instance, largest, wanted)}"
        )
    out = _out_of_reach(instance, rules)
    if rules.demand[out].sum() > rules.budget:
        within = (
            ""
            if service.within_km is None
            else f" within {length_words(instance.problem, service.within_km)}"
        )
        reached = 100 - 100 * rules.demand[out].sum() / rules.total
        raise InfeasibleError(
            f"{asked}{within}, but only {reached:.6g}% has a "
            f"site{within} that can serve it. Those with none: "
            f"{labels_of(instance.problem.zones, out[np.argsort(-rules.demand[out])])}"
            + (
                ". With split=True, several sites may share a zone"
                if instance.least_room[out].max() > instance.capacity.max()
                else ""
            )
        )


def _out_of_reach(instance: Instance, rules: SideRules) -> Ints:
    """Zones that cannot count towards the service. Of very many, only some are found."""
    zones, sites = len(rules.demand), len(instance.status)
    is_out = np.ones(zones, dtype=bool)
    # A zone's cheapest lane is usually its shortest, so few zones need a second look.
    lanes = instance.list_lanes(-instance.landing, np.ones(zones, dtype=np.int64)).by_zone
    zone = lanes.owners()
    is_out[zone] = rules.is_far(zone, lanes.other)
    doubtful = zone[is_out[zone]]
    is_out[doubtful] = False
    doubtful = doubtful[: _MOST_PAIRS // sites]
    if rules.demand[is_out].sum() + rules.demand[doubtful].sum() > rules.budget:
        for some in np.array_split(doubtful, len(doubtful) * sites // _PAIRS + 1):
            most = np.zeros(zones, dtype=np.int64)
            most[some], is_out[some] = sites, True
            lanes = instance.list_lanes(np.zeros(sites), most).by_zone
            is_out[lanes.owners()[~rules.is_far(lanes.owners(), lanes.other)]] = False
    return np.flatnonzero(is_out & (rules.demand > 0))
