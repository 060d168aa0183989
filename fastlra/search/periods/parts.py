"""Each period as an instance of its own, and the sites and plants that they have in common."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.bounds.master import best_sites
from fastlra.errors import InfeasibleError
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import (
    CLOSED,
    FREE,
    HIGH,
    LOW,
    OPEN,
    PARENT,
    SiteLimits,
    limits_of_all,
    side_by_side,
)
from fastlra.model.access import (
    cost_of_serving_none,
    label_of,
    labels_of,
    lengths_of,
    naming_period,
    stages_of,
    status_codes,
)
from fastlra.model.facilities import Facilities
from fastlra.model.lanes import Distance, arrays_of
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.model.site_costs import may_stand_idle
from fastlra.model.variants import with_charges
from fastlra.plans.prepared import Prepared
from fastlra.plans.valuation import Valuation
from fastlra.pricing.baskets import least_volumes
from fastlra.runtime.workers import Workers
from fastlra.search.infeasible import check_rules
from fastlra.search.plants.checks import check_supply

# A period of weight 0 is searched with this weight, so that it must still be served.
LEAST_WEIGHT = 1e-13


class Part:
    """One problem in one stage. It stands for all such `periods`, with their weights added up.

    Its instance is in its own money, and its fixed costs are only a guide for heuristics.
    """

    valuation: Valuation
    chain: Chain | None = None

    def __init__(self, prepared: Prepared, instance: Instance, stage: int, periods: Ints) -> None:
        self.prepared, self.instance, self.supply = prepared, instance, prepared.supply
        self.stage, self.periods, self.weight = stage, periods, 1.0
        # Whether it has the zones and lanes of the part before it, at other volumes.
        self.is_like_last = False
        # Its values are counted from this, which is less if its penalties are capped.
        self.cost_of_serving_none, self.is_capped = cost_of_serving_none(prepared.problem), False

    @property
    def status(self) -> Codes:
        own = self.instance.status
        return own if self.supply is None else np.append(own, self.supply.status)

    @property
    def capacity(self) -> Floats:
        return self.instance.capacity if self.chain is None else self.chain.capacity

    def use_sites(self, status: Codes, fixed_cost: Floats) -> None:
        count = len(self.instance.status)
        self.instance = self.instance.with_sites(status[:count].copy(), fixed_cost[:count].copy())
        if self.supply is not None:
            self.supply = self.supply.with_plants(status[count:].copy(), fixed_cost[count:].copy())


def distinct(periods: Periods) -> list[Ints]:
    """The periods in groups, each of one problem in one stage."""
    found: dict[tuple[int, int], list[int]] = {}
    for at, key in enumerate(
        zip(map(id, periods.problems), stages_of(periods).tolist(), strict=True)
    ):
        found.setdefault(key, []).append(at)
    return list(map(np.array, found.values()))


def new_parts(periods: Periods, prepared: list[Prepared], workers: Workers) -> list[Part]:
    """`prepared` goes by `distinct`. Each part keeps to one thread, so parts run side by side."""
    parts, alone = list[Part](), Workers(1, workers.check)
    for own, ready in zip(distinct(periods), prepared, strict=True):
        workers.check()
        # No site is kept open by one period's view of what closing it costs.
        searched = with_charges(ready.searched, np.zeros(len(ready.problem.sites)))
        is_like = bool(parts) and _has_same_lanes(searched, parts[-1].instance.problem)
        store = parts[-1].instance.store if is_like else None
        instance = Instance(searched, least_volumes(searched), alone, store)
        part = Part(ready, instance, stages_of(periods)[own[0]], own)
        if part.supply and (plants := ready.problem.plants):
            part.supply = part.supply.with_plants(
                status_codes(plants).copy(), np.zeros(len(plants))
            )
        part.weight = max(lengths_of(periods)[own].sum() / lengths_of(periods).sum(), LEAST_WEIGHT)
        part.is_like_last = is_like
        with naming_period(periods, own[0]):
            if ready.view.mix is not None:
                check_supply(ready.problem)
            check_rules(instance)
        parts.append(part)
    return parts


def _has_same_lanes(one: Problem, other: Problem) -> bool:
    ours, theirs = one.lanes, other.lanes
    if len(one.zones) != len(other.zones) or type(ours) is not type(theirs):
        return False
    if not isinstance(ours, Distance):
        return ours is theirs or all(map(np.array_equal, arrays_of(ours), arrays_of(theirs)))
    return (ours is theirs or ours == theirs) and all(
        np.array_equal(getattr(own, field), getattr(peer, field))
        for own, peer in ((one.zones, other.zones), (one.sites, other.sites))
        for field in ("latitude", "longitude", "x", "y")
    )


class Schedule(NamedTuple):
    """What may be open when, and at what cost. Arrays are stages × the sites and then the plants.

    Money is for one period of average length. Any choice costs `constant` more.
    """

    status: Codes
    cost: Floats
    constant: float
    limits: SiteLimits
    is_existing: Flags

    def master_limits(self) -> SiteLimits:
        """Those that the master keeps. Over several stages it keeps their order, and no limit."""
        sets, is_level = (
            self.limits.sets.copy(),
            self.limits.sets[:, PARENT] == len(self.limits.sets) - 1,
        )
        if len(self.status) == 1:
            return self.limits
        sets[:, LOW], sets[:, HIGH], is_level[-1] = 0, self.status.size, True
        return self.limits._replace(sets=sets).only(is_level)

    def links(self) -> tuple[Lanes, Floats]:
        """Rows for the limits that the master leaves, and for the order that branches may upset."""
        leaders, limits = np.arange(self.status.size).reshape(self.status.shape), self.limits
        pairs = np.stack([leaders[:-1], leaders[1:]], axis=2)
        pairs = np.where(self.is_existing[:, None], pairs[..., ::-1], pairs).reshape(-1, 2)
        sites, signs, limit = list(pairs), [np.array([1.0, -1.0])] * len(pairs), [0] * len(pairs)
        for members, (_, low, high) in zip(
            limits.members() if len(pairs) else (), limits.sets, strict=False
        ):
            for sign, own in [(1.0, high)] * int(high < len(members)) + [(-1.0, -low)] * int(
                low > 0
            ):
                sites.append(members)
                signs.append(np.full(len(members), sign))
                limit.append(own)
        start, none = np.cumsum([0, *map(len, sites)]), [np.empty(0)]
        return Lanes(
            start, np.concatenate(sites + none).astype(np.int32), np.concatenate(signs + none)
        ), np.array(limit, float)

    def implied(self, status: Codes) -> Codes | None:
        """With all that follows from stage to stage. None if the statuses conflict."""
        # In this order of stages, whatever is open stays open.
        own = np.where(self.is_existing, status[::-1], status)
        is_open = np.logical_or.accumulate(own == OPEN)
        is_shut = np.logical_or.accumulate((own == CLOSED)[::-1])[::-1]
        if (is_open & is_shut).any():
            return None
        own = np.where(is_open, OPEN, np.where(is_shut, CLOSED, FREE)).astype(np.int8)
        return np.where(self.is_existing, own[::-1], own)


def schedule_of(periods: Periods, parts: list[Part]) -> Schedule:
    first, stages = periods.problems[0], stages_of(periods).max() + 1
    tables = [first.sites] if first.plants is None else [first.sites, first.plants]
    fixed_cost, closing_cost, is_existing = (
        np.concatenate([getattr(table, field) for table in tables])
        for field in ("fixed_cost", "closing_cost", "existing")
    )
    fixed_cost, closing_cost = (
        own / lengths_of(periods).sum() for own in (fixed_cost, closing_cost * is_existing)
    )
    status, cost = np.zeros((stages, len(fixed_cost)), np.int8), np.zeros((stages, len(fixed_cost)))
    may_idle = np.ones(len(fixed_cost), dtype=bool)
    for part in parts:
        problem, own = part.prepared.problem, part.status
        running = [table.running_cost for table in (problem.sites, problem.plants) if table]
        cost[part.stage] += (
            lengths_of(periods)[part.periods].sum()
            / lengths_of(periods).sum()
            * np.concatenate(running)
        )
        status[part.stage] = np.where(own == FREE, status[part.stage], own)
        may_idle[: len(first.sites)] &= may_stand_idle(problem)
    _check_statuses(periods, parts, tables, is_existing)
    limits = _limits(periods, parts, status, len(first.sites))
    schedule = Schedule(status, cost, 0.0, limits, is_existing)
    implied = schedule.implied(status)
    assert implied is not None
    is_kept = (
        may_idle & (implied != CLOSED).all(axis=0) & (closing_cost > fixed_cost + cost.sum(axis=0))
    )
    implied[:, is_kept] = OPEN
    # A cost that is never paid is left out, as a huge one would round the others away.
    closing_cost[implied[-1] == OPEN] = 0.0
    constant = float(closing_cost.sum())
    closing_cost[implied[-1] == CLOSED] = 0.0
    cost[0] += fixed_cost * is_existing
    cost[-1] += fixed_cost * ~is_existing - closing_cost
    return schedule._replace(status=implied, constant=constant)


def _check_statuses(
    periods: Periods, parts: list[Part], tables: Sequence[Facilities], is_existing: Flags
) -> None:
    status, stage = (
        np.array([part.status for part in parts]),
        np.array([[part.stage] for part in parts]),
    )
    stage = np.where(is_existing, -stage, stage)
    opens, shuts = (
        np.where(status == OPEN, stage, np.inf),
        np.where(status == CLOSED, stage, -np.inf),
    )
    for at in np.flatnonzero(opens.min(axis=0) <= shuts.max(axis=0))[:1]:
        one, other, sites = (
            parts[opens[:, at].argmin()],
            parts[shuts[:, at].argmax()],
            len(tables[0]),
        )
        why = "an existing one stays shut" if is_existing[at] else "a new one stays open"
        place = label_of(tables[0], at) if at < sites else label_of(tables[1], at - sites)
        raise InfeasibleError(
            f"{place} must be open "
            f"in {label_of(periods, one.periods[0])}, by its status or a pin, and cannot be in "
            f"{label_of(periods, other.periods[0])}, but "
            f"{'they are in one stage' if one.stage == other.stage else why}"
        )


def _limits(periods: Periods, parts: list[Part], status: Codes, sites: int) -> SiteLimits:
    """Of all stages, side by side."""
    levels = []
    for stage, own in enumerate(status):
        members = [part for part in parts if part.stage == stage]
        limits = limits_of_all([part.prepared.problem for part in members])
        if limits.binds and best_sites(limits, own[:sites].copy(), np.zeros(sites)) is None:
            raise InfeasibleError(
                f"{labels_of(periods, np.concatenate([part.periods for part in members]))} share "
                "their open sites, but no choice keeps all their statuses and limits on counts"
            )
        levels += [limits, SiteLimits.none(len(own) - sites)] if len(own) > sites else [limits]
    return side_by_side(levels)
