"""The rules that a plan breaks, in words."""

from collections.abc import Iterator

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.limits import PRICE_LIMITS, given_limits
from fastlra.model.plan import DECISIONS, Flows
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.model.tolerance import TOLERANCE, keeps_service, misfits
from fastlra.model.zones import FixedZones, Zones


def stray_orders(zones: Zones, decisions: Floats) -> Iterator[str]:
    for row, zone in np.argwhere(~zones._sells() & (np.abs(decisions[3:]) > 0)):
        yield (
            f"{zones._label(zone)}: {DECISIONS[3 + row]} is {decisions[3 + row, zone]:.10g}, but "
            f"its channels are '{zones.channels[zone]}'"
        )


def unsold_orders(
    items: Zones | FixedZones, is_unsold: Flags, orders: list[Floats]
) -> Iterator[str]:
    for item in np.flatnonzero(is_unsold & (np.abs(orders) > 0).any(axis=0)):
        yield f"{items._label(item)}: it is ordered, but is not sold there"


def broken_decisions(
    zones: Zones, served: Flags, decisions: Floats, floor: Floats
) -> Iterator[str]:
    ceiling = zones.market_size / zones.price_sensitivity
    # The chain 0 ≤ r ≤ p2 ≤ p1 ≤ α/β, and the two stock floors, as smaller ≤ larger.
    smaller = np.array([0 * ceiling, decisions[2], decisions[1], decisions[0], *floor])
    larger = np.array([decisions[2], decisions[1], decisions[0], ceiling, *decisions[3:]])
    if not zones._has_both:
        # With one channel the chain is shorter, and each end needs a link of its own.
        has_store, has_online = zones._sells()
        larger[1:3] = np.where([has_online, has_store & has_online], larger[1:3], np.inf)
        smaller = np.vstack([smaller, 0 * ceiling, decisions[1]])
        larger = np.vstack([larger, decisions[0], np.where(has_store, np.inf, ceiling)])
    slack = larger - smaller
    slack[:4] += TOLERANCE * ceiling
    slack[4:6] += TOLERANCE * (zones.market_size + floor)
    slack[6:] += TOLERANCE * ceiling
    words = (
        "refund {1:.10g} is below 0",
        "refund {0:.10g} is above online_price {1:.10g}",
        "online_price {0:.10g} is above store_price {1:.10g}",
        "store_price {0:.10g} is above market_size / price_sensitivity, {1:.10g}",
        "store_order {1:.10g} is below the stock floor, {0:.10g}",
        "online_order {1:.10g} is below the stock floor, {0:.10g}",
        "store_price {1:.10g} is below 0",
        "online_price {0:.10g} is above market_size / price_sensitivity, {1:.10g}",
    )
    finite = np.isfinite(decisions)
    if finite.all() and not ((slack < 0) & served).any():
        return
    for row, zone in np.argwhere(~finite):
        yield f"{zones._label(zone)}: {DECISIONS[row]} is {decisions[row, zone]}"
    for row, zone in np.argwhere((slack < 0) & served):
        yield f"{zones._label(zone)}: {words[row].format(smaller[row, zone], larger[row, zone])}"


def broken_limits(zones: Zones, served: Flags, decisions: Floats) -> Iterator[str]:
    limits, prices = given_limits(zones), decisions[[0, 0, 1, 1]]
    excess = (limits - prices) * [[1], [-1], [1], [-1]]
    allowed = TOLERANCE * zones.market_size / zones.price_sensitivity
    for row, zone in np.argwhere(served & (excess > allowed)):
        yield (
            f"{zones._label(zone)}: {DECISIONS[row // 2]} {prices[row, zone]:.10g} is "
            f"{('below', 'above')[row % 2]} {list(PRICE_LIMITS)[row]}, {limits[row, zone]:.10g}"
        )


def broken_lanes(
    problem: Problem, zone: Ints, site: Ints, is_open: Flags, has_lane: Flags
) -> Iterator[str]:
    """For the lanes that the plan uses."""
    zones, sites = problem.zones, problem.sites
    for at in (~has_lane).nonzero()[0]:
        yield f"{zones._label(zone[at])}: the lane from {sites._label(site[at])} is forbidden"
    for at in (~is_open[site]).nonzero()[0]:
        supplier = sites._label(site[at])
        yield f"{zones._label(zone[at])}: it is served by {supplier}, which is not open"
    is_missing = problem._required.copy()
    is_missing[zone] = False
    for index in is_missing.nonzero()[0]:
        yield f"{zones._label(index)}: it must be served, and is not"
    if problem._pins.max() >= 0:
        pins = problem._pins[zone]
        for at in ((pins >= 0) & (site != pins)).nonzero()[0]:
            yield (
                f"{zones._label(zone[at])}: it is pinned to {sites._label(pins[at])}, but served "
                f"by {sites._label(site[at])}"
            )


