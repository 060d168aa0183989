"""Seeded small problems with plants, costs by product and products that go their own way."""

import numpy as np
from scipy import sparse

import fastlra
from tests.cost_draws import with_costs
from tests.count_draws import with_counts
from tests.draws import NOISES, concave_zones, with_limits

# Each outweighs all other costs, so an oracle may settle what goes unserved first.
HUGE = (1e9, 1e12, 1e30)


class _Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.digits = self.pick(0, 0, 1, 2, 15)

    def pick(self, *values):
        return values[self.random.integers(len(values))]

    def has(self, chance):
        return self.random.random() < chance

    def some(self, chance, *shape):
        return self.random.random(shape) < chance

    def numbers(self, high, *shape):
        """Some are 0, and now and then many are equal."""
        values = self.random.uniform(0, high, shape).round(self.digits)
        if self.has(0.15):
            values = self.random.choice(values.ravel()[:2], shape)
        return values * self.some(0.92, *shape)

    def with_holes(self, values, *chances):
        return np.where(self.some(self.pick(*chances), *values.shape), np.inf, values)

    def places(self, count):
        return dict(zip("xy", self.random.integers(0, 100, (2, count)).astype(float), strict=True))

    def statuses(self, count, forced):
        odds = [1 - 2 * forced, forced, forced]
        return self.random.choice(["candidate", "open", "closed"], count, p=odds)

    def capacities(self, volume, count, spare):
        """About `spare` times the volume in all. Some fit exactly, are 0, or are no limit."""
        total = volume.sum()
        if self.has(0.06):
            cuts = self.random.uniform(0, total, count - 1).round(1).clip(0, total)
            return np.diff(np.sort([0, *cuts, total]))
        capacity = (spare * total / count * self.random.uniform(0.5, 1.5, count)).round(self.digits)
        for at in np.flatnonzero(self.some(0.25, count)):
            exact = volume[self.some(0.6, len(volume))].sum()
            capacity[at] = self.pick(exact, exact, total, np.inf, np.inf, 0)
        return capacity


def known_demand(seed):
    """A random mix of every rule and cost that known demand can have. Some have no plan."""
    draw = _Draw([seed, 21])
    random, has, pick = draw.random, draw.has, draw.pick
    width, sites = pick(0, 0, 1, 2, 2, 3), int(random.integers(2, 7))
    count = int(random.integers(4, 15 if width < 2 else 10))
    settings = {"split": has(0.4), "horizon": pick(1, 1, 2, 0.7)}
    shape, size = (count,), 1.0
    if width:
        shape, size = (count, width), random.choice([1, 1, 0.1, 2.5], width)
        settings["products"] = fastlra.Products(draw.numbers(3, width), size)
    else:
        settings["unit_cost"] = pick(0, 0, 1.1)
    settings["split_products"] = has(0.55 if width else 0.1)
    demand = draw.numbers(40, *shape) * draw.some(0.85 if width else 1, *shape)
    volume = (demand * size).reshape(count, -1).sum(axis=1)
    zones = _fixed_zones(draw, demand, sites)
    capacity = draw.capacities(volume, sites, pick(1.3, 2, 3))
    scale = 1 + volume.sum() / sites
    candidates = fastlra.Sites(
        capacity,
        draw.numbers(scale * pick(0, 2, 6), sites),
        draw.numbers(2, sites) * has(0.4),
        status=draw.statuses(sites, 0.04),
        min_load=np.minimum(capacity, draw.numbers(1.5 * scale, sites)) * has(0.25),
        location=random.choice([None, None, "a", "b"], sites) if has(0.2) else None,
        **draw.places(sites),
    )
    lanes = _lanes(draw, count, sites)
    if has(0.25):
        within = pick(None, 45, 60) if isinstance(lanes, fastlra.Distance) else None
        settings["service"] = fastlra.Service(pick(0.5, 0.7, 0.9, 1), within)
    if has(0.2):
        settings["max_sites"] = int(random.integers(2, sites + 1))
    if has(0.12):
        settings["min_sites"] = int(random.integers(1, sites))
    problem = fastlra.Problem(zones, candidates, lanes, **settings)
    if has(0.3):
        problem = with_costs(problem, seed)
    if has(0.15):
        problem = with_counts(problem, seed)
    has_plants = not width or has(0.8)
    if width and has(0.35 if has_plants else 0.7):
        handling = draw.with_holes(draw.numbers(2, sites, width), 0, 0.1, 0.25)
        problem = problem.replace(sites=problem.sites.replace(handling_cost=handling))
    elif not has_plants:
        problem = problem.replace(split_products=True)
    if not has_plants:
        return problem
    plants = int(random.integers(1, 5))
    capacity = draw.capacities(volume, plants, pick(0.8, 1.3, 1.6, 2, 3))
    return problem.replace(
        plants=_plants(draw, capacity, width, 1 + volume.sum() / plants),
        supply=_lanes(draw, sites, plants),
    )


