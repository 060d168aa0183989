"""Allocate all zones to given open sites, in bulk.

Capacities start soft and stiffen, so that shadow prices move the zones at the borders. A last
descent with firm capacities makes the plan fit.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.choices import Choices, two_cheapest
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import CLOSED, Lanes
from fastlra.plans.balancing import balance
from fastlra.plans.greedy import cover
from fastlra.plans.local_search import Guide, LocalSearch
from fastlra.plans.perturbation import Effort
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import Curves, profits_at
from fastlra.rng import Rng

# The open sites that a zone may choose from; and more, with closed ones, where that will not fit.
_CHOICES, _MORE_CHOICES, _CLOSED_CHOICES = 4, 16, 4
# A zone of this share of its site's capacity keeps the site that it came with.
_LARGE = 0.03
# With more zones than this to a site, prices are found for all zones at once.
_MANY_ZONES = 40
# The stages' stiffness, as multiples of the spread of costs.
SOFT = 3.0
_STIFFNESS = SOFT, 15.0
# Work for each lane: in a descent, in trials where nothing else makes the plan fit, and to list it.
_DESCENT, _TRIALS, _LISTING = 1_000, 300, 60


class Allocation(NamedTuple):
    # Its `shadow` holds the sites' prices, for fixed volumes too.
    plan: Snapshot
    fits: bool
    # About what these sites can earn.
    value: float
    by_zone: Lanes
    work: int


def allocate(
    instance: Instance, curves: Curves, start: Snapshot, slack: float, to_beat: float, rng: Rng
) -> Allocation:
    """A plan on `start`'s sites, from its prices. More sites open only if these cannot serve.

    The moves left unmade may add up to the share `slack` of what second choices would lose. It
    gives up, with a plan that does not fit, once it is clear that it will not reach `to_beat`.
    """
    start, by_zone = _with_lanes(instance, start)
    choices = two_cheapest(by_zone, np.where(start.is_open, start.shadow, math.inf))
    profit, volume = profits_at(curves, choices.first)
    profit[choices.lane < 0] = 0.0
    spread, zones, workers = choices.spread(volume), len(volume), instance.workers
    least_gain = slack * spread * volume.sum() / zones + 1e-12 * np.abs(profit).max()
    guide = Guide(profit, np.zeros(len(start.is_open)), start.shadow, least_gain)
    plan = start
    network = instance.network(by_zone)
    status = np.where(plan.is_open, network.status, CLOSED).astype(np.int8)
    search = LocalSearch(network._replace(status=status), by_zone, curves, rng)
    descent = Effort(0, _DESCENT * len(by_zone.cost), 0.0, math.inf)

    def descend(guide: Guide, plan: Snapshot, effort: Effort = descent) -> tuple[float, Snapshot]:
        search.follow(guide)
        search.start_from(plan)
        return search.improve(effort, workers)

    def outcome(plan: Snapshot, fits: bool) -> Allocation:
        return Allocation(
            plan,
            fits,
            search.totals["value"].item(),
            by_zone,
            search.work + _LISTING * len(by_zone.cost),
        )

    per_site = zones / max(int(np.count_nonzero(plan.is_open)), 1)
    is_large = volume > _LARGE * instance.capacity[plan.site_of]
    held, stages = np.where(is_large, plan.site_of, -1), _STIFFNESS
    if per_site > _MANY_ZONES and not instance.is_uncapacitated:
        search.follow(guide)
        fixed = float(instance.fixed_cost.dot(plan.is_open))
        price = np.where(plan.is_open, plan.shadow, math.inf)
        is_large = volume > _LARGE * instance.capacity[plan.is_open].mean()
        for turn in range(2):
            parabolas = search.assignment.zones
            price, value = balance(
                parabolas, by_zone, held, price, instance.capacity, spread, to_beat + fixed, workers
            )
            choices = two_cheapest(by_zone, price)
            plan = plan._replace(shadow=np.where(plan.is_open, price, 0.0))
            plan = _at_cheapest(
                instance, plan, by_zone, choices, profits_at(curves, choices.first)[0], held
            )
            if value - fixed < to_beat:
                return Allocation(
                    plan, False, value - fixed, by_zone, 2 * _LISTING * len(by_zone.cost)
                )
            if (held[is_large] == plan.site_of[is_large]).all():
                break
            held = np.where(is_large, plan.site_of, -1)
        guide, stages = guide._replace(penalty=plan.shadow), _STIFFNESS[1:2]
    else:
        plan = _at_cheapest(instance, plan, by_zone, choices, profit, held)
    if instance.is_uncapacitated or not instance.least.any():
        value, plan = descend(guide, plan)
        return outcome(plan, value > -math.inf)
    for stiffness in stages:
        value, plan = descend(guide._replace(stiffness=stiffness * spread), plan)
        guide = guide._replace(penalty=search.assignment.sites["penalty"].copy())
        if value < to_beat:
            return outcome(plan, False)
        # Any stiffer, and a single zone would move the price too far for any to change sites.
        if 4 * stiffness > per_site:
            break
    price = plan.shadow
    search.follow(guide)
    search.start_from(plan)
    fits, plan = search.make_fit(descent.descent, workers)
    if not fits:
        by_zone = _more_lanes(instance, plan, price)
        search = LocalSearch(instance.network(by_zone), by_zone, curves, rng)
        search.follow(guide)
        search.start_from(plan)
        fits, plan = search.make_fit(descent.descent, workers)
    if not fits:
        trials = descent._replace(work=_TRIALS * len(by_zone.cost), goal=-math.inf)
        value, plan = descend(guide._replace(penalty=guide.penalty + spread), plan, trials)
        fits = value > -math.inf
    return outcome(plan._replace(shadow=price * plan.is_open), fits)


def _with_lanes(instance: Instance, start: Snapshot) -> tuple[Snapshot, Lanes]:
    """`start` with sites that reach every required zone if it can, and the lanes to its sites."""
    most, kept = np.full(len(start.site_of), _CHOICES), start.lanes()
    while True:
        listing = instance.list_lanes(np.where(start.is_open, start.shadow, math.inf), most, kept)
        is_stranded = instance.required & (listing.lowest == math.inf)
        is_open = cover(instance, start.is_open, is_stranded) if is_stranded.any() else None
        if is_open is None or (is_open == start.is_open).all():
            return start, listing.by_zone
        start = start._replace(is_open=is_open)


def _more_lanes(instance: Instance, plan: Snapshot, price: Floats) -> Lanes:
    zones, rent = len(plan.site_of), instance.fixed_cost / (instance.capacity + 1e-100)
    lanes = plan.lanes()
    for charge, most in (
        (np.where(plan.is_open, price, math.inf), _MORE_CHOICES),
        (np.where(plan.is_open, math.inf, rent), _CLOSED_CHOICES),
    ):
        lanes = instance.list_lanes(charge, np.full(zones, most), lanes).by_zone
    return lanes


def _at_cheapest(
    instance: Instance,
    start: Snapshot,
    by_zone: Lanes,
    choices: Choices,
    profit: Floats,
    held: Ints,
) -> Snapshot:
    is_served = (choices.lane >= 0) & ((profit > 0) | instance.required)
    site_of, cost_of = np.full(len(held), -1), np.zeros(len(held))
    site_of[is_served] = by_zone.other[choices.lane[is_served]]
    cost_of[is_served] = by_zone.cost[choices.lane[is_served]]
    stays = held >= 0
    site_of[stays], cost_of[stays] = start.site_of[stays], start.cost_of[stays]
    return start._replace(site_of=site_of, cost_of=cost_of)
