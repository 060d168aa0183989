"""Slow, obvious answers for several periods, from their public attributes."""

import functools
import itertools
import math

import numpy as np

import fastlra
from tests import plant_oracles
from tests.oracles import allowed_openings
from tests.plant_oracles import _PROHIBITIVE, _add_flows, _least_cost, _Networks, _Programme

# It stands in where there are no plants.
_FREE_PLANT = fastlra.Plants([np.inf], status="open")


def _stages(periods):
    stage = [0] * len(periods.problems) if periods.stage is None else list(periods.stage)
    return [sorted(set(stage)).index(own) for own in stage]


def _tables(problem):
    return problem.sites, _FREE_PLANT if problem.plants is None else problem.plants


def _schedule(programme, table, stages):
    """Columns for what is open, stages × facilities, with the costs that are paid once."""
    is_open = [[programme.column(0, is_whole=True) for _ in table.status] for _ in range(stages)]
    for at, own in enumerate(zip(*is_open, strict=True)):
        is_ever_open = programme.column(table.fixed_cost[at])
        for column in own:
            programme.row([(is_ever_open, 1), (column, -1)], low=0)
        sign = -1 if table.existing[at] else 1
        for before, after in itertools.pairwise(own):
            programme.row([(after, sign), (before, -sign)], low=0)
        if table.existing[at]:
            programme.row([(programme.column(table.closing_cost[at]), 1), (own[-1], 1)], 1, 1)
    return is_open


def best_by_highs(periods):
    """The best objective with known demand, or None if there is no plan."""
    programme, stages, first = _Programme(), _stages(periods), periods.problems[0]
    schedules = [_schedule(programme, table, max(stages) + 1) for table in _tables(first)]
    huge, dire = set(), []
    for problem, weight, stage in zip(periods.problems, periods.weight, stages, strict=True):
        length, network = weight * problem.horizon, []
        for table, schedule in zip(_tables(problem), schedules, strict=True):
            network.append(plant_oracles._opening(programme, table, length * table.running_cost, 0))
            for own, shared in zip(network[-1], schedule[stage], strict=True):
                programme.row([(own, 1), (shared, -1)], 0, 0)
        costs, terms = _add_flows(programme, problem, *network, length)
        huge, dire = huge | costs, dire + terms
    if (cost := _least_cost(programme, huge, dire)) is None:
        return None
    return float(cost) * (1 if first.minimises_cost else -1)


class _Period:
    """What one period earns on each network, before any cost of being open."""

    def __init__(self, problem):
        self.problem, self.openings = problem, {own for own, _ in allowed_openings(problem)}
        self.is_priced, self.known = isinstance(problem.zones, fastlra.Zones), {}
        if self.is_priced:
            self.networks = networks = _Networks(problem)
            networks.fixed = np.zeros(networks.fixed.shape)
            networks.price(_PROHIBITIVE)
            networks.tighten(np.zeros(len(problem.sites)), np.zeros(len(networks.chain.plants)))

    def allows(self, sites, plants):
        status, is_open = _tables(self.problem)[1].status, np.array(plants)
        return frozenset(np.flatnonzero(sites)) in self.openings and not any(
            np.where(is_open, status == "closed", status == "open")
        )

    def _best_assignment(self, sites, plants):
        networks = self.networks
        row = networks.plant_sets.tolist().index(list(plants))
        fits = ~(networks.is_used & ~np.array(sites)).any(axis=1)
        bound = np.append(np.where(fits, networks.bound[row], -math.inf), -math.inf)
        return bound.max(), (row, bound.argmax())

    def bound(self, network):
        if not self.allows(*network):
            return -math.inf
        if not self.is_priced:
            self.settle(network)
        return self.known[network] if network in self.known else self._best_assignment(*network)[0]

    def settle(self, network):
        if network not in self.known:
            self.known[network] = (self._by_cuts if self.is_priced else self._by_highs)(*network)

    def _by_cuts(self, sites, plants):
        best = -math.inf
        for _ in range(2_000):
            top, at = self._best_assignment(sites, plants)
            if top == -math.inf or top - best <= 1e-9 * (1 + abs(top)):
                return best
            if (found := self.networks.mix(*at)) is None:
                self.networks.bound[at] = -math.inf
            else:
                best = max(best, found[0])
                self.networks.tighten(*found[1:])
        raise AssertionError(f"the cutting planes stalled between {best} and {top}")

    def _by_highs(self, *network):
        programme = _Programme()
        columns = [[programme.column(0, own, own, True) for own in side] for side in network]
        flows = _add_flows(programme, self.problem, *columns, self.problem.horizon)
        return -math.inf if (cost := _least_cost(programme, *flows)) is None else -cost


def _timetables(table, stages):
    """Each way to open and shut a table's facilities: what is open by stage, and what it pays."""
    choices = [
        [
            own
            for own in itertools.product((False, True), repeat=stages)
            if list(own) == sorted(own, reverse=bool(exists))
        ]
        for exists in table.existing
    ]
    for chosen in itertools.product(*choices):
        is_open = np.array(chosen).T
        once = table.fixed_cost.dot(is_open.any(axis=0))
        once += table.closing_cost.dot(table.existing & ~is_open[-1])
        yield list(map(tuple, is_open.tolist())), once


def best_by_enumeration(periods):
    """The greatest profit, or None if there is no plan. Curves must be concave.

    The timetable with the highest bound has its periods solved, until it stays the highest.
    """
    stages, parts = _stages(periods), [_Period(problem) for problem in periods.problems]
    sides = [list(_timetables(table, max(stages) + 1)) for table in _tables(periods.problems[0])]
    timetables = [
        ([(sites[stage], plants[stage]) for stage in stages], site_cost + plant_cost)
        for (sites, site_cost), (plants, plant_cost) in itertools.product(*sides)
    ]

    @functools.cache
    def earned(at, network):
        problem = periods.problems[at]
        if (bound := parts[at].bound(network)) == -math.inf:
            return bound
        pairs = zip(_tables(problem), network, strict=True)
        running = sum(table.running_cost.dot(is_open) for table, is_open in pairs)
        return periods.weight[at] * (bound - problem.horizon * running)

    def profit(timetable):
        return sum(itertools.starmap(earned, enumerate(timetable[0]))) - timetable[1]

    while profit(best := max(timetables, key=profit)) > -math.inf:
        pairs = list(zip(parts, best[0], strict=True))
        if all(network in part.known for part, network in pairs):
            return float(profit(best))
        for part, network in pairs:
            part.settle(network)
        earned.cache_clear()
    return None
