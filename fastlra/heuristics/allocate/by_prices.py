"""Allocate all zones to given open sites, in bulk.

Shadow prices place the zones so that the sites nearly fit. A descent with soft capacities settles
the borders, and ejection chains clear what overloads are left.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.clearing import clearing_prices
from fastlra.heuristics.allocate.balancing import balance
from fastlra.heuristics.construct.covering import covering_sites
from fastlra.heuristics.construct.packing import packed
from fastlra.heuristics.zones.local_search import Guide, LocalSearch
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Listing
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import CLOSED
from fastlra.lanes.spreading import is_crowded, spread_out
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import Curves, profits_at
from fastlra.rng import Rng

# The open sites that a zone may choose from, and more where that will not fit.
_CHOICES, _MORE_CHOICES = 4, 16
# A zone of this share of a site's capacity keeps the site that it came with.
_LARGE = 0.03
# With more zones than this to a site, they move in bulk.
MANY_ZONES = 40
# With more than this, the room that a full site leaves idle is not worth filling.
_TINY_ZONES = 300
# A penalty of this many times the prices and the spread of costs rules overloads out.
_PROHIBITIVE = 100
# Lists are made again, up to so many times, once a price has risen by this many spreads of costs.
_MOST_LISTS, _LEEWAY = 7, 2.0
# The stiffness of soft capacities, as multiples of the spread of costs.
_SOFT, _STIFF = 3.0, 15.0
# Work for each lane: in a descent, in annealing towards any plan that fits, and to list it.
_DESCENT, _HUNT, _LISTING = 1_000, 20_000, 100
# That annealing gives up after this much work, however many lanes there are.
_LONGEST_HUNT = 150_000_000


class Allocation(NamedTuple):
    # Its `shadow` holds the sites' prices, for fixed volumes too.
    plan: Snapshot
    fits: bool
    # About what these sites can earn.
    value: float
    by_zone: Lanes
    work: int


def has_many_zones(plan: Snapshot) -> bool:
    """Whether the plan's sites have so many zones each that these must move in bulk."""
    return len(plan.site_of) > MANY_ZONES * max(int(np.count_nonzero(plan.is_open)), 1)


def allocate(
    instance: Instance, curves: Curves, start: Snapshot, slack: float, to_beat: float, rng: Rng
) -> Allocation:
    """A plan on `start`'s sites, from its prices. More sites open only if these cannot serve.

    The moves left unmade may add up to the share `slack` of what second choices would lose. It
    gives up, with a plan that does not fit, once it is clear that it will not reach `to_beat`.
    With nothing to beat, it goes to greater lengths to make the plan fit.
    """
    job = _Job(instance, curves, start, slack, to_beat, rng)
    in_bulk = has_many_zones(job.plan) and not instance.is_uncapacitated
    if in_bulk:
        job.balance()
    else:
        job.assign_at_prices(job.is_large)
    if job.value < to_beat:
        return job.outcome(fits=False)
    if instance.is_uncapacitated or not instance.least.any():
        return job.outcome(job.descend(0.0))
    is_served = job.descend(_STIFF if in_bulk else _SOFT)
    if not is_served or job.value < to_beat:
        return job.outcome(fits=False)
    return job.outcome(job.make_fit())


