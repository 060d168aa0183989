"""Dualised rows: constraints that enter the relaxation with a multiplier, as the zones' do.

A row limits a sum over open sites, over units on lanes, and over unserved units. Its price then
adds to those sites' fixed costs and those lanes' costs, and the subproblems know nothing more of
it. Rows hold the service, cuts, the plants' supply, and what links the stages.
"""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Indices, Ints
from fastlra.bounds.layout import Layout
from fastlra.lanes.network import Lanes, Network
from fastlra.pricing.curves import LEAST
from fastlra.runtime.jit import inline, inner

# The service's multiplier moves like that of a zone with the budget's volume, or at least with
# this share of all demand.
_LEAST_SCALE = 0.02


class Rows(NamedTuple):
    """Each row's sum is at most its `limit`. The `layout` says which rows are which."""

    limit: Floats
    # A row's multiplier is its price times its `scale`, and has this `weight` in a step.
    scale: Floats
    weight: Floats
    # Each row's sites, with their coefficients in place of costs.
    sites: Lanes
    layout: Layout

    def only(self, keep: Flags) -> "Rows":
        sites = self.sites.of_owners(keep)
        return Rows(self.limit[keep], self.scale[keep], self.weight[keep], sites, self.layout)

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
            self.layout,
        )


def rows_of(layout: Layout, link_weight: float = 0.0) -> Rows:
    """The rows that a problem starts with."""
    limit, scale, pace = (
        np.zeros(layout.first_cut),
        np.ones(layout.first_cut),
        np.ones(layout.first_cut),
    )
    for row, own in enumerate(layout.served):
        assert own.rules is not None
        limit[row], pace[row] = own.rules.budget, own.pace
        scale[row] = max(limit[row], _LEAST_SCALE * own.rules.total)
    if layout.chain is not None:
        # A market's rows, and its level, move like a zone with the market's volume.
        volume = np.array([chain.markets.volume for chain in layout.chains])
        volume += 1e-3 * volume.mean() + 1e-100
        paces, plants = (
            np.array([[own.pace] for own in layout.members]) + 0 * volume,
            len(layout.chain.supply.status),
        )
        for vector, values in ((scale, volume), (pace, paces)):
            vector[layout.first_supply : layout.first_link] = np.append(
                values.repeat(plants, axis=0), values
            )
    sites = Lanes(np.zeros(len(limit) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    if (stages := layout.stages) is not None:
        limit[layout.first_link :], pace[layout.first_link :] = stages.link_limit, link_weight
        sites = stages.links._replace(start=np.pad(stages.links.start, (layout.first_link, 0)))
    return Rows(limit, scale, pace * scale, sites, layout)


class RowTerms(NamedTuple):
    """The rows as kernels see them, on one network's lanes."""

    limit: Floats
    scale: Floats
    multiplier: Floats
    gradient: Floats
    by_site: Lanes
    # As in `Layout`, and which lanes are far. That is empty if no service has a radius.
    service_of: Ints
    service_zones: Ints
    is_far: Flags
    # The costs before any prices.
    fixed_cost: Floats
    lane_cost: Floats


def row_terms(rows: Rows, network: Network, multiplier: Floats, gradient: Floats) -> RowTerms:
    lanes, layout, by_site = network.lanes, rows.layout, rows.sites.transposed(len(network.status))
    is_far = layout.far_lanes(lanes) if layout.has_radius else np.empty(0, dtype=bool)
    terms = by_site, layout.service_of, layout.service_zones, is_far, network.fixed_cost, lanes.cost
    return RowTerms(rows.limit, rows.scale, multiplier, gradient, *terms)


@inline
def charge_site(network: Network, rows: RowTerms, site: int) -> None:
    """Put the rows' prices into a site's costs. The network has its own copy of those."""
    fixed_cost = rows.fixed_cost[site]
    for at in range(rows.by_site.start[site], rows.by_site.start[site + 1]):
        row = rows.by_site.other[at]
        fixed_cost += rows.by_site.cost[at] * rows.multiplier[row] / rows.scale[row]
    network.fixed_cost[site] = fixed_cost
    if len(rows.is_far):
        row = rows.service_of[site]
        price = rows.multiplier[row] / rows.scale[row] if row >= 0 else 0.0
        for lane in range(network.lanes.start[site], network.lanes.start[site + 1]):
            own = np.uint64(lane)
            network.lanes.cost[own] = rows.lane_cost[own] + price * rows.is_far[own]


@inner
def add_site(
    rows: RowTerms, zones: Indices, axis: Floats, site: int, lanes: Ints, parts: Floats
) -> None:
    """Take an open site, and the `parts` of the `lanes` that it uses, from the rows' slack."""
    for at in range(rows.by_site.start[site], rows.by_site.start[site + 1]):
        rows.gradient[rows.by_site.other[at]] -= rows.by_site.cost[at]
    for at in range(len(lanes) if len(rows.is_far) else 0):
        if rows.is_far[lanes[at]]:
            rows.gradient[rows.service_of[site]] -= parts[at] * axis[zones[lanes[at]], LEAST]


@inner
def finish_rows(
    rows: RowTerms, required: Flags, axis: Floats, multiplier: Floats, gradient: Floats
) -> float:
    """Complete the subgradient, the zones' too, and return what the rows add to the bound.

    Where unserved units have a price, a zone goes unserved once its multiplier is below that.
    """
    added, size = 0.0, 0.0
    for row in range(len(rows.service_zones)):
        price = rows.multiplier[row] / rows.scale[row]
        for zone in range(rows.service_zones[row, 0], rows.service_zones[row, 1]):
            if not required[zone] and multiplier[zone] < -price * axis[zone, LEAST]:
                added -= price * axis[zone, LEAST] + multiplier[zone]
                gradient[zone] -= 1.0
                rows.gradient[row] -= axis[zone, LEAST]
    for row in range(len(rows.limit)):
        worth = rows.limit[row] * rows.multiplier[row] / rows.scale[row]
        added, size = added + worth, size + abs(worth)
        rows.gradient[row] = (rows.gradient[row] + rows.limit[row]) / rows.scale[row]
    return added + 1e-12 * (abs(added) + size)
