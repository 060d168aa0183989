"""Problems that are made for the search alone. They are not checked, and no caller sees one."""

from typing import Any

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.site_costs import Charges
from fastlra.model.surcharge import Surcharge
from fastlra.model.table import read_only


def unchecked(problem: Problem, **fields: Any) -> Problem:
    """A copy with some attributes changed and unchecked."""
    twin = object.__new__(Problem)
    twin.__dict__.update(problem.__dict__, **fields)
    return twin


def surcharged(problem: Problem, more: Surcharge) -> Problem:
    """With `more` on the lanes' costs.

    What a site adds to all its products goes into its inbound cost, where scans see it sooner.
    """
    table = more.table if problem._surcharge is None else more.table + problem._surcharge.table
    least = table.min(axis=0) if table.shape[1] > 1 else np.zeros(1)
    by_site = (table - np.where(least < np.inf, least, 0.0)).min(axis=1)
    by_site[by_site == np.inf] = 0.0
    sites = problem.sites._with_column("inbound_cost", problem.sites.inbound_cost + by_site)
    table = np.maximum(table - by_site[:, None], 0.0)
    return unchecked(
        problem, sites=sites, _surcharge=more._replace(table=table) if table.any() else None
    )


def permuted(problem: Problem, order: Ints) -> Problem:
    """Some zones, in another order."""
    twin = object.__new__(Problem)
    twin.__dict__.update(problem.__dict__, zones=problem.zones._permuted(order))
    twin.__dict__.update(_pins=read_only(problem._pins[order]), _required=problem._required[order])
    twin.__dict__["_items"] = twin.zones
    twin.__dict__.pop("_demand", None)
    if (surcharge := problem._surcharge) is not None:
        twin.__dict__["_surcharge"] = surcharge._replace(mix=surcharge.mix.of(order))
    if problem.products is not None:
        own = np.arange(len(problem._items)).reshape(problem._shape)[order]
        twin.__dict__["_items"] = problem._items._permuted(own.ravel())
    if isinstance(lanes := problem.lanes, Distance):
        tables = {field: table[order] for field, table in lanes._tables().items()}
        twin.__dict__["lanes"] = lanes.replace(**tables)
    else:
        twin.__dict__["lanes"] = table = lanes[order]
        read_only(table if isinstance(table, np.ndarray) else table.data)
    return twin


def with_worth(problem: Problem, worth: Floats) -> Problem:
    """Known demand with another price or `unserved_cost`, of any sign."""
    field = "unserved_cost" if problem.minimises_cost else "price"
    zones = problem.zones._with_column(field, worth)
    return unchecked(problem, zones=zones, _items=zones)


def with_charges(problem: Problem, net: Floats) -> Problem:
    """With these costs, over the horizon, for opening the sites."""
    return unchecked(problem, _charges=Charges(net))


def with_surcharge(problem: Problem, surcharge: Surcharge | None) -> Problem:
    return unchecked(problem, _surcharge=surcharge)
