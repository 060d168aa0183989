"""How far demand is from its sites, and the service that this gives."""

from itertools import pairwise

import numpy as np
from matplotlib.ticker import MaxNLocator

from fastlra.model.given_plans import flows_of
from fastlra.model.lanes import Distance, with_allowance
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.reach import Travel, shown_unit, travel
from fastlra.model.zones import FixedZones
from fastlra.report.amounts import with_unit
from fastlra.report.tables import Table, figure, share

_MOST_BANDS = 8
# The share of units that bands of one width must hold.
_BANDED = 0.95


def length(problem: Problem, stored: float) -> str:
    """A limit as the user wrote it."""
    unit, scale = shown_unit(problem)
    return f"{stored * scale:,.10g} {unit}".strip()


def service_radius(problem: Problem) -> float | None:
    within = problem.service and problem.service.within_km
    return within if isinstance(within, float) and within < np.inf else None


def demand_served(problem: Problem, plan: Plan, only_near: bool = False) -> str:
    """The share of known demand; with `only_near`, over lanes that count towards the service."""
    zone, site, units = flows_of(problem, plan)
    if only_near:
        units = units[~problem._assigned._is_far(zone, site)]
    return share(units.sum(), problem._demand.sum())


def measured(problem: Problem, plan: Plan) -> Travel:
    """Today may use lanes that the problem gives no length, and these are left out."""
    km, units = travel(problem, plan)
    return Travel(km[np.isfinite(km)], units[np.isfinite(km)])


def band_table(problem: Problem, plan: Plan, today: Plan | None) -> Table | None:
    """Units by round bands of distance. A lane on an edge is in the nearer band."""
    if not isinstance(problem.lanes, Distance):
        return None
    (unit, scale), plans = shown_unit(problem), [plan] if today is None else [plan, today]
    trips = [measured(problem, own) for own in plans]
    if not len(trips[0].km) or not any(own.km.any() for own in trips):
        return None
    # A few remote zones would put all the others in one band, so the last band has no end.
    km, volume = trips[0]
    order = np.argsort(km)
    most = km[order][volume[order].cumsum() >= _BANDED * volume.sum()][0]
    reach = scale * (most or max(own.km.max(initial=0.0) for own in trips))
    edges = np.asarray(MaxNLocator(_MOST_BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach))
    limits = np.array([with_allowance(edge) for edge in edges[1:]])
    names = [f"{low:,.10g} to {high:,.10g}" for low, high in pairwise(edges)]
    names.append(f"Over {edges[-1]:,.10g}")
    bands = [np.searchsorted(limits, own.km * scale) for own in trips]
    count = 1 + max(int(own.max(initial=0)) for own in bands)
    units = [np.bincount(band, own.units, count) for band, own in zip(bands, trips, strict=True)]
    is_known = isinstance(problem.zones, FixedZones)
    wholes = [problem._demand.sum() if is_known else own.sum() for own in units]
    rows = [
        [
            names[at],
            figure(units[0][at], 0),
            share(units[0][at], wholes[0]),
            *(share(own[: at + 1].sum(), whole) for own, whole in zip(units, wholes, strict=True)),
        ]
        for at in range(count)
    ]
    titles = [with_unit("Distance", unit), "Units", "Share", "Within", "Within, today"]
    return Table(titles[: len(rows[0])], rows, count)
