"""A caller's plan as arrays that are checked to suit the problem."""

from typing import Any

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import as_floats
from fastlra.model.lanes import is_sparse
from fastlra.model.plan import Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.tolerance import TOLERANCE
from fastlra.model.zones import FixedZones


def flows_of(problem: Problem, plan: Plan) -> Flows:
    """The lanes that a plan uses, those of zones that get nothing among them.

    Units are of size, and the zones are those of `problem._assigned`.
    """
    site, has_own_sites = checked_assignment(problem, plan.site_of_zone), problem._has_own_sites
    if is_fixed := isinstance(problem.zones, FixedZones):
        units = problem._assigned._demand
    else:
        units = np.add(plan.store_order, plan.online_order)
        units = problem._item_sizes(units) if has_own_sites else problem._in_size(units)
    is_by_product = plan._given_product_flow is not None and problem.products is not None
    if not is_fixed or (not is_by_product and plan._given_flow is None):
        served = np.flatnonzero(site >= 0)
        return Flows(served, site[served], units[served])
    if is_by_product:
        given = _product_flows(problem, plan)
        if (flow := plan.__dict__.get("flow")) is not None:
            _check_sums(problem, _stored(problem, "flow", flow), _by_zone(problem, given))
        given = given if has_own_sites else _by_zone(problem, given)
    else:
        given = _stored(problem, "flow", plan._given_flow)
        given = _by_item(problem, given, units) if has_own_sites else given
    idle = np.flatnonzero((site >= 0) & (units == 0))
    return Flows._make(map(np.append, given, (idle, site[idle], units[idle])))


