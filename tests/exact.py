"""The optimum of a tiny problem with known demand, in exact arithmetic.

It follows docs/model.md, tolerance included, and uses nothing of the solver or of `evaluate`.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from tests.oracles import counted_sets


def _whole_numbers(row):
    scale = math.lcm(*(Fraction(value).denominator for value in row))
    return [int(value * scale) for value in row]


def maximise(gains, rows, limits):
    """The most of `gains · x` with `rows · x ≤ limits` and x ≥ 0, or None if there is no such x.

    This is the simplex method with Bland's rule, on a dictionary of whole numbers. One artificial
    variable, the last column but one, finds a first feasible point.
    """
    count = len(gains)
    table = [_whole_numbers([*row, 0, limit]) for row, limit in zip(rows, limits, strict=True)]
    for row in table:
        row[count] = -1
    table += [_whole_numbers([*(-gain for gain in gains), 0, 0]), [0] * count + [1, 0]]
    artificial, last = count, len(rows)
    outside, basis, divisor = list(range(count + 1)), [count + 1 + k for k in range(last)], 1

    def pivot(at, column):
        nonlocal divisor
        own, sign = table[at], 1 if table[at][column] > 0 else -1
        for other, row in enumerate(table):
            if other != at:
                pairs = zip(row, own, strict=True)
                new = [sign * (a * own[column] - row[column] * b) // divisor for a, b in pairs]
                table[other] = [*new[:column], -sign * row[column], *new[column + 1 :]]
        table[at] = [sign * value for value in own]
        table[at][column], divisor = sign * divisor, abs(own[column])
        basis[at], outside[column] = outside[column], basis[at]

    def climb(goal):
        while columns := [
            c for c in range(count + 1) if table[goal][c] < 0 and outside[c] != artificial
        ]:
            column = min(columns, key=outside.__getitem__)
            ratios = [
                (Fraction(row[-1], row[column]), basis[at] != artificial, basis[at], at)
                for at, row in enumerate(table[:last])
                if row[column] > 0
            ]
            pivot(min(ratios)[-1], column)

    worst = min(range(last), key=lambda at: table[at][-1])
    if table[worst][-1] < 0:
        pivot(worst, count)
        climb(last + 1)
        if artificial in basis:
            return None
    climb(last)
    values = {name: Fraction(row[-1], divisor) for name, row in zip(basis, table, strict=False)}
    return sum(gain * values.get(at, 0) for at, gain in enumerate(gains))


class Exact:
    """A problem's numbers as fractions. Money is for the whole horizon."""

    def __init__(self, problem, tolerance):
        zones, sites, products = problem.zones, problem.sites, problem.products
        self.problem, count, horizon = problem, len(zones), Fraction(problem.horizon)
        size, cost = ([1], [0]) if products is None else (products.size, products.unit_cost)

        def by_product(values):
            values = np.reshape(
                0.0 if values is None else values,
                (-1, 1) if np.ndim(values) < 2 else np.shape(values),
            )
            return [list(map(Fraction, row)) for row in np.broadcast_to(values, (count, len(size)))]

        def totals(rates):
            pairs = zip(by_product(zones.demand), by_product(rates), strict=True)
            return [sum(a * b for a, b in zip(*pair, strict=True)) for pair in pairs]

        self.volume = totals(np.array([size], dtype=float))
        self.penalty = [horizon * value for value in totals(zones.unserved_cost)]
        margin = [
            a - b
            for a, b in zip(totals(zones.price), totals(np.array([cost], dtype=float)), strict=True)
        ]
        pins = [None] * count if zones.pinned_site is None else zones.pinned_site
        serves_all = zones.price is None and zones.unserved_cost is None
        self.required = [
            serves_all or bool(must) or pin is not None
            for must, pin in zip(zones.must_serve, pins, strict=True)
        ]
        # For each lane: what serving the whole zone earns, and whether it counts as near.
        self.profit, self.is_near = {}, {}
        radius = problem.service and problem.service.within_km
        for zone, site in itertools.product(range(count), range(len(sites))):
            lane = float(problem.lane_cost(np.array(zone), np.array(site)))
            if lane < math.inf and pins[zone] in (None, site):
                rates = problem.unit_cost, sites.inbound_cost[site], sites.handling_cost[site], lane
                landed = sum(map(Fraction, rates))
                self.profit[zone, site] = horizon * (margin[zone] - landed * self.volume[zone])
                self.is_near[zone, site] = radius is None or bool(
                    problem.lanes.km[zone, site] <= radius
                )
        self.most = (sites.capacity * (1 + tolerance)).tolist()
        self.least = (sites.min_load * (1 - tolerance)).tolist()
        share = problem.service.share if problem.service else 0.0
        self.wanted = (share - tolerance) * float(sum(self.volume))

    def openings(self):
        """The sets of sites that the rules allow."""
        problem, sites = self.problem, self.problem.sites
        labels = {} if sites.location is None else set(sites.location) - {None}
        limits = [(np.ones(len(sites), dtype=bool), problem.min_sites, problem.max_sites)]
        limits += [(sites.location == label, 0, 1) for label in labels]
        limits += counted_sets(problem)
        for is_open in map(np.array, itertools.product((False, True), repeat=len(sites))):
            if (sites.status != np.where(is_open, "closed", "open")).all() and all(
                low <= is_open[own].sum() <= (math.inf if high is None else high)
                for own, low, high in limits
            ):
                yield np.flatnonzero(is_open).tolist()

    def whole_zones(self, opened):
        choices = [
            [site for site in opened if (zone, site) in self.profit] + [None] * (not is_required)
            for zone, is_required in enumerate(self.required)
        ]
        best = None
        for homes in itertools.product(*choices):
            lanes = [lane for lane in enumerate(homes) if lane[1] is not None]
            loads = (float(sum(self.volume[z] for z, s in lanes if s == site)) for site in opened)
            pairs = zip(opened, loads, strict=True)
            if not all(self.least[site] <= load <= self.most[site] for site, load in pairs):
                continue
            if float(sum(self.volume[z] for z, s in lanes if self.is_near[z, s])) >= self.wanted:
                value = sum(self.profit[lane] + self.penalty[lane[0]] for lane in lanes)
                best = value if best is None else max(best, value)
        return best

    def split_zones(self, opened):
        """A variable is the share of a zone on one lane."""
        lanes, rows = [lane for lane in self.profit if lane[1] in opened], []
        for zone, is_required in enumerate(self.required):
            own = [int(z == zone) for z, _ in lanes]
            rows += [(own, 1), *[([-value for value in own], -1)] * is_required]
        for site in opened:
            load = [self.volume[z] * (s == site) for z, s in lanes]
            if self.most[site] < math.inf:
                rows.append((load, Fraction(self.most[site])))
            if self.least[site] > 0:
                rows.append(([-value for value in load], -Fraction(self.least[site])))
        if self.wanted > 0:
            near = [-self.volume[z] * self.is_near[z, s] for z, s in lanes]
            rows.append((near, -Fraction(self.wanted)))
        gains = [self.profit[lane] + self.penalty[lane[0]] for lane in lanes]
        return maximise(gains, *zip(*rows, strict=True))


def best_profit(problem, tolerance=1e-9):
    """The greatest profit of any plan that fits, or -inf if there is none."""
    exact, best = Exact(problem, tolerance), -math.inf
    for opened in exact.openings():
        value = exact.split_zones(opened) if problem.split else exact.whole_zones(opened)
        if value is not None:
            sites = problem.sites
            closed = np.setdiff1d(np.flatnonzero(sites.existing), opened)
            fixed = sum(map(Fraction, [*sites.fixed_cost[opened], *sites.closing_cost[closed]]))
            fixed += Fraction(problem.horizon) * sum(map(Fraction, sites.running_cost[opened]))
            best = max(best, value - fixed - sum(exact.penalty))
    return float(best)
