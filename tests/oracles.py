"""Slow, obvious answers to check the solver against. Nothing here uses its kernels' logic."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, sparse, stats

import fastlra
from fastlra.model.limits import NO_LIMITS
from fastlra.model.zones import PARAMETERS

ROOT3 = math.sqrt(3)


def one_zone(zones, index):
    numbers = {name: float(getattr(zones, name)[index]) for name in PARAMETERS}
    for name, none in NO_LIMITS.items():
        numbers[name] = none if getattr(zones, name) is None else getattr(zones, name)[index]
    return numbers | {"channels": str(zones.channels[index])}


def prices_within_limits(zone, a, b):
    """All the allowed store and online prices, as `a` and `b` go from 0 to 1."""
    low1, high1, low2, high2 = (zone[name] for name in NO_LIMITS)
    if zone["channels"] == "store":
        low2, high2 = 0, np.inf
    if zone["channels"] == "online":
        low1, high1 = 0, np.inf
    low1, high1 = max(low1, low2), min(high1, zone["market_size"] / zone["price_sensitivity"])
    p1 = low1 + (high1 - low1) * np.clip(a, 0, 1)
    return p1, low2 + (np.minimum(p1, high2) - low2) * np.clip(b, 0, 1)


def least_volume(zone):
    """The stock floors at the prices that make their sum least. It is piecewise linear in them."""
    prices = prices_within_limits(zone, np.linspace(0, 1, 20_001), 1)
    sds = zone["store_noise_sd"], zone["online_noise_sd"]
    floors = zip(means(zone, *prices, 0), sds, strict=True)
    return sum(np.maximum(m - ROOT3 * sd, 0) for m, sd in floors if m is not None).min()


def shortage(noise, sd, z):
    if sd == 0:
        return np.maximum(-z, 0)
    if noise == "normal":
        return sd * stats.norm._pdf(z / sd) - z * stats.norm._sf(z / sd)
    if noise == "uniform":
        half = ROOT3 * sd
        return (half - np.clip(z, -half, half)) ** 2 / (4 * half) + np.maximum(-half - z, 0)
    return (np.hypot(sd, z) - z) / 2


def means(zone, p1, p2, r):
    market = zone["market_size"] - zone["price_sensitivity"] * p1
    if zone.get("channels") == "store":
        return market + zone["store_noise_mean"], None
    if zone.get("channels") == "online":
        market = zone["market_size"] - zone["price_sensitivity"] * p2
        return None, market + zone["refund_sensitivity"] * r + zone["online_noise_mean"]
    online = zone["price_sensitivity"] * (p1 - p2) + zone["refund_sensitivity"] * r
    return (
        (1 - zone["leakage"]) * market + zone["store_noise_mean"],
        zone["leakage"] * market + online + zone["online_noise_mean"],
    )


def zone_profit(zone, noise, cost, p1, p2, r, q1, q2):
    """The formula of docs/model.md, term by term."""
    holding, total = zone["holding_cost"], 0
    sds = zone["store_noise_sd"], zone["online_noise_sd"]
    for price, order, mean, sd in zip((p1, p2), (q1, q2), means(zone, p1, p2, r), sds, strict=True):
        if mean is None:
            continue
        short = shortage(noise, sd, order - mean)
        sales = mean - short
        total = total + price * sales - cost * order
        total = total - holding * (order - sales) - zone["shortage_cost"] * short
    if zone.get("channels") == "store":
        return total
    return total - (zone["base_returns"] + zone["return_sensitivity"] * r) * (r + holding)


def _newsvendor_order(zone, noise, cost, price, mean, sd):
    if mean is None:
        return 0
    stake = price + zone["shortage_cost"] + zone["holding_cost"]
    level = np.clip((price + zone["shortage_cost"] - cost) / (stake + 1e-300), 1e-12, 1 - 1e-12)
    if noise == "normal":
        z = stats.norm._ppf(level)
    elif noise == "uniform":
        z = ROOT3 * (2 * level - 1)
    else:
        z = (level - 0.5) / np.sqrt(level * (1 - level))
    return np.maximum(mean + sd * np.maximum(z, -ROOT3), 0)


def best_profit_by_search(zone, noise, cost):
    """A grid over all prices, then Nelder-Mead from its best points."""

    def profit(a, b, c):
        p1, p2 = prices_within_limits(zone, a, b)
        r = p2 * np.clip(c, 0, 1)
        m1, m2 = means(zone, p1, p2, r)
        q1 = _newsvendor_order(zone, noise, cost, p1, m1, zone["store_noise_sd"])
        q2 = _newsvendor_order(zone, noise, cost, p2, m2, zone["online_noise_sd"])
        return zone_profit(zone, noise, cost, p1, p2, r, q1, q2)

    axes = np.linspace(0, 1, 41), np.linspace(0, 1, 41), np.linspace(0, 1, 9)
    grid = np.array(np.meshgrid(*axes)).reshape(3, -1)
    values = profit(*grid)
    options = {"xatol": 1e-8, "fatol": 1e-12 * abs(values.max()), "maxfev": 500}
    polished = (
        -optimize.minimize(lambda x: -profit(*x), start, method="Nelder-Mead", options=options).fun
        for start in grid[:, np.argsort(-values)[[0, 30]]].T
    )
    return max(values.max(), *polished)


def best_knapsack(profit, weight, capacity):
    sets = np.array(list(itertools.product((0, 1), repeat=len(profit))))
    return (sets @ profit)[sets @ weight <= capacity].max()


def landed_costs(problem):
    zone, site = np.indices((len(problem.zones), len(problem.sites)))
    at_site = problem.unit_cost + problem.sites.inbound_cost + problem.sites.handling_cost
    return at_site + problem.lane_cost(zone, site)


def site_costs(problem):
    """What each site costs over the horizon if it is open, and if it is not."""
    sites = problem.sites
    if_shut = np.where(sites.existing, sites.closing_cost, 0.0)
    return sites.fixed_cost + problem.horizon * sites.running_cost, if_shut


def items_of(problem, members, cost):
    """What `members` sell: a dict of numbers, a landed cost and a size for each product in each."""
    zones, products = problem.zones, problem.products
    pairs = (
        [(0.0, 1.0)] if products is None else zip(products.unit_cost, products.size, strict=True)
    )
    given = {key: v for key in zones._BY_PRODUCT if (v := getattr(zones, key)) is not None}
    for product, (unit_cost, size) in enumerate(pairs):
        for zone in members:
            own = {key: v[zone] if v.ndim == 1 else v[zone, product] for key, v in given.items()}
            if products is None or own.get("market_size", own.get("demand")):
                yield own, unit_cost + size * cost[zone], size


def site_value(problem, members, cost, capacity):
    """The most that `members` can earn in a period at one site. Exact where profit is concave."""
    if np.isinf(cost[members]).any():
        return -math.inf
    found = list(items_of(problem, members, cost))
    if not found:
        return 0.0
    items, (costs, sizes) = [item for item, *_ in found], np.array([row[1:] for row in found]).T
    columns = {key: np.array([item[key] for item in items]) for key in items[0]}
    if "demand" in columns:
        fits = math.fsum(sizes * columns["demand"]) <= capacity * (1 + 1e-13)
        return (columns.get("price", 0) - costs).dot(columns["demand"]) if fits else -math.inf
    if sizes.dot([least_volume(NO_LIMITS | item) for item in items]) > capacity + 1e-9:
        return -math.inf
    own = fastlra.Zones(**columns)

    def dual(shadow):
        priced = fastlra.price_zones(own, costs + sizes * shadow, noise=problem.noise)
        return priced.profit.sum() + (shadow * capacity if shadow else 0)

    if capacity == math.inf:
        return dual(0.0)
    top = 4 * ((own.market_size / own.price_sensitivity + own.shortage_cost) / sizes).max()
    found = optimize.minimize_scalar(dual, bounds=(0, top), options={"xatol": 1e-9 * top})
    return min(found.fun, dual(0.0))


def counted_sets(problem):
    """Each row of `site_counts` as a mask of sites and two limits, from the public columns."""
    sites, counts = problem.sites, problem.site_counts
    if counts is None:
        return []
    columns = [labels for labels in (sites.region, sites.location) if labels is not None]
    masks = [np.any([labels == name for labels in columns], axis=0) for name in counts.name]
    assert all(mask.any() for mask in masks)
    return list(zip(masks, counts.min_sites, counts.max_sites, strict=True))


def allowed_openings(problem):
    """Each set of sites that may be open, with what the sites then cost over the horizon."""
    sites = problem.sites
    most = len(sites) if problem.max_sites is None else problem.max_sites
    counted = counted_sets(problem)
    return [
        (frozenset(np.flatnonzero(is_open)), np.where(is_open, *site_costs(problem)).sum())
        for is_open in map(np.array, itertools.product((0, 1), repeat=len(sites)))
        if problem.min_sites <= is_open.sum() <= most
        and is_open[sites.status == "open"].all()
        and not is_open[sites.status == "closed"].any()
        and all(is_open[sizes].sum() <= 1 for sizes in sites._sizes().values())
        and all(low <= is_open[own].sum() <= high for own, low, high in counted)
    ]


def best_by_enumeration(problem):
    """The greatest profit over all assignments and open sites, or -inf if none is feasible."""
    zones, sites, cost = problem.zones, problem.sites, landed_costs(problem)
    pins = [None] * len(zones) if zones.pinned_site is None else zones.pinned_site
    choices = []
    for zone, pin in enumerate(pins):
        is_optional = not (zones.must_serve[zone] or problem.minimises_cost)
        choices.append([pin] if pin is not None else range(-int(is_optional), len(sites)))
    openings = allowed_openings(problem)
    values, best = {}, -math.inf
    for assignment in itertools.product(*choices):
        used, total = set(assignment) - {-1}, 0.0
        fixed = min((charge for opened, charge in openings if used <= opened), default=math.inf)
        if fixed == math.inf:
            continue
        for site in used:
            members = [zone for zone, home in enumerate(assignment) if home == site]
            key = site, tuple(members)
            if key not in values:
                values[key] = site_value(problem, members, cost[:, site], sites.capacity[site])
            total += values[key]
        best = max(best, problem.horizon * total - fixed)
    return best


def best_by_highs(problem):
    """The greatest profit with known demand, by a mixed-integer programme, or -inf."""
    zones, sites, cost = problem.zones, problem.sites, landed_costs(problem)
    pins = [None] * len(zones) if zones.pinned_site is None else zones.pinned_site
    serves_all = zones.price is None and zones.unserved_cost is None
    must = zones.must_serve | serves_all | np.array([pin is not None for pin in pins])
    for zone, pin in enumerate(pins):
        if pin is not None:
            cost[zone, np.arange(len(sites)) != pin] = np.inf
    zone, site = np.nonzero(cost < np.inf)
    lane, ones, demand = np.arange(len(zone)), np.ones(len(zone)), zones.demand[zone]
    of_zone = sparse.csr_array((ones, (zone, lane)), (len(zones), len(lane)))
    of_site = sparse.csr_array((ones, (site, lane)), (len(sites), len(lane)))
    room = sparse.diags_array(np.minimum(sites.capacity, 2 * zones.demand.sum()))
    labels = [] if sites.location is None else set(sites.location) - {None}
    places = np.array([np.ones(len(sites)), *(sites.location == label for label in labels)])
    most = np.inf if problem.max_sites is None else problem.max_sites
    rows = [
        ([sparse.csr_array((len(zones), len(sites))), of_zone], must, 1),
        ([-room, of_site * demand], -np.inf, 0),
        ([-sparse.diags_array(sites.min_load), of_site * demand], 0, np.inf),
        ([-of_site.T, sparse.eye_array(len(lane))], -np.inf, 0),
        (
            [places, sparse.csr_array((len(places), len(lane)))],
            [problem.min_sites, *[0] * len(labels)],
            [most, *[1] * len(labels)],
        ),
    ]
    for own, low, high in counted_sets(problem):
        blocks = [sparse.csr_array([1.0 * own]), sparse.csr_array((1, len(lane)))]
        # As two rows, since the limits may conflict.
        rows += [(blocks, low, np.inf), (blocks, 0, high)]
    if (service := problem.service) is not None:
        is_near = service.within_km is None or problem._distance(zone, site) <= service.within_km
        blocks = [sparse.csr_array((1, len(sites))), sparse.csr_array([demand * is_near])]
        rows.append((blocks, service.share * zones.demand.sum(), np.inf))
    unserved = 0 * zones.demand if zones.unserved_cost is None else zones.unserved_cost
    price = unserved if zones.price is None else zones.price
    if_open, if_shut = site_costs(problem)
    found = optimize.milp(
        np.append(if_open - if_shut, problem.horizon * (cost[zone, site] - price[zone]) * demand),
        constraints=[(sparse.hstack(blocks), low, high) for blocks, low, high in rows],
        integrality=np.append(np.ones(len(sites)), ones * (not problem.split)),
        bounds=(
            np.append(sites.status == "open", 0 * ones),
            np.append(sites.status != "closed", ones),
        ),
        options={"mip_rel_gap": 1e-9},
    )
    assert found.status in (0, 2), found.message
    return (
        -found.fun - if_shut.sum() - problem.horizon * unserved.dot(zones.demand)
        if found.status == 0
        else -math.inf
    )


def fewest_sites_that_reach_all(problem):
    reaches = np.isfinite(landed_costs(problem))
    ones, covered = np.ones(len(problem.sites)), optimize.LinearConstraint(reaches, lb=1)
    return round(optimize.milp(ones, constraints=covered, integrality=ones, bounds=(0, 1)).fun)


def check(problem, best, is_cut_short=False, **options):
    """Only a search that `is_cut_short` on purpose may end with no plan where there is one."""
    if best == -math.inf:
        with pytest.raises(fastlra.InfeasibleError):
            fastlra.solve(problem)
        return None
    result = fastlra.solve(problem, **options)
    sign, slack = -1 if problem.minimises_cost else 1, 1e-6 * abs(best) + 1e-12
    assert sign * result.bound >= best - slack
    if is_cut_short and result.plan is None:
        return result
    assert result.plan is not None
    assert result.evaluation.violations == ()
    assert result.objective == pytest.approx(result.evaluation.objective, rel=1e-9, abs=slack)
    assert sign * result.objective <= best + slack
    return result
