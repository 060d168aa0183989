"""Tiny problems with known demand, drawn on the edges: exact fits, ties, zeros and huge costs."""

import dataclasses
import math

import numpy as np

import fastlra

HUGE = (1e6, 1e9, 1e12, 1e15, 1e30)


class _Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.digits = self.pick(0, 0, 1, 2, 15)

    def pick(self, *values):
        return values[self.random.integers(len(values))]

    def has(self, chance):
        return self.random.random() < chance

    def numbers(self, high, *shape, digits=None):
        """Some are 0, and now and then many are equal."""
        values = self.random.uniform(0, high, shape).round(
            self.digits if digits is None else digits
        )
        if self.has(0.2):
            values = self.random.choice(values.ravel()[:2], shape)
        return values * (self.random.random(shape) > 0.1)

    def with_huge(self, values, chance):
        if not self.has(chance):
            return values
        return np.where(
            self.random.random(values.shape) < self.pick(0.3, 1), self.pick(*HUGE), values
        )

    def nudged(self, value, is_whole):
        """The value, or one that is an ulp off, or just inside or outside the tolerance."""
        factor = self.pick(1, 1, 1, 1, 1 + 6e-10, 1 - 6e-10, 1 + 3.3e-9, 1 - 3.3e-9)
        if is_whole and self.has(0.1):
            factor = self.pick(1 / (1 + 1e-9), 1 / (1 - 1e-9))
        value *= factor
        return max(self.pick(value, value, *np.nextafter(value, [0, math.inf])), 0.0) * (value > 0)

    def fitting(self, volume, is_whole):
        """A limit that some of the zones meet exactly."""
        some = volume[self.random.random(len(volume)) < 0.6]
        return self.nudged(self.pick(sum(some.tolist()), round(some.sum(), 6)), is_whole)


def edge_problem(seed):
    """A random mix of every rule that known demand can have."""
    draw = _Draw(seed)
    random, has, pick = draw.random, draw.has, draw.pick
    zones, sites, unit = pick(1, 2, 3, 3, 4, 4, 5), pick(1, 2, 3, 3, 4), pick(1, 1, 1, 1e-4, 1e6)
    settings = {"split": has(0.35), "horizon": pick(1, 1, 3, 0.7)}
    shape, size = (zones,), 1.0
    if has(0.2):
        shape, size = (zones, 2), random.choice([1, 0.1, 2.5], 2)
        settings["products"] = fastlra.Products(draw.with_huge(draw.numbers(3, 2), 0.05), size)
    else:
        settings["unit_cost"] = pick(0, 0, 1.1)
    demand = unit * draw.numbers(60, *shape)
    volume = (demand * size).reshape(zones, -1).sum(axis=1)
    # With products a zone's volume is itself rounded, so the very edge of the tolerance is unsure.
    is_whole = not settings["split"] and "products" not in settings
    rules = {"must_serve": random.random(zones) < pick(0, 0, 0.4)}
    if has(0.15):
        rules["pinned_site"] = [int(random.integers(sites)), *[None] * (zones - 1)]
    if has(0.25):
        rules["price"] = draw.numbers(15, *shape)
    elif has(0.5):
        rules["unserved_cost"] = draw.with_huge(draw.numbers(15, *shape), 0.6)
    capacity = np.array(
        [
            pick(
                draw.fitting(volume, is_whole),
                draw.fitting(volume, is_whole),
                unit * round(random.uniform(0, 150), 1),
                pick(math.inf, volume.sum()),
            )
            for _ in range(sites)
        ]
    )
    if has(0.15):
        # All sites together hold just the demand.
        capacity = np.diff(
            np.sort(
                [
                    0,
                    *random.uniform(0, volume.sum(), sites - 1).round(1).clip(0, volume.sum()),
                    volume.sum(),
                ]
            )
        )
        capacity *= draw.nudged(1.0, False)
    min_load = np.zeros(sites)
    if has(0.3):
        min_load = np.minimum([pick(0, draw.fitting(volume, is_whole)) for _ in capacity], capacity)
    km = random.integers(0, 6, (zones, sites)) * 10.0
    km[random.random(km.shape) < pick(0, 0, 0.25)] = math.inf
    lanes = np.where(km < math.inf, draw.with_huge(draw.numbers(6, zones, sites), 0.1), math.inf)
    if has(0.3) and volume.any():
        share = pick(0.5, 0.9, 1, min(draw.fitting(volume, False) / volume.sum(), 1))
        settings["service"] = fastlra.Service(share, pick(None, 20, 30))
        lanes = fastlra.Distance(pick(0, 0.1, 0.037), km=km)
    if has(0.25):
        settings["max_sites"] = int(random.integers(1, sites + 1))
    if has(0.15):
        settings["min_sites"] = int(random.integers(sites + 1))
    candidates = fastlra.Sites(
        capacity,
        draw.with_huge(unit * draw.numbers(300, sites), 0.1),
        draw.with_huge(draw.numbers(2, sites), 0.1) * has(0.3),
        status=random.choice(["candidate", "open", "closed"], sites, p=[0.88, 0.06, 0.06]),
        min_load=min_load,
        location=random.choice([None, "a", "b"], sites) if has(0.25) else None,
    )
    return fastlra.Problem(fastlra.FixedZones(demand, **rules), candidates, lanes, **settings)


def edge_start(problem, seed):
    """None, or a plan from a problem that differs a little or a lot."""
    draw, zones, sites = _Draw([seed, 1]), problem.zones, problem.sites
    if draw.has(0.65):
        return None
    changes = {"demand": zones.demand * draw.pick(1, 1, 1 + 5e-10, 0.8)}
    for field in ("price", "unserved_cost"):
        if getattr(zones, field) is not None:
            changes[field] = getattr(zones, field) * draw.pick(1, 0.5, 0.01)
    looser = draw.pick(1, 1 + 9e-10, 1 + 2e-9, 1.5)
    other = problem.replace(
        zones=zones.replace(**changes),
        sites=sites.replace(capacity=sites.capacity * looser, min_load=sites.min_load / looser),
        split=problem.split != draw.has(0.2),
    )
    try:
        plan = fastlra.solve(other, gap=0, threads=1, max_iterations=300).plan
    except fastlra.InfeasibleError:
        return None
    if plan is not None and draw.has(0.2):
        return dataclasses.replace(plan, site_is_open=draw.random.random(len(sites)) < 0.7)
    return plan
