"""Dualised rows: constraints that enter the relaxation with a multiplier, as the zones' do.

A row limits a sum over open sites, over units on lanes, and over unserved units. Its price then
adds to those sites' fixed costs and those lanes' costs, and the subproblems know nothing more of
it. The service is one row, each cut is another, and so is a plant's supply to a market.
"""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Indices, Ints
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.side_rules import SideRules
from fastlra.pricing.curves import LEAST
from fastlra.runtime.jit import inline, inner

# The service's multiplier moves like that of a zone with the budget's volume, or at least with
# this share of all demand.
_LEAST_SCALE = 0.02
# The weights in a step of a plant's price in a market and of the market's level, by its volume.
_SUPPLY_WEIGHT, _LEVEL_WEIGHT = 1.0, 1.0


class Rows(NamedTuple):
    """Each row's sum is at most its `limit`. In order: service, supplies, levels and cuts."""

    limit: Floats
    # A row's multiplier is its price times its `scale`, and has this `weight` in a step.
    scale: Floats
    weight: Floats
    # Each row's sites, with their coefficients in place of costs.
    sites: Lanes
    rules: SideRules | None
    chain: Chain | None = None

    @property
    def first_supply(self) -> int:
        return int(self.rules is not None and self.rules.has_service)

    @property
    def first_level(self) -> int:
        return self.first_supply + (self.chain.markets.cost.size if self.chain else 0)

    @property
    def first_cut(self) -> int:
        return self.first_level + (len(self.chain.markets.volume) if self.chain else 0)

    def only(self, keep: Flags) -> "Rows":
        sites = self.sites.of_owners(keep)
        return Rows(self.limit[keep], self.scale[keep], self.weight[keep], sites, *self[4:])

    def with_covers(self, covers: list[tuple[Indices, int]], weight: float) -> "Rows":
        """With more rows, each of which says that at least so many of some sites open."""
        members = np.concatenate([self.sites.other, *(sites for sites, _ in covers)])
        ends = self.sites.start[-1] + np.cumsum([len(sites) for sites, _ in covers])
        coefficients = np.append(self.sites.cost, -np.ones(len(members) - len(self.sites.cost)))
        return Rows(
            np.append(self.limit, [-least for _, least in covers]),
            np.append(self.scale, np.ones(len(covers))),
            np.append(self.weight, np.full(len(covers), weight)),
            Lanes(np.append(self.sites.start, ends), members, coefficients),
            *self[4:],
        )


def rows_of(rules: SideRules | None, chain: Chain | None = None) -> Rows:
    """The rows that a problem starts with."""
    limit = scale = np.empty(0)
    if rules is not None and rules.has_service:
        limit = np.array([rules.budget])
        scale = np.maximum(limit, _LEAST_SCALE * rules.total)
    weight = scale
    if chain is not None:
        # A plant's row for a market moves like a zone with the market's volume.
        volume = chain.markets.volume + 1e-3 * chain.markets.volume.mean() + 1e-100
        sent = np.tile(volume, len(chain.supply.status) + 1)
        limit, scale = np.append(limit, 0 * sent), np.append(scale, sent)
        weight = np.concatenate(
            [weight, _SUPPLY_WEIGHT * sent[len(volume) :], _LEVEL_WEIGHT * volume]
        )
    sites = Lanes(np.zeros(len(limit) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    return Rows(limit, scale, weight, sites, rules, chain)


class RowTerms(NamedTuple):
    """The rows as kernels see them, on one network's lanes."""

    limit: Floats
    scale: Floats
    multiplier: Floats
    gradient: Floats
    by_site: Lanes
    # The row that counts each lane's units, or -1. It is empty if no row counts any.
    lane_row: Codes
    unserved_row: int
    # The costs before any prices.
    fixed_cost: Floats
    lane_cost: Floats


def row_terms(rows: Rows, network: Network, multiplier: Floats, gradient: Floats) -> RowTerms:
    lanes, lane_row = network.lanes, np.empty(0, np.int8)
    if rows.rules is not None and rows.rules.has_radius:
        lane_row = rows.rules.far_lanes(lanes).view(np.int8) - np.int8(1)
    by_site = rows.sites.transposed(len(network.status))
    terms = by_site, lane_row, rows.first_supply - 1, network.fixed_cost, lanes.cost
    return RowTerms(rows.limit, rows.scale, multiplier, gradient, *terms)


@inline
def charge_site(network: Network, rows: RowTerms, site: int) -> None:
    """Put the rows' prices into a site's costs. The network has its own copy of those."""
    fixed_cost = rows.fixed_cost[site]
    for at in range(rows.by_site.start[site], rows.by_site.start[site + 1]):
        row = rows.by_site.other[at]
        fixed_cost += rows.by_site.cost[at] * rows.multiplier[row] / rows.scale[row]
    network.fixed_cost[site] = fixed_cost
    if len(rows.lane_row):
        row, price = -1, 0.0
        for lane in range(network.lanes.start[site], network.lanes.start[site + 1]):
            own = np.uint64(lane)
            if rows.lane_row[own] != row:
                row = rows.lane_row[own]
                price = rows.multiplier[row] / rows.scale[row] if row >= 0 else 0.0
            network.lanes.cost[own] = rows.lane_cost[own] + price


@inner
def add_site(
    rows: RowTerms, zones: Indices, axis: Floats, site: int, lanes: Ints, parts: Floats
) -> None:
    """Take an open site, and the `parts` of the `lanes` that it uses, from the rows' slack."""
    for at in range(rows.by_site.start[site], rows.by_site.start[site + 1]):
        rows.gradient[rows.by_site.other[at]] -= rows.by_site.cost[at]
    for at in range(len(lanes) if len(rows.lane_row) else 0):
        if rows.lane_row[lanes[at]] >= 0:
            rows.gradient[rows.lane_row[lanes[at]]] -= parts[at] * axis[zones[lanes[at]], LEAST]


@inner
def finish_rows(
    rows: RowTerms, required: Flags, axis: Floats, multiplier: Floats, gradient: Floats
) -> float:
    """Complete the subgradient, the zones' too, and return what the rows add to the bound.

    Where unserved units have a price, a zone goes unserved once its multiplier is below that.
    """
    added, size, row = 0.0, 0.0, rows.unserved_row
    if row >= 0:
        price = rows.multiplier[row] / rows.scale[row]
        for zone in range(len(required)):
            if not required[zone] and multiplier[zone] < -price * axis[zone, LEAST]:
                added -= price * axis[zone, LEAST] + multiplier[zone]
                gradient[zone] -= 1.0
                rows.gradient[row] -= axis[zone, LEAST]
    for row in range(len(rows.limit)):
        worth = rows.limit[row] * rows.multiplier[row] / rows.scale[row]
        added, size = added + worth, size + abs(worth)
        rows.gradient[row] = (rows.gradient[row] + rows.limit[row]) / rows.scale[row]
    return added + 1e-12 * (abs(added) + size)
