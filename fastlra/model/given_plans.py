"""A caller's plan as arrays that are checked to suit the problem."""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import as_floats
from fastlra.model.lanes import is_sparse
from fastlra.model.plan import Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones


def flows_of(problem: Problem, plan: Plan) -> Flows:
    """The lanes that a plan uses, those of zones that get nothing among them."""
    zones, site, given = (
        problem.zones,
        checked_assignment(problem, plan.site_of_zone),
        plan._given_flow,
    )
    is_fixed = isinstance(zones, FixedZones)
    units = (
        problem._demand
        if is_fixed
        else problem._in_size(np.add(plan.store_order, plan.online_order))
    )
    if given is None or not is_fixed:
        served = np.flatnonzero(site >= 0)
        return Flows(served, site[served], units[served])
    from scipy.sparse import coo_array

    given, shape = (
        given if is_sparse(given) else as_floats("flow", given),
        (len(zones), len(problem.sites)),
    )
    if given.shape != shape:
        raise InputError(
            f"the plan's flow has shape {given.shape}; it must be zones × sites, {shape}"
        )
    pairs = coo_array(given, dtype=float, copy=True)
    pairs.sum_duplicates()
    pairs.eliminate_zeros()
    idle = np.flatnonzero((site >= 0) & (units == 0))
    return Flows(
        np.append(pairs.row, idle),
        np.append(pairs.col, site[idle]),
        np.append(pairs.data, units[idle]),
    )


def checked_assignment(problem: Problem, site_of_zone: object) -> Ints:
    """`site_of_zone` as indices of the problem's sites, or -1."""
    site = as_floats("site_of_zone", site_of_zone)
    _check_length("site_of_zone", site, len(problem.zones), "zone")
    known = (site >= -1) & (site < len(problem.sites)) & (site == np.floor(site))
    if not known.all():
        zone = int(np.argmin(known))
        raise InputError(
            f"site_of_zone of {problem.zones._label(zone)} is {site[zone]:g}; it must be -1 or a "
            f"site's index, below {len(problem.sites)}"
        )
    return site.astype(np.int64)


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
    elif column.shape != problem._shape:
        raise InputError(
            f"the plan's {field} has shape {column.shape}; the problem has zones × products, "
            f"{problem._shape}"
        )
    return column.reshape(-1)
