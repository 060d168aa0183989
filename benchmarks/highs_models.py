"""The model as mixed-integer programmes for HiGHS.

HiGHS cannot take the pricing problem itself, so it is given each zone's profit curve ready made,
and only its own solve is timed. Lanes that cannot pay are left out, and each lane is tied to its
site, which gives the strong linear relaxation.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

import fastlra

TANGENTS = 8


class Programme(NamedTuple):
    """Maximise `profit · x` over `low ≤ matrix · x ≤ high`. The first columns are 0 or 1."""

    profit: np.ndarray
    matrix: sparse.csc_array
    low: np.ndarray
    high: np.ndarray
    binaries: int


class Outcome(NamedTuple):
    objective: float
    bound: float
    seconds: float


def landed_costs(problem: fastlra.Problem) -> np.ndarray:
    return problem.unit_cost + problem.sites.inbound_cost + problem.lanes


def _network(
    problem: fastlra.Problem, zone: np.ndarray, site: np.ndarray
) -> tuple[sparse.sparray, sparse.sparray]:
    """Which lanes belong to each zone, and to each site."""
    lanes, ones = np.arange(len(zone)), np.ones(len(zone))
    of_zone = sparse.csr_array((ones, (zone, lanes)), (len(problem.zones), len(zone)))
    return of_zone, sparse.csr_array((ones, (site, lanes)), (len(problem.sites), len(zone)))


def fixed_volumes(
    problem: fastlra.Problem, profit: np.ndarray, volume: np.ndarray, serve_all: bool
) -> Programme:
    """Facility location with `profit` per period, zones × sites. Columns: sites, then lanes."""
    sites = problem.sites
    fits = problem.split | (volume[:, None] <= sites.capacity)
    usable = fits & (profit > (-np.inf if serve_all else 0))
    zone, site = np.nonzero(usable)
    of_zone, of_site = _network(problem, zone, site)
    matrix = sparse.block_array(
        [
            [None, of_zone],
            [-sparse.diags_array(sites.capacity), of_site * volume[zone]],
            [-of_site.T, sparse.eye_array(len(zone))],
        ],
        format="csc",
    )
    low, high = np.full(matrix.shape[0], -np.inf), np.zeros(matrix.shape[0])
    high[: len(volume)] = 1
    if serve_all:
        low[: len(volume)] = 1
    gains = np.concatenate([-sites.fixed_cost / problem.horizon, profit[zone, site]])
    return Programme(gains, matrix, low, high, len(sites) if problem.split else matrix.shape[1])


def least_cost(problem: fastlra.Problem) -> Programme:
    """Known demand that must all be served, under any rules on sites and any service."""
    zones, sites, service = problem.zones, problem.sites, problem.service
    cost = problem.lane_cost(*np.indices((len(zones), len(sites)))) + sites.inbound_cost
    # Only open sites' columns may be filled, so no capacity need be above the total.
    problem = problem.replace(
        sites=sites.replace(capacity=np.minimum(sites.capacity, zones.demand.sum()))
    )
    base = fixed_volumes(problem, -cost * zones.demand[:, None], zones.demand, True)
    zone, site = np.nonzero(
        (cost < np.inf) & (problem.split | (zones.demand[:, None] <= sites.capacity))
    )
    loads = _network(problem, zone, site)[1] * zones.demand[zone]
    sets = [
        np.ones(len(sites)),
        *(np.isin(np.arange(len(sites)), own) for own in sites._sizes().values()),
    ]
    most = [np.inf if problem.max_sites is None else problem.max_sites, *[1] * (len(sets) - 1)]
    rows = [
        (
            [sparse.csr_array(np.array(sets)), sparse.csr_array((len(sets), len(zone)))],
            -np.inf,
            most,
        ),
        ([-sparse.diags_array(sites.min_load), loads], 0, np.inf),
    ]
    if service is not None:
        near = sparse.csr_array([zones.demand[zone] * ~problem._is_far(zone, site)])
        rows.append(
            ([sparse.csr_array((1, len(sites))), near], service.share * zones.demand.sum(), np.inf)
        )
    blocks = [sparse.hstack(own) for own, _, _ in rows]
    low, high = (
        np.concatenate(
            [
                first,
                *(
                    np.broadcast_to(row[side], block.shape[0])
                    for row, block in zip(rows, blocks, strict=True)
                ),
            ]
        )
        for side, first in ((1, base.low), (2, base.high))
    )
    return base._replace(
        matrix=sparse.vstack([base.matrix, *blocks], format="csc"), low=low, high=high
    )


def two_stage(problem: fastlra.Problem) -> Programme:
    """Split demand from plants, on full matrices. Columns: plants, sites, lanes, supply lanes."""
    sites, plants, demand = problem.sites, problem.plants, problem.zones.demand
    base = fixed_volumes(problem, -problem.lanes * demand[:, None], demand, True)
    site, plant = np.indices(problem.supply.shape).reshape(2, -1)
    to_site, of_plant = (
        sparse.csr_array((np.ones(len(end)), (end, np.arange(len(end))))) for end in (site, plant)
    )
    sent = sparse.kron([demand], sparse.eye_array(len(sites)))
    sent = sparse.hstack([sparse.csr_array((len(sites), len(sites))), sent])
    most = np.minimum(sites.capacity[site], plants.capacity[plant])
    matrix = sparse.block_array(
        [
            [None, base.matrix, None],
            [None, sent, -to_site],
            [-sparse.diags_array(plants.capacity), None, of_plant],
            [-sparse.diags_array(most) @ of_plant.T, None, sparse.eye_array(len(site))],
        ],
        format="csc",
    )
    added = matrix.shape[0] - len(base.low)
    return Programme(
        np.concatenate([-plants.fixed_cost, base.profit, -problem.supply.ravel()]),
        matrix,
        np.append(base.low, np.full(added, -np.inf)),
        np.append(base.high, np.zeros(added)),
        len(plants) + len(sites),
    )


def at_paper_prices(problem: fastlra.Problem) -> Programme:
    prices = fastlra.price_zones(
        problem.zones, problem.unit_cost, noise=problem.noise, method="paper"
    )
    volume = prices.store_order + prices.online_order
    transport = landed_costs(problem) - problem.unit_cost
    return fixed_volumes(
        problem, prices.profit[:, None] - transport * volume[:, None], volume, False
    )


def joint(problem: fastlra.Problem) -> Programme:
    """Perspective tangents `t ≤ π(c + s)·y + s·Q`. Columns: sites, then lanes' y, Q and t."""
    zones, sites, cost = problem.zones, problem.sites, landed_costs(problem)
    ceiling = zones.market_size / zones.price_sensitivity
    zone, site = np.nonzero(cost < ceiling[:, None])
    of_zone, of_site = _network(problem, zone, site)
    one = sparse.eye_array(len(zone))
    rows = [
        [None, of_zone, None, None],
        [-sparse.diags_array(sites.capacity), None, of_site, None],
        [-of_site.T, one, None, None],
    ]
    for share in np.arange(TANGENTS) / TANGENTS:
        shadow = share * np.maximum(ceiling[:, None] - cost, 0)
        priced = [
            fastlra.price_zones(zones, c, noise=problem.noise).profit for c in (cost + shadow).T
        ]
        height = sparse.diags_array(np.array(priced)[site, zone])
        rows.append([None, -height, -sparse.diags_array(shadow[zone, site]), one])
    matrix = sparse.block_array(rows, format="csc")
    high = np.zeros(matrix.shape[0])
    high[: len(zones)] = 1
    gains = np.concatenate(
        [-sites.fixed_cost / problem.horizon, np.zeros(2 * len(zone)), np.ones(len(zone))]
    )
    return Programme(gains, matrix, np.full(len(high), -np.inf), high, len(sites) + len(zone))


def run_highs(programme: Programme, gap: float, time_limit: float) -> Outcome:
    """Solve with HiGHS's default settings. The outcome is in money per period."""
    import highspy

    matrix, model = programme.matrix, highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_, model.col_cost_ = highspy.ObjSense.kMaximize, programme.profit
    is_binary = np.arange(matrix.shape[1]) < programme.binaries
    model.col_lower_, model.col_upper_ = np.zeros(len(is_binary)), np.where(is_binary, 1, np.inf)
    model.row_lower_, model.row_upper_ = programme.low, programme.high
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger if binary else kinds.kContinuous for binary in is_binary]
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("time_limit", float(time_limit))
    solver.passModel(model)
    start = time.perf_counter()
    solver.run()
    seconds, info = time.perf_counter() - start, solver.getInfo()
    has_plan = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return Outcome(
        info.objective_function_value if has_plan else -np.inf, info.mip_dual_bound, seconds
    )
