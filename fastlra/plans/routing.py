"""The cheapest supply from given open plants, alone or together with what the sites send on."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.programme import Answer, Programme
from fastlra.lanes.supply import Supply
from fastlra.model.surcharge import Mix
from fastlra.model.tolerance import TOLERANCE

# A share of a site's supply below this is rounding.
_DUST = 1e-13


class Routed(NamedTuple):
    """A plan's supply."""

    is_open: Flags
    # Where each share of a site's supply of a commodity comes from.
    plant: Ints
    site: Ints
    commodity: Ints
    share: Floats
    units: Floats
    # On top of the base, and without the plants' own fixed costs.
    cost: float
    shadow: Floats


class Options(NamedTuple):
    """What sites may send on. The shares taken of a group's options add up to at most 1."""

    group: Ints
    site: Ints
    units: Floats
    value: Floats
    # A row for each option.
    mix: Mix
    is_near: Flags
    # For each group: whether its shares must add up to 1.
    is_required: Flags


class Limits(NamedTuple):
    """On the sites' loads, and on the least volume that counts towards the service."""

    capacity: Floats
    min_load: Floats
    wanted: float = 0.0
    total: float = 0.0


class Routing(NamedTuple):
    answer: Answer
    # The options' shares. With no answer, they and the duals are 0.
    taken: Floats
    site_price: Floats
    plant_price: Floats
    far_price: float
    # Open plants × pairs of a site and a commodity.
    cells: Ints
    sent: Floats


def cheapest_routes(supply: Supply, is_open: Flags, load: Floats) -> tuple[Routed | None, float]:
    """The best supply for these loads by site and commodity, if any; and a bound on its cost."""
    if (found := fitted(supply, is_open, load)) is not None:
        return found, found.cost * (1 - 1e-14)
    cells, plants = load.nonzero(), np.flatnonzero(is_open)
    is_unreached = not np.isfinite(supply.costs(plants, *cells)).any(axis=0).all()
    if is_unreached or load.sum() * (1 - 1e-14) > supply.capacity[plants].sum():
        return None, math.inf
    routing = route(supply, is_open, load)
    found = None if routing.answer.x is None else fitted(supply, is_open, load, routing)
    return found, -routing.answer.bound


def fitted(
    supply: Supply, is_open: Flags, load: Floats, routing: Routing | None = None
) -> Routed | None:
    """The loads from their cheapest plants, or shared as in a `routing`. None if that cannot be."""
    plants, cells = np.flatnonzero(is_open), np.flatnonzero(load)
    site, commodity = np.divmod(cells, load.shape[1])
    cost, shadow = supply.costs(plants, site, commodity), np.zeros(len(is_open))
    if not np.isfinite(cost).any(axis=0).all():
        return None
    share = np.zeros(cost.shape)
    if routing is not None:
        shadow, is_routed = routing.plant_price, np.isin(cells, routing.cells)
        share[:, is_routed] = routing.sent[:, routing.cells.searchsorted(cells[is_routed])]
        share[share < _DUST * share.sum(axis=0)] = 0.0
    if len(loose := np.flatnonzero(share.sum(axis=0) == 0)):
        share[(cost[:, loose] + shadow[plants, None]).argmin(axis=0), loose] = 1.0
    share /= share.sum(axis=0)
    units = share * load.ravel()[cells]
    if (units.sum(axis=1) > supply.given_capacity[plants] * (1 + 0.99 * TOLERANCE)).any():
        return None
    plant, at = used = share.nonzero()
    total = float(units[used].dot(cost[used]))
    return Routed(
        is_open, plants[plant], site[at], commodity[at], share[used], units[used], total, shadow
    )


def route(
    supply: Supply,
    is_open: Flags,
    held: Floats,
    options: Options | None = None,
    limits: Limits | None = None,
) -> Routing:
    """The best shares of the `options`, less the cost of supplying them and the `held` loads."""
    programme, plants, (sites, width) = Programme(), np.flatnonzero(is_open), held.shape
    most, shares = held.ravel().copy(), np.empty(0, np.int64)
    if options is not None:
        option, entry = options.mix.entries(np.arange(len(options.site)))
        cell = options.site[option] * width + options.mix.product[entry]
        units = options.units[option] * options.mix.share[entry]
        most += np.bincount(cell, units, len(most))
    if limits is not None:
        most = np.minimum(most, 1.1 * limits.capacity.repeat(width))
    cells = np.flatnonzero(most)
    balance, most = np.full(len(most), -1), most[cells]
    balance[cells] = programme.add_rows(-held.ravel()[cells], most)
    site_rows, service_row = np.full((2, sites), -1), np.full(1, -1)
    if options is not None and limits is not None:
        shares = programme.add_columns(options.value)
        groups = programme.add_rows(
            np.ones(len(options.is_required)), 1.0, False, options.is_required
        )
        programme.add_entries(groups[options.group], shares, 1.0)
        programme.add_entries(balance[cell], shares[option], units)
        # An option that its site has no room for at all would slip under the tolerance.
        is_tight = (
            np.bincount(options.site, options.units, sites) + held.sum(axis=1) > limits.capacity
        )
        for rows, sign, limit, some in (
            (site_rows[0], 1, limits.capacity, is_tight),
            (site_rows[1], -1, limits.min_load, limits.min_load > 0),
        ):
            rows[some] = programme.add_rows(
                sign * (limit - held.sum(axis=1))[some], limit[some], True
            )
            programme.add_entries(rows[options.site], shares, sign * options.units)
        if limits.wanted > 0:
            service_row = programme.add_rows([-limits.wanted], limits.total, True)
            programme.add_entries(service_row, shares, -options.units * options.is_near)
    cost, capacity = supply.costs(plants, *np.divmod(cells, width)), supply.given_capacity[plants]
    plant, at = np.nonzero(cost < math.inf)
    size = np.minimum(most[at], 1.1 * capacity[plant])
    lanes, plant_rows = programme.add_columns(-cost[plant, at] * size), np.full(len(is_open), -1)
    is_tight = np.bincount(plant, size, len(plants)) > capacity
    plant_rows[plants[is_tight]] = programme.add_rows(capacity[is_tight], capacity[is_tight], True)
    programme.add_entries(balance[cells[at]], lanes, -size)
    programme.add_entries(plant_rows[plants[plant]], lanes, size)
    answer, sent = programme.solve(), np.zeros(cost.shape)
    x = np.zeros(len(shares) + len(lanes)) if answer.x is None else answer.x
    sent[plant, at], duals = x[lanes] * size, np.append(answer.duals, 0.0)
    prices = duals[site_rows[0]] - duals[site_rows[1]], duals[plant_rows], duals[service_row].item()
    return Routing(answer, x[shares], *prices, cells, sent)
