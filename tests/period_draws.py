"""Seeded small `Periods`: a draw with plants, changed from period to period."""

import numpy as np

import fastlra
from tests import plant_draws
from tests.cost_draws import with_costs
from tests.plant_draws import HUGE, _Draw, _fixed_zones, _lanes


def known_demand(seed):
    """A random mix of stages and of every rule and cost. Some have no plan, a few only jointly."""
    draw = _Draw([seed, 23])
    base = plant_draws.known_demand(seed)
    if draw.has(0.4):
        base = base.replace(plants=None, supply=None)
        if draw.has(0.6):
            sites = base.sites.replace(handling_cost=draw.numbers(2, len(base.sites)))
            base = base.replace(sites=sites, split_products=False)
    if draw.has(0.5):
        sites = with_costs(base, seed + 1).sites
        base = base.replace(sites=sites.replace(handling_cost=base.sites.handling_cost))
    huge = draw.pick(*HUGE)

    def period():
        problem = _with_network_changes(draw, _with_known_changes(draw, base))
        # The oracle can weigh only one huge cost.
        if (cost := problem.zones.unserved_cost) is not None:
            zones = problem.zones.replace(unserved_cost=np.where(cost >= min(HUGE), huge, cost))
            problem = problem.replace(zones=zones)
        return problem

    return _joined(draw, [period() for _ in range(draw.pick(2, 2, 3, 3, 4))])


def priced(seed):
    """Few enough zones, sites and plants to enumerate. A period may have known demand."""
    draw = _Draw([seed, 24])
    bases = map(plant_draws.priced, range(100 * seed, 100 * seed + 100))
    base = next(own for own in bases if len(own.zones) <= 3 and len(own.plants) <= 2)
    base = base.replace(noise=draw.pick(*plant_draws.NOISES))
    if draw.has(0.55):
        base = base.replace(plants=None, supply=None)
    if draw.has(0.5):
        sites = with_costs(base, seed).sites
        base = base.replace(sites=sites.replace(handling_cost=base.sites.handling_cost))
    problems = []
    for at in range(draw.pick(2, 2, 3)):
        zones, shape = base.zones, base.zones.market_size.shape
        if at and draw.has(0.2):
            zones = fastlra.FixedZones(
                draw.numbers(60, *shape),
                price=draw.numbers(30, *shape),
                must_serve=draw.some(0.2, len(zones)),
                x=zones.x,
                y=zones.y,
            )
        else:
            # More buyers at every price, so that limits on prices keep their meaning.
            factor = draw.pick(0.4, 1, 1, 1.3, 2.5)
            zones = zones.replace(
                market_size=factor * zones.market_size,
                price_sensitivity=factor * zones.price_sensitivity,
                refund_sensitivity=factor * zones.refund_sensitivity,
            )
        problems.append(_with_network_changes(draw, base.replace(zones=zones)))
    if draw.has(0.3):
        problems.reverse()
    return _joined(draw, problems)


def _with_known_changes(draw, base):
    zones, sites, has = base.zones, base.sites, draw.has
    factor, changes = draw.pick(0.3, 0.6, 0.8, 1, 1, 1.2), {}
    if has(0.25):
        rows = draw.random.integers(len(zones), size=draw.random.integers(2, len(zones) + 1))
        demand = (factor * zones.demand[rows]).round(draw.digits)
        zones = _fixed_zones(draw, demand, len(sites))
        if base.minimises_cost:
            zones = zones.replace(price=None)
        else:
            zones = zones.replace(price=draw.numbers(40, *demand.shape), unserved_cost=None)
        changes = {"lanes": _lanes(draw, len(zones), len(sites)), "service": None}
    else:
        spread = draw.pick(0, 0.3, 0.6)
        factor = factor * draw.random.uniform(1 - spread, 1 + spread, zones.demand.shape)
        zones = zones.replace(demand=(factor * zones.demand).round(draw.digits))
    if has(0.15):
        changes["split"] = not base.split
    if has(0.1):
        changes["service"] = draw.pick(None, fastlra.Service(draw.pick(0.5, 0.8)))
    if has(0.2):
        least = draw.numbers(0.2 * zones.demand.sum(), len(sites)) * has(0.5)
        changes["sites"] = sites.replace(min_load=np.minimum(least, sites.capacity))
    return base.replace(zones=zones, **changes)


def _changed_table(draw, table):
    count, changes = len(table), {}
    if draw.has(0.35):
        changes["capacity"] = table.capacity * draw.random.choice([0.7, 1, 1.5, 2], count)
    if draw.has(0.15):
        fails = np.arange(count) == draw.random.integers(count)
        changes["capacity"] = np.where(fails, 0, table.capacity)
    if draw.has(0.35):
        changes["running_cost"] = draw.numbers(10 + table.fixed_cost.mean(), count)
    if draw.has(0.12):
        changes["status"] = draw.statuses(count, 0.15)
    if isinstance(table, fastlra.Sites) and "capacity" in changes:
        changes["min_load"] = np.minimum(table.min_load, changes["capacity"])
    return table.replace(**changes) if changes else table


def _with_network_changes(draw, problem):
    has, count = draw.has, len(problem.sites)
    changes = {"sites": _changed_table(draw, problem.sites)}
    if problem.plants is not None:
        changes["plants"] = _changed_table(draw, problem.plants)
        if has(0.15):
            changes["supply"] = _lanes(draw, count, len(problem.plants))
    if has(0.2) and problem.service is None:
        changes["lanes"] = _lanes(draw, len(problem.zones), count)
    if has(0.3):
        changes["horizon"] = draw.pick(1, 3, 0.5)
    if has(0.12):
        changes["min_sites"], changes["max_sites"] = draw.pick(
            (0, None), (0, max(count // 2, 1)), (0, count - 1), (count // 2 + 1, None)
        )
    if problem.site_counts is not None and has(0.4):
        changes["site_counts"] = None
    return problem.replace(**changes)


def _joined(draw, problems):
    count, random = len(problems), draw.random
    if draw.has(0.15):
        one, other = random.choice(count, 2, replace=False)
        problems[one] = problems[other]
    weight = draw.pick(
        np.ones(count),
        np.full(count, 1 / count),
        random.choice([0.25, 0.5, 2], count),
        random.uniform(0.1, 2, count).round(2),
        0.9 ** np.arange(count),
    )
    if draw.has(0.15):
        weight[random.integers(count)] = 0
    numbers = [2030, -1, 2.5, 7]
    stage = draw.pick(None, random.choice(numbers[:3], count), random.permutation(numbers)[:count])
    name = [f"t{at}" for at in range(count)] if draw.has(0.5) else None
    return fastlra.Periods(problems, weight=weight, stage=stage, name=name)
