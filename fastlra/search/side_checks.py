"""Plain impossibilities that come from sizes, least loads or the service."""

import numpy as np

from fastlra.arrays import Ints
from fastlra.errors import InfeasibleError
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import CLOSED, OPEN
from fastlra.lanes.side_rules import SideRules
from fastlra.model.problem import Problem

# Pairs of a zone and a site that are looked at in one go, and in all.
_PAIRS, _MOST_PAIRS = 1_000_000, 50_000_000


def rules_in_force(problem: Problem) -> list[str]:
    rules = {
        "one size at each location": problem.sites._next_size is not None,
        "every open site's min_load": problem.sites._has_min_load,
        f"the service, {problem.service},": problem.service is not None,
    }
    return [words for words, is_set in rules.items() if is_set]


def capacity_words(instance: Instance, sites: Ints, needed: float) -> str:
    """How much these sites hold, which is less than is `needed`."""
    given = instance.problem.sites.capacity[sites].sum()
    if given < needed:
        return f"a capacity of at most {given:,.10g}"
    return f"room for at most {instance.capacity[sites].sum():,.10g} whole units"


def check_sizes(instance: Instance) -> None:
    sites, status = instance.problem.sites, instance.status
    for label, sizes in sites._sizes().items():
        if len(forced := np.compress(status[sizes] == OPEN, sizes)) > 1:
            raise InfeasibleError(
                f"location {label!r} can have one size, but {sites._labels(forced)} are forced "
                "open by their status or by a pinned zone"
            )
    largest = instance.one_size_each(status != CLOSED, instance.capacity)
    if largest.sum() < instance.min_sites:
        raise InfeasibleError(
            f"min_sites is {instance.min_sites}, but only {largest.sum()} locations may open"
        )
    if instance.capacity[largest].sum() < instance.required_volume:
        needed = instance.least[instance.required].sum()
        if service := instance.problem.service:
            needed = max(needed, service.share * instance.least.sum())
        raise InfeasibleError(
            f"{needed:,.10g} units must be served, but with one size at each location the sites "
            f"have {capacity_words(instance, np.flatnonzero(largest), needed)}"
        )


def check_side_rules(instance: Instance, rules: SideRules) -> None:
    sites, status = instance.problem.sites, instance.status
    forced = np.flatnonzero(status == OPEN)
    others = np.flatnonzero((status != OPEN) & (status != CLOSED))
    others = others[np.argsort(sites.min_load[others])][: max(instance.min_sites - len(forced), 0)]
    if rules.min_load[forced].sum() + rules.min_load[others].sum() > rules.total:
        needed = sites.min_load[forced].sum() + sites.min_load[others].sum()
        which = (
            f"min_sites = {instance.min_sites}"
            if instance.min_sites > len(forced)
            else sites._labels(forced)
        )
        raise InfeasibleError(
            f"the sites that have to open ({which}) have a total min_load of {needed:,.10g}, but "
            f"all demand is only {rules.total:,.10g}"
        )
    if (service := instance.problem.service) is None or not rules.has_service:
        return
    usable, wanted = np.flatnonzero(status != CLOSED), service.share * rules.total
    largest = usable[np.argsort(-instance.capacity[usable])][: instance.max_sites]
    asked = f"the service asks for {100 * service.share:.6g}% of demand"
    if instance.capacity[largest].sum() < rules.wanted:
        raise InfeasibleError(
            f"{asked}, which is {wanted:,.10g}, but the sites that may open have "
            f"{capacity_words(instance, largest, wanted)}"
        )
    out = _out_of_reach(instance, rules)
    if rules.demand[out].sum() > rules.budget:
        within = "" if service.within_km is None else f" within {service.within_km:,.10g} km"
        reached = 100 - 100 * rules.demand[out].sum() / rules.total
        raise InfeasibleError(
            f"{asked}{within}, but only {reached:.6g}% has a "
            f"site{within} that can serve it. Those with none: "
            f"{instance.problem.zones._labels(out[np.argsort(-rules.demand[out])])}"
            + (
                ". With split=True, several sites may share a zone"
                if instance.lump[out].max() > instance.capacity.max()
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
