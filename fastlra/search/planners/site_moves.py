"""Moves of sites with zones at their cheapest ones: with no capacities, or with soft ones."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.heuristics.allocate.by_prices import has_many_zones
from fastlra.heuristics.sites.interchange import Interchange
from fastlra.heuristics.sites.merging import merge
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.heuristics.zones.regions import CHAINS, RegionalSearch
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.listing import Listing
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.pricing.curves import profits_at
from fastlra.rng import new_rng
from fastlra.search.parameters import ALLOCATION, SITE_MOVES
from fastlra.search.planners.allocators import Candidate
from fastlra.search.planners.protocol import Context, Share
from fastlra.search.planners.site_search import SiteSearch


class OnCoreLanes(SiteSearch):
    def share(self) -> Share:
        return Share(*SITE_MOVES.shares, SITE_MOVES.work_per_zone * len(self.state.volume))

    def prices(self, plan: Snapshot) -> Floats:
        return np.where(plan.is_open, plan.shadow, self.state.relaxation.dual.shadow)

    def core_network(self, plan: Snapshot, least_size: int = 0) -> tuple[Network, Listing]:
        """The core, with each zone's lanes to the nearest of its sites."""
        instance, zones, opened = (
            self.instance,
            len(plan.site_of),
            int(np.count_nonzero(plan.is_open)),
        )
        size = max(SITE_MOVES.core_per_site * opened + SITE_MOVES.core_extra, least_size)
        is_core = self.core(plan.is_open, size)
        most = math.ceil(SITE_MOVES.neighbours * np.count_nonzero(is_core) / max(opened, 1))
        price = np.where(is_core, self.prices(plan), math.inf)
        near = instance.list_lanes(
            np.where(plan.is_open, price, math.inf),
            np.full(zones, SITE_MOVES.neighbours),
            plan.lanes(),
        )
        listing = instance.list_lanes(price, np.full(zones, most), near.by_zone)
        self.state.work += SITE_MOVES.work_per_lane * len(listing.by_zone.cost)
        status = np.where(is_core, instance.status, CLOSED).astype(np.int8)
        return instance.network(listing.by_zone)._replace(status=status), listing


class Interchanges(OnCoreLanes):
    name = "interchange"

    @staticmethod
    def suits(context: Context) -> bool:
        return context.moves_sites and not context.needs_flows and context.instance.is_uncapacitated

    def search(self, start: Candidate, work: int, gap: float) -> None:
        state, plan = self.state, start.plan
        # The interchange takes little time over a site that is no use, so its core may be large.
        size = int(self.random.uniform(0.2, 1) * SITE_MOVES.cheap_lanes / len(plan.site_of))
        network = self.core_network(plan, size)[0]
        work = max(work, SITE_MOVES.work_per_lane * len(network.lanes.cost))
        search = Interchange(network, state.valuation.curves)
        rngs = [new_rng(seed) for seed in self.random.integers(2**62, size=CHAINS).tolist()]
        found = state.workers.map(
            lambda rng: search.improve(plan.is_open, work // CHAINS, rng, state.workers), rngs
        )
        state.work += work
        best = new_snapshot(len(plan.site_of), len(plan.is_open))
        self.allocator.allocate(
            Candidate(best._replace(is_open=max(found, key=lambda one: one[0])[1]))
        )


class SoftMoves(OnCoreLanes):
    """Iterated local search on the core. Many zones are merged, and capacities are then soft."""

    name = "soft_moves"

    @staticmethod
    def suits(context: Context) -> bool:
        return context.moves_sites and not (
            context.needs_flows or context.instance.is_uncapacitated
        )

    def search(self, start: Candidate, work: int, gap: float) -> None:
        state, plan = self.state, start.plan
        network, listing = self.core_network(plan)
        work = max(work, SITE_MOVES.work_per_lane * len(network.lanes.cost))
        heat = SITE_MOVES.heat * 10 ** self.random.uniform(-1, 0) * gap / max(plan.is_open.sum(), 1)
        if has_many_zones(plan):
            self.allocator.allocate(Candidate(self._on_groups(network, listing, plan, work, heat)))
            return
        guides = state.guide(), state.relaxation.dual.shadow, self.random, state.workers
        search = RegionalSearch(network, listing.by_zone, state.valuation.curves, *guides)
        state.offer(self._run(search, plan, work, heat))

    def _run(self, search: RegionalSearch, plan: Snapshot, work: int, heat: float) -> Snapshot:
        count = 2 if np.count_nonzero(plan.is_open) >= SITE_MOVES.many_sites else 1
        effort = Effort(work, 1_000 * len(search.by_zone.cost), heat, math.inf)
        plan, _, spent = search.improve(plan, effort, count)
        self.state.work += spent
        return plan

    def _on_groups(
        self, network: Network, listing: Listing, plan: Snapshot, work: int, heat: float
    ) -> Snapshot:
        state, curves = self.state, self.state.valuation.curves
        choices = two_cheapest(listing.by_zone, np.where(plan.is_open, plan.shadow, math.inf))
        profit, volume = profits_at(curves, choices.first)
        profit = np.where(choices.lane >= 0, profit, state.relaxation.dual.centre)
        spread, guide = choices.spread(volume), state.guide()
        most = SITE_MOVES.group_share * volume.sum() / max(np.count_nonzero(plan.is_open), 1) or 1.0
        merged = merge(network, listing, curves, plan, volume, most)
        guide = guide._replace(
            multiplier=np.bincount(merged.group_of, profit).astype(float),
            penalty=self.prices(plan),
            least_gain=ALLOCATION.slack * spread * most + guide.least_gain,
            stiffness=SITE_MOVES.stiffness * spread if self.instance.least.any() else 0.0,
        )
        guides = guide, guide.penalty, self.random, state.workers
        search = RegionalSearch(merged.network, merged.by_zone, merged.curves, *guides)
        return merged.paste(self._run(search, merged.cut(plan), work, heat), listing.by_zone)
