"""What sites and plants cost whatever they carry: to open, to run and to close."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.facilities import Facilities

if TYPE_CHECKING:
    from fastlra.model.problem import Problem


def paid_by(table: Facilities, is_open: Flags, horizon: float) -> dict[str, Floats]:
    """Over the horizon: the fixed costs, and any running and closing costs."""
    paid = {"fixed_cost": table.fixed_cost * is_open}
    if "running_cost" in table._fields:
        paid["running_cost"] = horizon * table.running_cost * is_open
    if "closing_cost" in table._fields:
        paid["closing_cost"] = table.closing_cost * (table.existing & ~is_open)
    return paid


def paid_by_site(problem: "Problem", is_open: Flags) -> dict[str, Floats]:
    return paid_by(problem.sites, is_open, problem.horizon)


class Charges(NamedTuple):
    """Over the horizon, a choice of sites costs `constant` plus `net` for each that is open."""

    # Below 0 where closing a site costs more than keeping it.
    net: Floats
    constant: float = 0.0
    # Sites that some best plan opens. The sum holds only for choices that open them.
    is_kept: Flags | None = None


def charges_of(problem: "Problem", table: Facilities) -> Charges:
    """Those of the problem's sites, or of its plants."""
    keeping = table.fixed_cost
    if "running_cost" in table._fields:
        keeping = keeping + problem.horizon * table.running_cost
    if "closing_cost" not in table._fields:
        return Charges(keeping)
    closing = table.closing_cost * table.existing
    is_kept = (closing > keeping) & (table.status == "candidate")
    if table is problem.sites:
        is_kept &= may_stand_idle(problem)
    # A cost that is never paid is left out, as a huge one would round the others away.
    closing[is_kept | (table.status == "open")] = 0.0
    return Charges(keeping - closing * (table.status != "closed"), float(closing.sum()), is_kept)


def may_stand_idle(problem: "Problem") -> Flags:
    """The sites that any plan could open as well, and leave empty, without breaking a rule."""
    sites = problem.sites
    may = sites.min_load == 0
    if problem.max_sites is not None and problem.max_sites < len(sites):
        may[:] = False
    if sites._next_size is not None:
        may &= sites._next_size == np.arange(len(sites))
    for limit in problem._count_limits():
        if limit.max_sites is not None:
            may[limit.sites] = False
    return may
