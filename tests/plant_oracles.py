"""Slow, obvious answers for the three-level chain, from a problem's public attributes."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

import fastlra
from tests.oracles import allowed_openings, counted_sets, site_costs

# An unserved_cost from here up outweighs all else. HiGHS cannot weigh the two in one objective.
_HUGE = 1e8
# A landed cost at which every priced zone orders the least that it can.
_PROHIBITIVE = 1e4
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def _dense(table, shape):
    if not sparse.issparse(table):
        return np.broadcast_to(table, shape).astype(float)
    stored, full = sparse.coo_array(table), np.full(shape, np.inf)
    full[stored.row, stored.col] = stored.data
    return full


def _km(lanes, rows, columns):
    if lanes.km is not None:
        return lanes.road_factor * _dense(lanes.km, (len(rows), len(columns)))
    return lanes.road_factor * np.hypot(rows.x[:, None] - columns.x, rows.y[:, None] - columns.y)


def _costs(lanes, rows, columns):
    """Lanes in any form as a matrix. Coordinates are `x` and `y`."""
    shape = len(rows), len(columns)
    if not isinstance(lanes, fastlra.Distance):
        return _dense(lanes, shape)
    km = _km(lanes, rows, columns)
    exists = (km < np.inf) & (km <= (np.inf if lanes.max_km is None else lanes.max_km))
    costs = _dense(lanes.base_cost, shape) + lanes.cost_per_km * np.where(exists, km, 0)
    return np.where(exists, costs, np.inf)


def _by_product(values, width):
    return np.broadcast_to(np.reshape(values, (len(values), -1)), (len(values), width))


class _Chain(NamedTuple):
    """With no plants, there is one that is free and has no limit."""

    size: np.ndarray
    # For a unit, zones × products × sites, without the plants' part. Pins forbid the other sites.
    landed: np.ndarray
    # Zones × sites.
    has_lane: np.ndarray
    is_required: np.ndarray
    plants: fastlra.Plants
    # For a unit, sites × plants × products.
    supplied: np.ndarray
    plant_if_open: np.ndarray
    plant_if_shut: np.ndarray


def _chain(problem):
    zones, sites, products, plants = problem.zones, problem.sites, problem.products, problem.plants
    size = np.ones(1) if products is None else products.size
    unit_cost = np.array([problem.unit_cost]) if products is None else products.unit_cost
    lanes, is_required = _costs(problem.lanes, zones, sites), zones.must_serve.copy()
    for zone, pin in enumerate([] if zones.pinned_site is None else zones.pinned_site):
        if pin is not None:
            lanes[zone, np.arange(len(sites)) != pin], is_required[zone] = np.inf, True
    at_site = sites.inbound_cost + _by_product(sites.handling_cost, len(size)).T
    landed = unit_cost[:, None] + size[:, None] * (at_site + lanes[:, None])
    if plants is None:
        plants, supply = fastlra.Plants([np.inf]), np.zeros((len(sites), 1))
    else:
        supply = _costs(problem.supply, sites, plants)
    return _Chain(
        size,
        landed,
        lanes < np.inf,
        is_required,
        plants,
        supply[:, :, None] * size + _by_product(plants.unit_cost, len(size)),
        plants.fixed_cost + problem.horizon * plants.running_cost,
        plants.closing_cost * plants.existing,
    )


class _Programme:
    """Least cost. A row is a list of (column, coefficient), between two limits."""

    def __init__(self):
        self.columns, self.rows = [], []

    def column(self, cost, low=0.0, high=1.0, is_whole=False):
        self.columns.append((cost, low, high, is_whole))
        return len(self.columns) - 1

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((list(terms), low, high))

    def solve(self, cost=None):
        """The least cost and its columns, or None. Flows are then solved again, more exactly."""
        own, low, high, is_whole = np.array(self.columns, dtype=float).T
        cost, matrix = own if cost is None else cost, np.zeros((len(self.rows), len(own)))
        for row, (terms, _, _) in zip(matrix, self.rows, strict=True):
            for column, value in terms:
                row[column] += value
        least, most = np.array([row[1:] for row in self.rows], dtype=float).T
        matrix, limit = np.vstack([matrix, -matrix]), np.append(most, -least)
        matrix, limit = matrix[limit < np.inf], limit[limit < np.inf]
        found = optimize.milp(
            cost,
            constraints=(matrix, -np.inf, limit),
            integrality=is_whole,
            bounds=(low, high),
            # HiGHS's presolve loses plans that fit exactly.
            options={"mip_rel_gap": 1e-9, "presolve": False},
        )
        assert found.status in (0, 2), found.message
        if found.status:
            return None
        bounds = np.where(is_whole, found.x.round(), [low, high]).T
        exact = optimize.linprog(cost, matrix, limit, bounds=bounds, options=_TIGHT)
        return found if exact.status else exact


def _opening(programme, table, if_open, if_shut):
    return [
        programme.column(cost, status == "open", status != "closed", True)
        for cost, status in zip(if_open - if_shut, table.status, strict=True)
    ]


def _count_rows(programme, problem, is_open):
    sites, most = problem.sites, np.inf if problem.max_sites is None else problem.max_sites
    labels = [] if sites.location is None else set(sites.location) - {None}
    for own, low, high in (
        (np.ones(len(sites)), problem.min_sites, most),
        *((sites.location == label, 0, 1) for label in sorted(labels)),
        *counted_sets(problem),
    ):
        programme.row(zip(is_open, own, strict=True), low, high)


def _add_flows(programme, problem, site_is_open, plant_is_open, horizon):
    """Known demand on a network. Returns the huge costs, which it leaves out, and their terms."""
    zones, sites, service, chain = problem.zones, problem.sites, problem.service, _chain(problem)
    size, width = chain.size, len(chain.size)
    demand = _by_product(zones.demand, width)
    price, unserved = (
        0 * demand if own is None else _by_product(own, width)
        for own in (zones.price, zones.unserved_cost)
    )
    is_required = chain.is_required | (zones.price is None and zones.unserved_cost is None)
    _count_rows(programme, problem, site_is_open)
    is_near = np.ones(chain.has_lane.shape, dtype=bool)
    if service is not None and service.within_km is not None:
        is_near = _km(problem.lanes, zones, sites) <= service.within_km

    # A basket is what must come from one site, or in the same shares from several.
    baskets = list(enumerate(demand))
    if problem.split_products and problem.products is not None:
        baskets = [
            (zone, demand[zone] * (np.arange(width) == k)) for zone, k in np.argwhere(demand)
        ]
    sent, near, dire = [[] for _ in site_is_open], [], []
    for zone, units in baskets:
        is_huge = unserved[zone] >= _HUGE
        left = programme.column(
            horizon * units.dot(unserved[zone] * ~is_huge),
            high=not is_required[zone],
            is_whole=not problem.split,
        )
        dire.append((left, horizon * units.dot(is_huge)))
        shares = [left]
        for site in np.flatnonzero(chain.has_lane[zone]):
            cost = units[units > 0].dot((chain.landed[zone, :, site] - price[zone])[units > 0])
            if cost < np.inf:
                shares.append(share := programme.column(horizon * cost, is_whole=not problem.split))
                programme.row([(share, 1), (site_is_open[site], -1)], high=0)
                sent[site].append((share, units))
                near.append((share, units.dot(size) * is_near[zone, site]))
        programme.row([(share, 1) for share in shares], 1, 1)
    total = demand.dot(size).sum()
    if service is not None:
        programme.row(near, low=service.share * total)

    made = [[] for _ in plant_is_open]
    for site, is_open in enumerate(site_is_open):
        load = [(share, units.dot(size)) for share, units in sent[site]]
        programme.row([*load, (is_open, -min(sites.capacity[site], 2 * total))], high=0)
        programme.row([*load, (is_open, -sites.min_load[site])], low=0)
        for product, costs in enumerate(chain.supplied[site].T):
            balance = [(share, -units[product]) for share, units in sent[site]]
            for plant in np.flatnonzero(costs < np.inf):
                supply = programme.column(horizon * costs[plant], high=np.inf)
                balance.append((supply, 1))
                made[plant].append((supply, size[product]))
            programme.row(balance, 0, 0)
    for load, is_open, capacity in zip(made, plant_is_open, chain.plants.capacity, strict=True):
        programme.row([*load, (is_open, -min(capacity, 2 * total))], high=0)
    return set(unserved[unserved >= _HUGE]), dire


def _least_cost(programme, huge, dire):
    """What goes unserved at a huge cost is settled first. None if there is no plan."""
    assert len(huge) <= 1
    cost = 0.0
    if huge:
        weights = np.zeros(len(programme.columns))
        weights[[column for column, _ in dire]] = [units for _, units in dire]
        if (found := programme.solve(weights)) is None:
            return None
        programme.row(dire, high=found.fun + 1e-10)
        cost = max(huge) * found.fun * (found.fun > 1e-9)
    if (found := programme.solve()) is None:
        assert not huge
        return None
    return cost + found.fun


def best_by_highs(problem):
    """The best objective with known demand, or None if there is no plan."""
    sites, chain, programme = problem.sites, _chain(problem), _Programme()
    if_open, if_shut = site_costs(problem)
    site_is_open = _opening(programme, sites, if_open, if_shut)
    plant_is_open = _opening(programme, chain.plants, chain.plant_if_open, chain.plant_if_shut)
    huge, dire = _add_flows(programme, problem, site_is_open, plant_is_open, problem.horizon)
    if (cost := _least_cost(programme, huge, dire)) is None:
        return None
    cost += if_shut.sum() + chain.plant_if_shut.sum()
    return float(cost) * (1 if problem.minimises_cost else -1)


class _Networks:
    """Every network of a tiny priced problem, with an upper bound on the profit of each."""

    def __init__(self, problem):
        self.problem, self.chain = problem, (chain := _chain(problem))
        zones, sites, width = problem.zones, len(problem.sites), len(chain.size)
        is_sold = _by_product(zones.market_size, width) > 0
        assert problem.split_products or problem.products is None
        zone, self.product = np.nonzero(is_sold | (problem.products is None))
        self.size, self.landed = chain.size[self.product], chain.landed[zone, self.product]
        self.plant_sets = np.array(
            [
                own
                for own in map(np.array, itertools.product((False, True), repeat=len(chain.plants)))
                if own[chain.plants.status == "open"].all()
                and not own[chain.plants.status == "closed"].any()
            ]
        )
        choices = [
            [*[-1] * (not chain.is_required[at]), *np.flatnonzero(costs < np.inf)]
            for at, costs in zip(zone, self.landed, strict=True)
        ]
        homes = list(itertools.product(*choices))
        self.homes = np.array(homes, dtype=int).reshape(len(homes), len(zone))
        self.is_used = (self.homes[:, :, None] == np.arange(sites)).any(axis=1)
        openings = allowed_openings(problem)
        of_sites = [
            min((cost for own, cost in openings if set(used) - {-1} <= own), default=math.inf)
            for used in homes
        ]
        of_plants = np.where(self.plant_sets, chain.plant_if_open, chain.plant_if_shut).sum(axis=1)
        # Plant sets × assignments, as the bounds are.
        self.fixed = of_plants[:, None] + np.array(of_sites)
        self.bound = np.full(self.fixed.shape, math.inf)
        self.shape = len(self.plant_sets), len(zone), sites
        given = {key: own for key in zones._BY_PRODUCT if (own := getattr(zones, key)) is not None}
        self.curves = {
            key: np.broadcast_to(
                _by_product(own, width)[zone, self.product, None], self.shape
            ).ravel()
            for key, own in given.items()
        }
        # Points on the items' curves: the profit before the goods are paid for, and the volume.
        self.points = []

    def price(self, cost):
        """Each item's profit at each site under each set of plants."""
        cost = np.broadcast_to(np.minimum(cost, _PROHIBITIVE), self.shape).ravel()
        if not cost.size:
            return cost.reshape(self.shape)
        found = fastlra.price_zones(fastlra.Zones(**self.curves), cost, noise=self.problem.noise)
        volume = found.store_order + found.online_order
        self.points.append(np.reshape([found.profit + cost * volume, volume], (2, *self.shape)))
        return found.profit.reshape(self.shape)

    def tighten(self, at_site, at_plant):
        """Any shadow prices of at least 0 give a bound on every network."""
        chain = self.chain
        supplied = chain.supplied + at_plant[:, None] * chain.size
        cheapest = np.where(self.plant_sets[:, None, :, None], supplied, np.inf).min(axis=2)
        cost = self.landed + self.size[:, None] * at_site
        profit = self.price(cost + cheapest[:, :, self.product].transpose(0, 2, 1))
        profit = np.pad(profit, ((0, 0), (0, 0), (0, 1)))
        bound = profit[:, np.arange(len(self.size)), self.homes].sum(axis=2)
        bound += self.is_used.dot(at_site * np.nan_to_num(self.problem.sites.capacity, posinf=0))
        bound += self.plant_sets.dot(at_plant * np.nan_to_num(chain.plants.capacity, posinf=0))[
            :, None
        ]
        self.bound = np.minimum(self.bound, self.problem.horizon * bound - self.fixed)

    def mix(self, plant_set, assignment):
        """A network's best mix of the points so far: its profit, and its shadow prices; or None."""
        chain, home = self.chain, self.homes[assignment]
        served, (sites, plants, width) = np.flatnonzero(home >= 0), chain.supplied.shape
        points = np.array(self.points)[:, :, plant_set, served, home[served]]
        earned, volume = points.transpose(1, 0, 2).reshape(2, -1)
        row = np.tile(np.arange(len(served)), len(self.points))
        item, at = served[row], home[served][row]
        site, plant, product = np.nonzero(
            (chain.supplied < np.inf) & self.plant_sets[plant_set, :, None]
        )
        # The last column is idle, since a programme needs one.
        mixes, flows = np.arange(len(row)), len(row) + np.arange(len(site))
        cost = [
            *(volume * self.landed[item, at] - earned),
            *chain.supplied[site, plant, product],
            0,
        ]
        equal = np.zeros((len(served) + sites * width, len(cost)))
        equal[row, mixes] = 1
        equal[len(served) + at * width + self.product[item], mixes] = volume
        equal[len(served) + site * width + product, flows] = -1
        loads = np.zeros((sites + plants, len(cost)))
        loads[site, flows] = loads[sites + plant, flows] = chain.size[product]
        capacity = np.append(self.problem.sites.capacity, chain.plants.capacity)
        found = optimize.linprog(
            cost,
            loads,
            np.minimum(capacity, 1e9),
            equal,
            np.arange(len(equal)) < len(served),
            options=_TIGHT,
        )
        assert found.status in (0, 2), found.message
        if found.status:
            return None
        shadow = np.maximum(-found.ineqlin.marginals, 0)
        profit = -self.problem.horizon * found.fun - self.fixed[plant_set, assignment]
        return profit, shadow[:sites], shadow[sites:]


def best_by_enumeration(problem):
    """The greatest profit with priced zones, or None if there is no plan. Curves must be concave.

    The network with the highest bound gets one more round of cutting planes, until one meets it.
    """
    networks, best = _Networks(problem), -math.inf
    networks.price(_PROHIBITIVE)
    networks.tighten(np.zeros(len(problem.sites)), np.zeros(len(networks.chain.plants)))
    for _ in range(2_000):
        top = networks.bound.max(initial=-math.inf)
        if top == -math.inf:
            return None
        if top - best <= 1e-9 * (1 + abs(top)):
            return float(best)
        network = np.unravel_index(networks.bound.argmax(), networks.bound.shape)
        if (found := networks.mix(*network)) is None:
            networks.bound[network] = -math.inf
        else:
            best = max(best, found[0])
            networks.tighten(*found[1:])
    raise AssertionError(f"the cutting planes stalled between {best} and {top}")