def _fixed_zones(draw, demand, sites):
    count = len(demand)
    rules = {"must_serve": draw.some(draw.pick(0, 0, 0.3), count)}
    if draw.has(0.12):
        rules["pinned_site"] = [int(draw.random.integers(sites)), *[None] * (count - 1)]
    if draw.has(0.3):
        rules["price"] = draw.numbers(draw.pick(25, 60), *demand.shape)
    elif draw.has(0.5):
        cost = draw.numbers(draw.pick(25, 500), *demand.shape)
        is_huge = draw.some(draw.pick(0, 0, 0, 0.3, 1), *demand.shape)
        rules["unserved_cost"] = np.where(is_huge, draw.pick(*HUGE), cost)
    return fastlra.FixedZones(demand, **rules, **draw.places(count))


def _lanes(draw, rows, columns):
    """In any of their forms, for tables that have coordinates."""
    costs, form = (
        draw.with_holes(draw.numbers(6, rows, columns), 0, 0, 0.1, 0.25),
        draw.pick(*"mmsdk"),
    )
    if form == "s":
        row, column = np.nonzero(costs < np.inf)
        return sparse.coo_array((costs[row, column], (row, column)), costs.shape)
    if form == "d":
        return fastlra.Distance(0.06, draw.pick(0, 0.5), max_km=draw.pick(None, None, 75))
    return fastlra.Distance(0.06, km=(15 * costs).round()) if form == "k" else costs


def _plants(draw, capacity, width, scale):
    """`scale` is about what one of them might send."""
    count, has = len(capacity), draw.has
    unit_cost = draw.numbers(4, count) * has(0.7)
    if width and has(0.6):
        unit_cost = draw.with_holes(draw.numbers(4, count, width), 0, 0.15, 0.3)
    return fastlra.Plants(
        capacity,
        draw.numbers(scale * draw.pick(0, 2, 6), count),
        unit_cost,
        status=draw.statuses(count, 0.06),
        running_cost=draw.numbers(scale, count) * has(0.3),
        existing=draw.some(draw.pick(0, 0.6), count),
        closing_cost=draw.numbers(scale * draw.pick(1, 10), count) * has(0.6),
        **draw.places(count),
    )


def priced(seed):
    """Priced zones, few enough to enumerate, and plants that are often scarce."""
    draw = _Draw([seed, 22])
    random, has, pick = draw.random, draw.has, draw.pick
    width, sites, plants = pick(0, 0, 0, 2), pick(2, 3), pick(1, 2, 2, 3)
    count = pick(2, 2, 3) if width else pick(2, 3, 4)
    zones, handling = concave_zones(random, count * (width or 1)), draw.numbers(1, sites)
    if has(0.15):
        channels = random.choice(["both", "store", "online"], len(zones))
        zones = with_limits(random, zones.replace(channels=channels))
    settings, volume = {"unit_cost": 2}, 55.0 * len(zones)
    if width:
        given = {key: getattr(zones, key) for key in zones._BY_PRODUCT}
        wide = {key: own.reshape(count, width) for key, own in given.items() if own is not None}
        wide["market_size"] = wide["market_size"] * draw.some(0.85, count, width)
        zones = fastlra.Zones(**wide)
        products = fastlra.Products(
            random.uniform(0, 3, width), random.choice([1, 0.4, 1.5], width)
        )
        settings = {"products": products, "split_products": True}
        if has(0.5):
            handling = draw.with_holes(draw.numbers(2, sites, width), 0, 0.25)
    zones = zones.replace(must_serve=draw.some(pick(0, 0, 0.4, 1), count), **draw.places(count))
    if has(0.1):
        zones = zones.replace(pinned_site=[int(random.integers(sites)), *[None] * (count - 1)])
    capacity = volume / sites * random.uniform(0.4, 2.5, sites)
    candidates = fastlra.Sites(
        draw.with_holes(capacity.round(draw.digits), 0, 0.3, 1),
        draw.numbers(500, sites),
        draw.numbers(1, sites),
        handling_cost=handling,
        status=draw.statuses(sites, 0.04),
        **draw.places(sites),
    )
    if has(0.15):
        settings["max_sites"] = int(random.integers(1, sites))
    capacity = volume / plants * pick(0.3, 0.6, 0.6, 1.5) * random.uniform(0.4, 1.6, plants)
    return fastlra.Problem(
        zones,
        candidates,
        _lanes(draw, count, sites),
        plants=_plants(draw, draw.with_holes(capacity.round(draw.digits), 0, 0.2), width, 80),
        supply=_lanes(draw, sites, plants),
        horizon=2,
        noise=NOISES[seed % 3],
        **settings,
    )