class _Job:
    """One allocation in progress. `plan.shadow` holds the prices found so far."""

    def __init__(
        self,
        instance: Instance,
        curves: Curves,
        start: Snapshot,
        slack: float,
        to_beat: float,
        rng: Rng,
    ) -> None:
        self.instance, self.curves, self.to_beat, self.rng = instance, curves, to_beat, rng
        self.plan, self.value, self.work = start, math.inf, 0
        self._search_on(self._first_lanes())
        choices = two_cheapest(self.by_zone, self._price())
        profit, volume = profits_at(curves, choices.first)
        profit[choices.lane < 0] = 0.0
        self.spread, is_open = choices.spread(volume), self.plan.is_open
        self.is_large = volume * np.count_nonzero(is_open) > _LARGE * instance.capacity.dot(is_open)
        least_gain = slack * self.spread * volume.mean() + 1e-12 * np.abs(profit).max()
        self.guide = Guide(profit, np.zeros(len(is_open)), self.plan.shadow, least_gain)

    def outcome(self, fits: bool) -> Allocation:
        return Allocation(self.plan, fits, self.value, self.by_zone, self.work + self.search.work)

    def assign_at_prices(self, stays: Flags) -> None:
        """Give each zone its cheapest site, prices included. Some `stays` where it is."""
        plan, lanes, choices = self.plan, self.by_zone, two_cheapest(self.by_zone, self._price())
        moves = ~stays | (plan.site_of < 0)
        pays = (profits_at(self.curves, choices.first)[0] > 0) | self.instance.required
        lane = np.where(pays, choices.lane, -1)
        self.plan = plan._replace(
            site_of=np.where(moves, np.append(lanes.other, -1)[lane], plan.site_of),
            cost_of=np.where(moves, np.append(lanes.cost, 0.0)[lane], plan.cost_of),
        )

    def balance(self) -> None:
        """Find the prices, on new lists while they rise far. Large zones then get a whole site."""
        instance, is_open = self.instance, self.plan.is_open
        fixed, leeway = float(instance.fixed_cost.dot(is_open)), _LEEWAY * self.spread
        terms = instance.capacity, self.spread, self.to_beat + fixed, instance.workers
        held = np.where(self.is_large, self.plan.site_of, -1)
        has_settled = False
        for _ in range(_MOST_LISTS):
            self.search.follow(self.guide)
            before, parabolas = self._price(), self.search.assignment.zones
            price, value = balance(parabolas, self.by_zone, held, before, leeway, *terms)
            self.plan = self.plan._replace(shadow=np.where(is_open, price, 0.0))
            self.value = value - fixed
            if self.value < self.to_beat:
                break
            if (price >= before + leeway)[is_open].any():
                # If the large zones alone overload a site, no price fits it, so they may move.
                held = np.where((price >= before + leeway)[held], -1, held)
                self._search_on(self._list(_CHOICES + 2).by_zone)
                leeway *= 1.5
            elif (held[self.is_large] < 0).any() and not has_settled:
                self.assign_at_prices(held >= 0)
                held, has_settled = np.where(self.is_large, self.plan.site_of, -1), True
            else:
                break
        self.assign_at_prices(held >= 0)

    def descend(self, stiffness: float) -> bool:
        """Move single zones. False if a required one is left with no site."""
        self._load(stiffness=stiffness * self.spread)
        effort = Effort(0, _DESCENT * len(self.by_zone.cost), 0.0, math.inf)
        self.value, self.plan = self.search.improve(effort, self.instance.workers)
        return self.value > -math.inf

    def make_fit(self) -> bool:
        """Clear the overloads, by ever wider means."""
        instance, price = self.instance, self.plan.shadow
        fits = self._run_chains(price)
        if not fits:
            self._search_on(self._list(_MORE_CHOICES).by_zone)
            fits = self._run_chains(price)
        if not fits and self.to_beat == -math.inf:
            self.plan = packed(instance, self.plan.is_open, price)._replace(shadow=price)
            self._search_on(self._list(_MORE_CHOICES).by_zone)
            fits = self._run_chains(price)
        if not fits and not has_many_zones(self.plan):
            lanes = len(self.by_zone.cost)
            work = (
                min(_HUNT * lanes, _LONGEST_HUNT) if self.to_beat == -math.inf else _DESCENT * lanes
            )
            self._load(penalty=price + self.spread)
            effort = Effort(work, 0, 0.0, -math.inf)
            value, plan = self.search.anneal(effort, instance.workers)
            self.plan, fits = plan._replace(shadow=price * plan.is_open), value > -math.inf
        if fits:
            self.value = self.search.totals["value"].item()
            self._fill_up(price)
        return fits

    def _fill_up(self, price: Floats) -> None:
        """Use the room that chains have left idle, unless zones are so small that it is slight."""
        if len(self.plan.site_of) > _TINY_ZONES * np.count_nonzero(self.plan.is_open):
            return
        self._load(penalty=price + _PROHIBITIVE * (self.spread + price.max()))
        effort = Effort(0, _LISTING * len(self.by_zone.cost), 0.0, math.inf)
        value, plan = self.search.improve(effort, self.instance.workers)
        if value > self.value:
            self.value, self.plan = value, plan._replace(shadow=price * plan.is_open)

    def _run_chains(self, price: Floats) -> bool:
        self._load()
        fits, plan = self.search.make_fit(_DESCENT * len(self.by_zone.cost), self.instance.workers)
        self.plan = plan._replace(shadow=price * plan.is_open)
        return fits

    def _load(self, **changes: Any) -> None:
        self.search.follow(self.guide._replace(**{"penalty": self.plan.shadow, **changes}))
        self.search.start_from(self.plan)

    def _price(self) -> Floats:
        return np.where(self.plan.is_open, self.plan.shadow, math.inf)

    def _search_on(self, by_zone: Lanes) -> None:
        network = self.instance.network(by_zone)
        status = np.where(self.plan.is_open, network.status, CLOSED).astype(np.int8)
        self.work += _LISTING * len(by_zone.cost)
        self.by_zone = by_zone
        self.search = LocalSearch(network._replace(status=status), by_zone, self.curves, self.rng)

    def _list(self, most: int) -> Listing:
        lengths = np.full(len(self.plan.site_of), most)
        return self.instance.list_lanes(self._price(), lengths, self.plan.lanes())

    def _first_lanes(self) -> Lanes:
        """Lanes to the open sites, after opening what it takes to reach the required zones."""
        instance, listing = self.instance, self._list(_CHOICES)
        if (listing.lowest[instance.required] == math.inf).any():
            is_open = covering_sites(
                instance, self.plan.is_open, self.to_beat == -math.inf, self.rng
            )
            site_of = np.where(is_open[self.plan.site_of], self.plan.site_of, -1)
            self.plan = self.plan._replace(is_open=is_open, site_of=site_of)
            listing = self._list(_CHOICES)
        profit, volume = profits_at(self.curves, listing.lowest)
        volume *= (profit > 0) | instance.required
        if not is_crowded(listing.by_zone, volume, instance.capacity * self.plan.is_open):
            return listing.by_zone
        # The prices are far off, or place matters little. A market finds them among all lanes.
        shadow = clearing_prices(instance, self.curves, self.rng, self.plan.is_open)
        self.plan = self.plan._replace(shadow=shadow)
        return spread_out(instance, self._list(_CHOICES), self._price(), _CHOICES, self.rng.item())
