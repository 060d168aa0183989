"""Where each period's zones, sites and rows lie in one relaxation. A plain problem is one period.

Periods lie end to end, each with its own copy of the sites and then of the plants. The first period
of each stage comes before all others, and its copies are the *leaders*: the master decides them,
and the other copies follow.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Lanes
from fastlra.lanes.side_rules import SideRules
from fastlra.lanes.site_limits import SiteLimits
from fastlra.model.surcharge import Mix

_NO_LINKS = Lanes(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))


class Member(NamedTuple):
    """One period."""

    rules: SideRules | None
    chain: Chain | None
    zones: slice
    sites: slice
    # Its money is multiplied by this.
    weight: float = 1.0
    # Its multipliers' weights in a step are multiplied by this.
    pace: float = 1.0

    def own_lanes(self, lanes: Lanes) -> Lanes:
        """Its part of all lanes by site, in its own numbers and money."""
        start = lanes.start[self.sites.start : self.sites.stop + 1]
        own = slice(start[0], start[-1])
        zones = lanes.other[own] - np.int32(self.zones.start)
        return Lanes(start - start[0], zones, lanes.cost[own] / self.weight)


class Stages(NamedTuple):
    """What ties the periods' copies together."""

    # For each copy. The leaders are their own.
    leader: Ints
    # The sites of each stage are a level, and so are its plants. Where each ends, and must hold.
    level_end: Ints
    required_volume: Floats
    # Rows on the leaders alone, with coefficients in place of costs, and their limits.
    links: Lanes = _NO_LINKS
    link_limit: Floats = np.empty(0)
    # For each site and plant, and each stage's share of the weight.
    is_existing: Flags = np.empty(0, dtype=bool)
    share: Floats = np.ones(1)


class Layout:
    """The rows are in this order: services, supplies, levels of markets, links, and then cuts."""

    def __init__(self, members: list[Member], stages: Stages | None = None) -> None:
        self.members, self.stages, self.chain = members, stages, members[0].chain
        copies, served = members[-1].sites.stop, [own for own in members if _has_service(own)]
        self.min_load, self.is_split = np.zeros(copies), np.zeros(copies, dtype=bool)
        for rules, _, _, sites, *_ in members:
            if rules is not None:
                self.min_load[sites][: len(rules.min_load)] = rules.min_load
                self.is_split[sites] = rules.is_split
        # For each service: its period, and its first and last zone. For each copy: its service.
        self.served, self.service_of = served, np.full(copies, -1)
        self.service_zones = np.array(
            [(own.zones.start, own.zones.stop) for own in served], np.int64
        ).reshape(-1, 2)
        for row, own in enumerate(served):
            self.service_of[own.sites] = row
        self.has_radius = any(own.rules.has_radius for own in served if own.rules)
        plants, markets = self.chain.markets.cost.shape if self.chain else (0, 0)
        self.first_supply = len(served)
        self.first_level = self.first_supply + len(members) * plants * markets
        self.first_link = self.first_level + len(members) * markets
        self.first_cut = self.first_link + (len(stages.link_limit) if stages else 0)
        # The latest limits and their `Levels`. Most nodes have their parent's.
        self.last_levels: tuple[SiteLimits, Any] | None = None

    @classmethod
    def of_one(
        cls, rules: SideRules | None, zones: int, sites: int, chain: Chain | None = None
    ) -> "Layout":
        stages = None
        if chain is not None:
            volume, ends = np.full(2, chain.sites.required_volume), np.array([chain.count, sites])
            stages = Stages(np.arange(sites), ends, volume)
        return cls([Member(rules, chain, slice(0, zones), slice(0, sites))], stages)

    @cached_property
    def chains(self) -> list[Chain]:
        return [own.chain for own in self.members if own.chain]

    @cached_property
    def supply_costs(self) -> tuple[Floats, ...]:
        """By period and in the relaxation's money, as `Chain` has them: lane, making and base."""
        weight = np.array([own.weight for own in self.members])[:, None, None]
        costs = zip(*((own.supply.lane, own.making, own.base) for own in self.chains), strict=True)
        return tuple(weight * np.array(own) for own in costs)

    @cached_property
    def market_mix(self) -> Mix:
        return Mix.joined([chain.markets.mix for chain in self.chains])

    def far_lanes(self, lanes: Lanes) -> Flags:
        """Which of all lanes by site do not count towards their period's service."""
        if len(self.members) == 1 and (rules := self.members[0].rules):
            return rules.far_lanes(lanes)
        is_far = np.zeros(len(lanes.cost), dtype=bool)
        for own in self.served:
            if own.rules and own.rules.has_radius:
                found = own.rules.far_lanes(own.own_lanes(lanes))
                is_far[lanes.start[own.sites.start] :][: len(found)] = found
        return is_far

    def own_rows(self, at: int) -> Ints:
        """A period's rows as they would lie if it stood alone: its service, and its supplies."""
        service, size = (
            self.service_of[self.members[at].sites.start],
            (self.first_level - self.first_supply) // len(self.members),
        )
        supplies = self.first_supply + at * size + np.arange(size)
        return np.append(service, supplies) if service >= 0 else supplies


def _has_service(member: Member) -> bool:
    return member.rules is not None and member.rules.has_service
