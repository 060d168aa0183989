"""Of very many zones, only the large ones and those near a border need to be in the model."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import Demands, Ground, Held, Model, Routes
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.model.plan import Flows
from fastlra.model.tolerance import LoadLimits

# A flow below this share of its zone's demand is rounding.
_DUST = 1e-12
# Of the zones that may move, this share are the largest.
_LARGEST = 0.3


class Opening(NamedTuple):
    """Open sites, with a guess at their prices and at the service's."""

    is_open: Flags
    price: Floats
    far_price: float


class Border(NamedTuple):
    model: Model
    # The zones in the model.
    members: Ints
    # The others that are served, each at its best site, and those lanes' costs.
    held: Flows
    cost: Floats
    # What all the others cost, their lost worth included.
    held_cost: float

    def flows(self, flow: Floats) -> tuple[Flows, Floats]:
        """All zones' flows, given the model's, and what a unit of each costs."""
        model, lanes = self.model, self.model.net.lanes
        used = (flow > _DUST * model.demands.volume[lanes["zone"]]) & (
            lanes["site"] < len(model.sites)
        )
        own = self.members[lanes["zone"][used]], model.sites[lanes["site"][used]], flow[used]
        flows = Flows._make(map(np.append, own, self.held))
        return flows, np.append(lanes["own_cost"][used], self.cost)


def border_of(
    instance: Instance, by_zone: Lanes, start: Opening, loose: int, limits: LoadLimits
) -> Border | None:
    """A model in which about `loose` zones may move. None if the others alone break a limit."""
    rules, sites = instance.rules, np.flatnonzero(start.is_open)
    assert rules is not None
    demand, worth = rules.demand, np.where(instance.required, np.inf, rules.worth)
    zone, site, cost = by_zone.owners(), by_zone.other.astype(np.int64), by_zone.cost
    far, place = rules.is_far(zone, site).astype(float), start.is_open.cumsum() - 1
    moves, stays, is_out = demand > 0, zone[:0], np.zeros(len(demand), dtype=bool)
    if np.count_nonzero(moves) > loose and len(cost):
        key = cost + start.price[site] + start.far_price * far
        first, second = np.full((2, len(demand)), np.inf)
        np.minimum.at(first, zone, key)
        best = np.full(len(demand), -1)
        best[zone[key == first[zone]]] = np.flatnonzero(key == first[zone])
        np.minimum.at(second, zone, np.where(best[zone] == np.arange(len(key)), np.inf, key))
        leaving = worth + start.far_price
        lead = np.where(leaving < first, first, np.minimum(second, leaving)) - np.minimum(
            first, leaving
        )
        lead[np.argsort(-demand)[: int(_LARGEST * loose)]] = -1.0
        is_loose = np.zeros(len(demand), dtype=bool)
        is_loose[np.argsort(np.where(moves, lead, np.inf), kind="stable")[:loose]] = True
        is_out = moves & ~is_loose & (leaving < first)
        stays, moves = best[moves & ~is_loose & ~is_out], moves & is_loose
    units, unserved = demand[zone[stays]], float(demand[is_out].sum())
    load = np.append(np.bincount(place[site[stays]], units, len(sites)), unserved)
    held = Held(load, float(units.dot(far[stays])) + unserved)
    if (load[:-1] > limits.capacity[sites]).any() or held.far > limits.budget or not moves.any():
        return None
    own, members = moves[zone], np.flatnonzero(moves)
    routes = Routes(moves.cumsum()[zone[own]] - 1, place[site[own]], cost[own], far[own])
    demands, prices = Demands(demand[members], worth[members]), start.price[sites]
    model = Model(
        Ground.of(instance, sites),
        sites,
        demands,
        routes,
        start.is_open[sites],
        prices,
        limits,
        held,
    )
    held_cost = float(units.dot(cost[stays]) + demand[is_out].dot(worth[is_out]))
    return Border(model, members, Flows(zone[stays], site[stays], units), cost[stays], held_cost)