def _by_zone(problem: Problem, flows: Flows) -> Flows:
    """The sums of the items' flows on each lane."""
    return _summed(problem, flows._replace(zone=flows.zone // problem._shape[1]))


def _summed(problem: Problem, flows: Flows) -> Flows:
    """With each lane listed once."""
    sites = len(problem.sites)
    pairs, lane = np.unique(flows.zone.astype(np.int64) * sites + flows.site, return_inverse=True)
    return Flows(pairs // sites, pairs % sites, np.bincount(lane, flows.units).astype(float))


def _by_item(problem: Problem, flows: Flows, amounts: Floats) -> Flows:
    """Zones' flows, shared among their items as `amounts` are. All are in units of size."""
    at, product = problem._is_sold().reshape(problem._shape)[flows.zone].nonzero()
    zone = flows.zone[at].astype(np.int64)
    item, volume = zone * problem._shape[1] + product, problem._in_zones(amounts)[zone]
    share = np.divide(flows.units[at], volume, out=np.zeros(len(at)), where=volume != 0)
    return Flows(item, flows.site[at], amounts[item] * share)


def mixed_zones(problem: Problem, plan: Plan) -> Ints:
    """The zones whose sites, in a given `product_flow`, send unlike shares of their products."""
    assert isinstance(problem._items, FixedZones)
    given = _product_flows(problem, plan)
    alike = _by_item(problem, _by_zone(problem, given), problem._item_sizes(problem._items.demand))
    items = _differing(problem, given, alike, problem._of_items(problem._demand))
    return np.unique(items // problem._shape[1])


def _check_sums(problem: Problem, flows: Flows, sums: Flows) -> None:
    """An edit of one of `flow` and `product_flow` must not be lost to the other."""
    if len(zones := np.unique(_differing(problem, flows, sums, problem._demand))):
        raise InputError(
            f"the plan's flow and product_flow disagree for {problem.zones._labels(zones)}; set "
            "one of them to None"
        )


def _differing(problem: Problem, one: Flows, other: Flows, scale: Floats) -> Ints:
    """The zone of each lane on which two sets of flows differ."""
    gaps = _summed(problem, Flows._make(map(np.append, one, other._replace(units=-other.units))))
    return gaps.zone[np.abs(gaps.units) > TOLERANCE * scale[gaps.zone]]


def _product_flows(problem: Problem, plan: Plan) -> Flows:
    """A plan's `product_flow` by item, in units of size."""
    assert problem.products is not None
    size, by_product = problem.products.size, plan.product_flow
    if len(by_product) != len(size):
        raise InputError(
            f"the plan's product_flow must have an array for each of {len(size)} products"
        )
    parts = []
    for product, given in enumerate(by_product):
        zone, site, units = _stored(problem, "product_flow", given)
        parts.append((zone.astype(np.int64) * len(size) + product, site, units * size[product]))
    return Flows._make(map(np.concatenate, zip(*parts, strict=True)))


def _stored(problem: Problem, field: str, given: Any) -> Flows:
    from scipy.sparse import coo_array

    given = given if is_sparse(given) else as_floats(field, given)
    if given.shape != (shape := (len(problem.zones), len(problem.sites))):
        raise InputError(
            f"the plan's {field} has shape {given.shape}; it must be zones × sites, {shape}"
        )
    pairs = coo_array(given, dtype=float, copy=True)
    pairs.sum_duplicates()
    pairs.eliminate_zeros()
    return Flows(pairs.row, pairs.col, pairs.data)


def checked_assignment(problem: Problem, site_of_zone: object) -> Ints:
    """`site_of_zone` as indices of the problem's sites, or -1, for each zone of `_assigned`.

    Under `split_products`, one site for a zone stands for all of its products.
    """
    site = as_floats("site_of_zone", site_of_zone)
    if problem._has_own_sites and site.ndim > 1:
        _check_grid("site_of_zone", site, problem)
    else:
        _check_length("site_of_zone", site, len(problem.zones), "zone")
    if problem._has_own_sites:
        site = site.ravel() if site.ndim > 1 else problem._of_items(site)
        site = np.where(problem._is_sold(), site, -1)
    known = (site >= -1) & (site < len(problem.sites)) & (site == np.floor(site))
    if not known.all():
        zone = int(np.argmin(known))
        raise InputError(
            f"site_of_zone of {problem._assigned.zones._label(zone)} is {site[zone]:g}; it must be "
            f"-1 or a site's index, below {len(problem.sites)}"
        )
    return site.astype(np.int64)


def checked_plants(problem: Problem, plan: Plan) -> Flags:
    """Which plants a plan opens. A plan made without plants opens none."""
    assert problem.plants is not None
    if plan.plant_is_open is None:
        return np.zeros(len(problem.plants), dtype=bool)
    is_open = as_floats("plant_is_open", plan.plant_is_open)
    _check_length("plant_is_open", is_open, len(problem.plants), "plant")
    return is_open != 0


def checked_supply_of(problem: Problem, plan: Plan) -> Floats:
    """A plan's supply as sites × plants × products, even where there are no products."""
    assert problem.plants is not None
    shape = len(problem.sites), len(problem.plants), *problem._shape[1:]
    given = plan.supply.toarray() if is_sparse(plan.supply) else plan.supply
    units = np.zeros(shape) if given is None else as_floats("supply", given)
    if units.shape != shape:
        words = "sites × plants" + " × products" * (len(shape) > 2)
        raise InputError(f"the plan's supply has shape {units.shape}; it must be {words}, {shape}")
    return units.reshape(*shape[:2], -1)


def _check_grid(field: str, grid: Floats, problem: Problem) -> None:
    if grid.shape != problem._shape:
        raise InputError(
            f"the plan's {field} has shape {grid.shape}; the problem has zones × products, "
            f"{problem._shape}"
        )


def _check_length(field: str, column: Floats, length: int, noun: str) -> None:
    if column.shape != (length,):
        raise InputError(
            f"the plan's {field} has shape {column.shape}; the problem has {length} {noun}s"
        )


def checked_network(problem: Problem, plan: Plan, argument: str) -> tuple[Ints, Flags]:
    """A plan's assignments and open sites, which must be the right size for the problem."""
    if not isinstance(plan, Plan):
        raise InputError(f"{argument} is a {type(plan).__name__}; it must be a Plan")
    site = checked_assignment(problem, plan.site_of_zone)
    is_open = as_floats("site_is_open", plan.site_is_open)
    _check_length("site_is_open", is_open, len(problem.sites), "site")
    return site, is_open != 0


def checked_decision(problem: Problem, plan: Plan, field: str) -> Floats:
    """A decision for each item."""
    column = as_floats(field, getattr(plan, field))
    if problem.products is None:
        _check_length(field, column, len(problem.zones), "zone")
    else:
        _check_grid(field, column, problem)
    return column.reshape(-1)


def item_flows(problem: Problem, flows: Flows, units: Floats) -> Flows:
    """`flows_of` by item, and in units of its product. `units` is what each item gets in all."""
    if problem.products is None:
        return flows
    size = problem.products.size
    if not problem._has_own_sites:
        flows = _by_item(problem, flows, problem._item_sizes(units))
    return flows._replace(units=flows.units / size[flows.zone % len(size)])


def units_sent(problem: Problem, flows: Flows) -> Floats:
    """From `item_flows`, what leaves the sites: sites × products, or one column with none."""
    width = 1 if problem.products is None else len(problem.products)
    place = flows.site * width + flows.zone % width
    return (
        np.bincount(place, flows.units, len(problem.sites) * width).astype(float).reshape(-1, width)
    )