def broken_flows(problem: Problem, flows: Flows, got: Floats, site_of_zone: Ints) -> Iterator[str]:
    """For known demand, where the plan gives its flows. `deliveries` gives those, and `got`."""
    zones, demand, most = problem.zones, problem._demand, np.zeros(len(got))
    slack, lanes = TOLERANCE * demand, np.bincount(flows.zone, minlength=len(zones))
    np.maximum.at(most, flows.zone, flows.units)
    named = np.bincount(
        flows.zone, flows.units * (flows.site == site_of_zone[flows.zone]), len(zones)
    )
    is_short = (lanes > 0) & (got < demand)
    for at in np.flatnonzero(~(flows.units >= 0)):
        yield f"{zones._label(flows.zone[at])}: a flow of {flows.units[at]:.10g} is not at least 0"
    for is_broken, words in (
        (got > demand, "it gets {0:.10g}, more than its demand of {1:.10g}"),
        (is_short & problem._required, "it must be served, and gets {0:.10g} of {1:.10g}"),
        (
            (is_short | (lanes > 1)) & (not problem.split),
            "it is split, and the problem has split=False",
        ),
        (named < most - slack, "site_of_zone is not its largest supplier in `flow`"),
    ):
        for zone in np.flatnonzero(is_broken):
            yield f"{zones._label(zone)}: {words.format(got[zone], demand[zone])}"


def mixed_sources(problem: Problem, zones: Ints) -> Iterator[str]:
    for zone in zones:
        yield (
            f"{problem.zones._label(zone)}: its products do not come in the same shares, and the "
            "problem has split_products=False"
        )


def broken_service(problem: Problem, flows: Flows) -> Iterator[str]:
    zones, service = problem.zones, problem.service
    if service is not None and isinstance(zones, FixedZones):
        units = flows.units[~problem._is_far(flows.zone, flows.site)]
        if not keeps_service(units, problem._demand, service.share):
            near, total = units.sum(), problem._demand.sum()
            within = "" if service.within_km is None else f" within {_radius(problem)}"
            yield (
                f"{100 * near / total:.6g}% of demand is served{within}, less than the service's "
                f"share, {100 * service.share:.6g}%"
            )


def _radius(problem: Problem) -> str:
    assert problem.service and problem.service.within_km is not None
    unit, scale = shown_unit(problem)
    return f"{problem.service.within_km * scale:,.10g} {unit}".strip()


def broken_sites(problem: Problem, is_open: Flags, flows: Flows, load: Floats) -> Iterator[str]:
    sites = problem.sites
    is_over, is_under = misfits(flows, sites.capacity, sites.min_load)
    for site in is_over.nonzero()[0]:
        yield (
            f"{sites._label(site)}: load {load[site]:.10g} is above capacity "
            f"{sites.capacity[site]:.10g}"
        )
    # The codes are 1 for "open" and 2 for "closed".
    for site in (sites._codes == 1 + is_open).nonzero()[0]:
        yield f"{sites._label(site)}: its status is '{sites.status[site]}', and the plan differs"
    if sites._has_min_load:
        for site in (is_open & is_under).nonzero()[0]:
            yield (
                f"{sites._label(site)}: load {load[site]:.10g} is below min_load "
                f"{sites.min_load[site]:.10g}"
            )
    for label, sizes in sites._sizes().items():
        if len(opened := np.compress(is_open[sizes], sizes)) > 1:
            yield f"location {label!r} has more than one size open: {sites._labels(opened)}"
    count = np.count_nonzero(is_open)
    if count < problem.min_sites:
        yield f"{count} sites are open, fewer than min_sites, {problem.min_sites}"
    if problem.max_sites is not None and count > problem.max_sites:
        yield f"{count} sites are open, more than max_sites, {problem.max_sites}"
    for limit in problem._count_limits():
        count = np.count_nonzero(is_open[limit.sites])
        has = f"{limit.label} has {count} open {'site' if count == 1 else 'sites'}"
        if count < limit.min_sites:
            yield f"{has}, fewer than its min_sites in site_counts, {limit.min_sites}"
        if limit.max_sites is not None and count > limit.max_sites:
            yield f"{has}, more than its max_sites in site_counts, {limit.max_sites}"
