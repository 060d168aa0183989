"""Plans by location and allocation: move sites among a core of them, then zones in bulk."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.relaxation import Relaxation
from fastlra.heuristics.allocate.by_prices import (
    MANY_ZONES,
    SOFT,
    Allocation,
    allocate,
    has_many_zones,
)
from fastlra.heuristics.sites.interchange import Interchange
from fastlra.heuristics.sites.merging import merge
from fastlra.heuristics.zones.local_search import Guide
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.heuristics.zones.regions import CHAINS, RegionalSearch
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Listing
from fastlra.lanes.network import CLOSED, Network
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.pricing.curves import profits_at
from fastlra.rng import new_rng
from fastlra.search.clusters import ClusterSearch
from fastlra.search.schedule import Move
from fastlra.search.state import SearchState

# The core has this many sites for each open one, and this many more.
_CORE_PER_SITE, _CORE_EXTRA = 4, 40
# Where it has no more lanes than this, it may be larger.
_CHEAP_LANES = 400_000
# A zone's lanes to the core reach about this many open sites.
_NEIGHBOURS = 4
# A group of merged zones has up to this share of a site's load.
_GROUP_SHARE = 0.06
# With this many open sites, threads search a region each.
_MANY_SITES = 30
# The loss that the search accepts, as a share of the gap for each open site.
_HEAT = 0.8
# Moves of zones left unmade may add up to this share of what second choices would lose.
_SLACK = 1e-5
# Roundings that differ only past so many of the largest zones count as the same.
_LARGEST_ZONES = 30
# A full site leaves about this share of a usual zone's volume idle.
_WASTE = 0.3
# Local search may underrate a plan of priced zones by this share.
_MODEL_ERROR = 5e-4
# Steps are worth more than moves of sites while the bound still rises: plans get this share of
# the work that moves of zones would.
_ROOT_SHARE = 0.125
# Listing and merging take about this much work for each lane.
_WORK_PER_LANE = 60
# A search waits until it may spend this much for each zone, so that listing is not most of it.
_WORK_PER_ZONE = 4_000


class SitePlanner:
    # A plan is at hand, so the first batch of steps need not hurry. Few sites make small trees.
    FIRST_STEPS, LEAST_TREE_SHARE, LEAST_STEPS_SHARE = 24, 1.0, 0.1

    def __init__(self, instance: Instance, state: SearchState, seed: int) -> None:
        self.instance, self.state, self.random = instance, state, np.random.default_rng(seed)
        self._clusters = ClusterSearch(state, self.random)
        self._allocated: set[int] = set()
        # The best plan with its sites' prices, which a `Solution` lacks where volumes are fixed.
        self._incumbent: Snapshot | None = None
        # The best other sites that a relaxation has suggested and no search has started from.
        self._challenger: Allocation | None = None
        self._turn, self._by_size = 0, np.argsort(-state.volume, kind="stable")
        self._waste = _WASTE * float(np.median(instance.least))

    @staticmethod
    def suits(instance: Instance, state: SearchState) -> bool:
        """Whether sites are spare and moving single zones will not do, or have many fixed zones."""
        if not instance.has_spare_sites:
            is_fixed = not state.valuation.curves.is_elastic
            return (
                is_fixed
                and len(state.volume) > MANY_ZONES * len(instance.status)
                and not instance.is_uncapacitated
            )
        has_many = state.best is not None and has_many_zones(state.best.plan)
        return instance.is_uncapacitated or not state.network.is_complete or has_many

    def moves(self) -> list[Move]:
        state = self.state
        moves = [Move(self.explore, 0.5, 0.2, _WORK_PER_ZONE * len(state.volume))]
        if not (
            self.instance.is_uncapacitated or state.best is None or has_many_zones(state.best.plan)
        ):
            moves.append(Move(self._solve_clusters, 0.5, 0.2, moves[0].least_work))
        return moves

    def prepare_for_nodes(self) -> None:
        """Nothing is shared between nodes: each allocation lists its own lanes."""

    def follow_root(self, work: int) -> None:
        start = self._suggest(self._rounded(self.state.relaxation))
        self.improve(self._best() if self.state.best else start.plan, int(_ROOT_SHARE * work))

    def follow_node(self, relaxation: Relaxation) -> None:
        start = self._rounded(relaxation)
        if self._key(start) not in self._allocated:
            self._suggest(start)

    def explore(self, work: int) -> None:
        """Search from the best plan and from another in turn, at a heat drawn afresh."""
        state = self.state
        self._turn += 1
        if state.best is not None and self._turn % 2:
            start = self._best()
        else:
            threshold = self.random.uniform(0.2, 0.6)
            start = (
                self._challenger or self._suggest(self._rounded(state.relaxation, threshold))
            ).plan
            self._challenger = None
        gap = state.relaxation.bound - state.value if state.best else 0.0
        heat = _HEAT * 10 ** self.random.uniform(-1, 0) * gap / max(start.is_open.sum(), 1)
        self.improve(start, work, max(heat, 0.0))

    def _solve_clusters(self, work: int) -> None:
        network, listing = self._core(self._best())
        self.state.plan_on(network, listing.by_zone)
        self._clusters.improve(work)

    def improve(self, start: Snapshot, work: int, heat: float = 0.0) -> None:
        network, listing = self._core(start)
        work = max(work, _WORK_PER_LANE * len(network.lanes.cost))
        if self.instance.is_uncapacitated:
            found = new_snapshot(len(start.site_of), len(start.is_open))
            found.is_open[:] = self._interchange(network, start.is_open, work)
            self._allocate(found)
        elif has_many_zones(start):
            self._allocate(self._move_merged(network, listing, start, work, heat))
        else:
            self._move_single(network, listing, start, work, heat)

    def _best(self) -> Snapshot:
        best = self.state.best
        assert best is not None
        if self._incumbent is not None and self._incumbent.site_of is best.plan.site_of:
            return self._incumbent
        return best.plan._replace(shadow=self.state.relaxation.dual.shadow * best.plan.is_open)

    def _key(self, plan: Snapshot) -> int:
        """What decides an allocation: the sites, and where the largest zones go."""
        large = self._by_size[: 0 if self.instance.is_uncapacitated else _LARGEST_ZONES]
        return hash((plan.is_open.tobytes(), plan.site_of[large].tobytes()))

    def _rounded(self, relaxation: Relaxation, threshold: float = 0.5) -> Snapshot:
        plan = self.state.rounded(relaxation, threshold, self._waste)
        return plan._replace(shadow=relaxation.dual.shadow * plan.is_open)

    def _suggest(self, start: Snapshot) -> Allocation:
        """Allocate the zones to a relaxation's sites, and keep them in mind if they fall short."""
        best, found = self.state.best, self._allocate(start)
        is_better = self._challenger is None or found.value > self._challenger.value
        if is_better and self.state.best is best:
            self._challenger = found
        return found

    def _allocate(self, start: Snapshot) -> Allocation:
        state, curves = self.state, self.state.valuation.curves
        self._allocated.add(self._key(start))
        to_beat = state.value - (_MODEL_ERROR * abs(state.value) if curves.is_elastic else 0.0)
        found = allocate(self.instance, curves, start, _SLACK, to_beat, state.rng)
        state.work += found.work
        if found.fits and found.value > to_beat and state.offer(found.plan) is state.best:
            self._incumbent = found.plan
        return found

    def _core(self, plan: Snapshot) -> tuple[Network, Listing]:
        """The plan's sites and the relaxation's favourites, with each zone's nearest of them."""
        state, instance, dual = self.state, self.instance, self.state.relaxation.dual
        opened = int(np.count_nonzero(plan.is_open))
        size = _CORE_PER_SITE * opened + _CORE_EXTRA
        if self.instance.is_uncapacitated:
            # The interchange takes little time over a site that is no use.
            size = max(size, int(self.random.uniform(0.2, 1) * _CHEAP_LANES / len(plan.site_of)))
        rank = np.empty(len(plan.is_open))
        rank[np.lexsort((-dual.value, -dual.openness))] = np.arange(len(rank))
        # Noise brings other sites into play each time.
        rank = np.where(plan.is_open, -1.0, rank * self.random.uniform(0.3, 1, len(rank)))
        is_core = plan.is_open.copy()
        is_core[np.argsort(rank)[:size]] = True
        is_core &= instance.status != CLOSED
        most = math.ceil(_NEIGHBOURS * np.count_nonzero(is_core) / max(opened, 1))
        price = np.where(is_core, self._prices(plan), math.inf)
        zones = len(plan.site_of)
        near = instance.list_lanes(
            np.where(plan.is_open, price, math.inf), np.full(zones, _NEIGHBOURS), plan.lanes()
        )
        listing = instance.list_lanes(price, np.full(zones, most), near.by_zone)
        state.work += _WORK_PER_LANE * len(listing.by_zone.cost)
        status = np.where(is_core, instance.status, CLOSED).astype(np.int8)
        return instance.network(listing.by_zone)._replace(status=status), listing

    def _prices(self, plan: Snapshot) -> Floats:
        return np.where(plan.is_open, plan.shadow, self.state.relaxation.dual.shadow)

    def _interchange(self, network: Network, is_open: Flags, work: int) -> Flags:
        state, search = self.state, Interchange(network, self.state.valuation.curves)
        rngs = [new_rng(seed) for seed in self.random.integers(2**62, size=CHAINS).tolist()]
        found = state.workers.map(
            lambda rng: search.improve(is_open, work // CHAINS, rng, state.workers), rngs
        )
        state.work += work
        return max(found, key=lambda one: one[0])[1]

    def _guide(self, listing: Listing, plan: Snapshot) -> tuple[Guide, Floats, float]:
        """A guide at the plan's own prices, each zone's volume there, and the spread of costs."""
        state = self.state
        choices = two_cheapest(listing.by_zone, np.where(plan.is_open, plan.shadow, math.inf))
        profit, volume = profits_at(state.valuation.curves, choices.first)
        profit = np.where(choices.lane >= 0, profit, state.relaxation.dual.centre)
        guide = state.guide()._replace(multiplier=profit, penalty=self._prices(plan))
        return guide, volume, choices.spread(volume)

    def _search(self, search: RegionalSearch, plan: Snapshot, work: int, heat: float) -> Snapshot:
        count = 2 if np.count_nonzero(plan.is_open) >= _MANY_SITES else 1
        effort = Effort(work, 1_000 * len(search.by_zone.cost), heat, math.inf)
        plan, _, spent = search.improve(plan, effort, count)
        self.state.work += spent
        return plan

    def _move_merged(
        self, network: Network, listing: Listing, plan: Snapshot, work: int, heat: float
    ) -> Snapshot:
        state = self.state
        guide, volume, spread = self._guide(listing, plan)
        most = _GROUP_SHARE * volume.sum() / max(np.count_nonzero(plan.is_open), 1) or 1.0
        merged = merge(network, listing, state.valuation.curves, plan, volume, most)
        guide = guide._replace(
            multiplier=np.bincount(merged.group_of, guide.multiplier).astype(float),
            least_gain=_SLACK * spread * most + guide.least_gain,
            stiffness=SOFT * spread if self.instance.least.any() else 0.0,
        )
        search = RegionalSearch(
            merged.network,
            merged.by_zone,
            merged.curves,
            guide,
            guide.penalty,
            self.random,
            state.workers,
        )
        return merged.paste(self._search(search, merged.cut(plan), work, heat), listing.by_zone)

    def _move_single(
        self, network: Network, listing: Listing, plan: Snapshot, work: int, heat: float
    ) -> None:
        state = self.state
        guide, price = state.guide(), state.relaxation.dual.shadow
        curves = state.valuation.curves
        search = RegionalSearch(
            network, listing.by_zone, curves, guide, price, self.random, state.workers
        )
        state.offer(self._search(search, plan, work, heat))
