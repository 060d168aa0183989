"""All periods as one network, end to end, with their money weighted."""

import math
from itertools import pairwise

import numpy as np

from fastlra.arrays import Codes, Floats
from fastlra.bounds.layout import Layout, Member, Stages
from fastlra.bounds.relaxation import Point
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Lanes, Network, natural_floor
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.model.periods import Periods
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import new_valuation
from fastlra.pricing.curves import LEAST, ORIGIN, PER_STEP, STEP, Curves
from fastlra.runtime.workers import Workers
from fastlra.search.parameters import PERIODS
from fastlra.search.periods.parts import Part, schedule_of


class Stack:
    """`parts` are in the layout's order, with the leaders first. `width` copies are in each."""

    def __init__(
        self, periods: Periods, parts: list[Part], nodes: float, gap: float, workers: Workers
    ) -> None:
        self.periods, self.workers, self.gap = periods, workers, gap
        # A small period's work is mostly Python, and threads would only queue for it.
        is_small = max(len(part.instance.least) for part in parts) < PERIODS.threaded_zones
        self.by_period = Workers(1, workers.check) if is_small else workers
        self.schedule = schedule = schedule_of(periods, parts)
        (self.stages, self.width), self.sites = schedule.status.shape, len(parts[0].instance.status)
        self.share = np.bincount(
            [part.stage for part in parts], [part.weight for part in parts]
        ).astype(float)
        for part in parts:
            part.use_sites(schedule.status[part.stage], schedule.cost.sum(axis=0))
        self.parts = parts
        self.tabulate(nodes, [None] * len(parts))
        if parts[0].supply is not None:
            self._add_chains()
        # The period that is shortest of room leads, as only its volume gets a cover.
        leaders = [
            max((part for part in parts if part.stage == stage), key=_tightness)
            for stage in range(self.stages)
        ]
        self.like = _likes(parts, leaders)
        self.parts = [*leaders, *(part for part in parts if part not in leaders)]
        self.layout = self._layout()
        self.weight = np.array([part.weight for part in self.parts])
        self.capacity = np.array([part.capacity for part in self.parts])
        self.stage_of = np.array([part.stage for part in self.parts])
        self.required_volume = np.array([part.instance.required_volume for part in self.parts])

    def tabulate(self, nodes: float, plans: list[Snapshot | None]) -> None:
        def fill(at: int) -> None:
            part = self.parts[at]
            part.valuation = new_valuation(
                part.instance, nodes, self.gap, plans[at], may_wait=False
            )

        self.by_period.each(fill, len(self.parts))

    def _add_chains(self) -> None:
        for part in self.parts:
            assert part.supply is not None
            part.chain = Chain(part.instance, part.supply, part.valuation.curves, len(self.parts))
        chains = [part.chain for part in self.parts if part.chain]
        markets = max(len(chain.markets.volume) for chain in chains)
        for chain in chains:
            chain.use(chain.markets.padded(markets))

    def _layout(self) -> Layout:
        parts, width, stages = self.parts, self.width, self.stages
        ends = np.cumsum([0, *(len(part.instance.least) for part in parts)]).tolist()
        members = [
            Member(
                part.instance.rules,
                part.chain,
                slice(*zones),
                slice(at * width, (at + 1) * width),
                part.weight,
                max(part.weight * len(parts), PERIODS.least_pace),
            )
            for at, (part, zones) in enumerate(zip(parts, pairwise(ends), strict=True))
        ]
        leaders = np.arange(stages * width).reshape(stages, width)
        level_end = (leaders[:, :1] + np.unique([self.sites, width])).ravel()
        volume = [part.instance.required_volume for part in parts[:stages]]
        leader = leaders[[part.stage for part in parts]].ravel()
        volumes = np.repeat(volume, len(level_end) // stages)
        is_existing = self.schedule.is_existing.copy()
        return Layout(
            members,
            Stages(leader, level_end, volumes, *self.schedule.links(), is_existing, self.share),
        )

    def curves(self) -> Curves:
        """All zones', each with as many nodes as the most."""
        nodes, values, axes = (
            max(part.valuation.curves.values.shape[1] for part in self.parts),
            [],
            [],
        )
        for part in self.parts:
            own, axis = part.valuation.curves.values, part.valuation.curves.axis.copy()
            if own.shape[1] == 1 < nodes:
                axis[:, [STEP, PER_STEP]] = 1.0
            # Past its last node, a curve falls by the least volume.
            past = np.outer(axis[:, LEAST] * axis[:, STEP], np.arange(1, nodes - own.shape[1] + 1))
            values.append(part.weight * np.hstack([own, own[:, -1:] - past]))
            axis[:, [ORIGIN, STEP]] *= part.weight
            axis[:, PER_STEP] /= part.weight
            axes.append(axis)
        return Curves(np.vstack(values), np.vstack(axes))

    def unlisted(self) -> Network:
        """The whole network, with no lanes yet."""
        fixed_cost = np.zeros(self.capacity.size)
        fixed_cost[: self.schedule.cost.size] = self.schedule.cost.ravel()
        required = np.concatenate([part.instance.required for part in self.parts])
        return Network(
            Lanes(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0)),
            self.capacity.ravel(),
            fixed_cost,
            self.schedule.status[self.stage_of].ravel(),
            required,
            np.concatenate([part.instance.pins >= 0 for part in self.parts]),
            np.zeros(self.capacity.size),
            natural_floor(required),
            False,
            self.schedule.master_limits(),
            float(self.required_volume.max()),
            bool(self.layout.served),
        )

    def own_network(self, at: int, network: Network, has_lanes: bool = True) -> Network:
        """One period's part of the whole. Floors are still in the whole's money."""
        part, own = self.parts[at], self.layout.members[at]
        return network._replace(
            lanes=own.own_lanes(network.lanes) if has_lanes else network.lanes,
            capacity=part.capacity,
            fixed_cost=part.instance.fixed_cost if part.chain is None else part.chain.fixed_cost,
            status=network.status[own.sites],
            required=network.required[own.zones],
            forced=network.forced[own.zones],
            shadow_floor=network.shadow_floor[own.sites],
            floor=network.floor[own.zones],
            limits=part.instance.limits,
            required_volume=part.instance.required_volume,
            has_service=part.instance.has_service,
        )

    def own_point(self, at: int, point: Point) -> Point:
        """One period's, in its own money."""
        own, rows = self.layout.members[at], self.layout.own_rows(at)
        found = point.multiplier[own.zones], point.shadow[own.sites], point.row_price[rows]
        return Point(*(values / own.weight for values in found))

    def implied(self, status: Codes) -> Codes | None:
        """The statuses of all copies, with what follows for the others. None if they conflict."""
        assert self.layout.stages is not None
        leader, shape = self.layout.stages.leader, self.schedule.status.shape
        is_open, is_shut = (
            np.bincount(leader[status == own], minlength=math.prod(shape)) > 0
            for own in (OPEN, CLOSED)
        )
        own = np.where(is_open, OPEN, np.where(is_shut, CLOSED, FREE)).reshape(shape)
        found = None if (is_open & is_shut).any() else self.schedule.implied(own)
        return None if found is None else found.ravel()[leader]

    def by_stage(self, values: Floats) -> Floats:
        """Stages × the sites and plants: the sums of the copies' values."""
        assert self.layout.stages is not None
        return np.bincount(self.layout.stages.leader, values).astype(float).reshape(self.stages, -1)


def _tightness(part: Part) -> tuple[float, float]:
    instance = part.instance
    room = instance.problem.sites.capacity[instance.status != CLOSED].clip(0, 1e100).sum() + 1e-100
    return instance.required_volume / room, part.valuation.curves.total_volume() / room


def _likes(parts: list[Part], leaders: list[Part]) -> dict[Part, Part]:
    """For each part that has its leader's zones and lanes: that leader."""
    runs = dict(zip(parts, np.cumsum([not part.is_like_last for part in parts]), strict=True))
    return {
        part: leader
        for part in parts
        if (leader := leaders[part.stage]) is not part and runs[leader] == runs[part]
    }
