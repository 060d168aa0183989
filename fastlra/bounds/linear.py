"""A small node's linear relaxation, solved exactly. Its duals are multipliers to go on from.

With plants or periods, steps can stall far above the best multipliers, as where a node asks a
little more of the plants than they have. Volumes must be fixed, and all lanes listed.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.programme import Programme
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED, HIGH, LOW, OPEN, PARENT
from fastlra.pricing.curves import LEAST, ORIGIN


class Linear(NamedTuple):
    # It is `-inf` if the node holds no plan. The rest is None if there is no answer.
    bound: float
    point: Point | None = None
    openness: Floats | None = None
    flow: Floats | None = None


def size_of(relaxation: Relaxation) -> int:
    """About the count of variables."""
    supply = relaxation.supply
    return len(relaxation.network.lanes.cost) + (
        supply.price.size * supply.lane.shape[1] if supply else 0
    )


def solve_linear(relaxation: Relaxation) -> Linear:
    network, (values, axis), side, rows = (
        relaxation.network,
        relaxation.curves,
        relaxation.side,
        relaxation.rows,
    )
    assert side is not None and rows is not None
    zone, site, cost = (
        network.lanes.other.astype(np.int64),
        network.lanes.owners(),
        network.lanes.cost,
    )
    volume, programme = axis[:, LEAST], Programme()
    flow = programme.add_columns(values[zone, 0] - volume[zone] * (cost - axis[zone, ORIGIN]))
    leader = (
        np.arange(len(network.status)) if rows.layout.stages is None else rows.layout.stages.leader
    )
    opens = programme.add_columns(-np.bincount(leader, network.fixed_cost).astype(float))[leader]
    optional = np.flatnonzero(~network.required)
    unserved = programme.add_columns(np.zeros(len(optional)))
    of_zones = programme.add_rows(np.ones(len(volume)), 1.0, is_equal=True)
    programme.add_entries(of_zones[np.append(zone, optional)], np.append(flow, unserved), 1.0)
    _add_sites(programme, network, opens)
    linked = programme.add_rows(np.zeros(len(flow)), 1.0)
    programme.add_entries(linked, np.array([flow, opens[site]]), [[1.0], [-1.0]])
    held, filled = (programme.add_rows(0 * own, own) for own in (network.capacity, side.min_load))
    for own, sign, limit in ((held, 1, network.capacity), (filled, -1, side.min_load)):
        programme.add_entries(own[site], flow, sign * volume[zone])
        programme.add_entries(own, opens, -sign * limit)
    priced = np.full(len(rows.limit), -1)
    layout = rows.layout
    for row, (first, last) in enumerate(layout.service_zones):
        priced[row] = programme.add_rows(rows.limit[[row]], rows.scale[row])[0]
        is_far = (layout.service_of[site] == row) & (
            side.rows.is_far if layout.has_radius else False
        )
        is_out = (optional >= first) & (optional < last)
        far = (
            np.append(flow[is_far], unserved[is_out]),
            volume[np.append(zone[is_far], optional[is_out])],
        )
        programme.add_entries(priced[row], *far)
    if relaxation.supply is not None:
        priced[layout.first_supply : layout.first_level] = _add_supply(
            programme, relaxation, flow, opens, held
        )
    priced[layout.first_link :] = programme.add_rows(rows.limit[layout.first_link :], 1.0)
    programme.add_entries(priced[rows.sites.owners()], opens[rows.sites.other], rows.sites.cost)
    answer = programme.solve()
    if answer.x is None:
        return Linear(answer.bound)
    duals = np.append(answer.duals, 0.0)
    point = Point(duals[of_zones], duals[held], duals[priced])
    return Linear(answer.bound, point, answer.x[opens], answer.x[flow])


def _add_sites(programme: Programme, network: Network, opens: Ints) -> None:
    """Statuses, and the limits on counts."""
    decided = np.flatnonzero((network.status == OPEN) | (network.status == CLOSED))
    rows = programme.add_rows((network.status[decided] == OPEN) * 1.0, 1.0, is_equal=True)
    programme.add_entries(rows, opens[decided], 1.0)
    index, sets = network.limits
    opens = opens[: len(index)]
    at_most, at_least = (
        programme.add_rows(sets[:, HIGH], 1.0),
        programme.add_rows(-sets[:, LOW], 1.0),
    )
    while len(opens):
        programme.add_entries(np.array([at_most[index], at_least[index]]), opens, [[1.0], [-1.0]])
        index = sets[index, PARENT]
        opens, index = opens[index >= 0], index[index >= 0]


def _add_supply(
    programme: Programme, relaxation: Relaxation, flow: Ints, opens: Ints, held: Ints
) -> Ints:
    """Returns the rows of periods × plants × markets. `held` are the rows of capacity."""
    terms, lanes = relaxation.supply, relaxation.network.lanes
    assert terms is not None
    (_, plants, sites), markets, zone = (
        terms.lane.shape,
        len(terms.load),
        lanes.other.astype(np.int64),
    )
    lane, entry = terms.mix.entries(zone)
    units = relaxation.curves.axis[zone[lane], LEAST] * terms.mix.share[entry]
    cells, cell = np.unique(
        lanes.owners()[lane] * markets + terms.mix.product[entry], return_inverse=True
    )
    (period, site), market = np.divmod(cells // markets, sites + plants), cells % markets
    demand = terms.volume[period, market]
    balance = programme.add_rows(np.zeros(len(cells)), demand)
    programme.add_entries(balance[cell], flow[lane], units)
    cost = terms.lane[period, :, site] + terms.making[period, :, market]
    cost = np.maximum(cost - terms.base[period, site, market, None], 0.0)
    at, plant = np.nonzero(cost < math.inf)
    sent, demands = (
        programme.add_columns(-cost[at, plant] * demand[at]),
        terms.volume.repeat(plants, axis=0).ravel(),
    )
    linked = programme.add_rows(0 * demands, demands)
    programme.add_entries(balance[at], sent, -demand[at])
    programme.add_entries(
        linked[(period[at] * plants + plant) * markets + market[at]], sent, demand[at]
    )
    # What a plant makes for a market is within its capacity, and nothing unless it is open.
    maker = np.arange(len(opens)).reshape(-1, sites + plants)[:, sites:].repeat(markets)
    made, if_open = programme.add_columns(0 * demands), programme.add_rows(0 * demands, 1.0)
    programme.add_entries(np.array([linked, held[maker]]), made, [-demands, demands])
    programme.add_entries(if_open, np.array([made, opens[maker]]), [[1.0], [-1.0]])
    return linked
