"""The `flows` table of a plan in which zones are split, or served in part."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, repeats
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Options, find_header
from fastlra.files.complaints import Complaints
from fastlra.files.formats.table_writing import Picked, Table
from fastlra.files.tables.layouts import FLOWS, PRODUCT_FLOWS
from fastlra.model.given_plans import flows_of
from fastlra.model.plan import Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones


class Names(NamedTuple):
    """What a plan's tables may name."""

    zones: Register
    sites: Register
    products: Register | None = None
    plants: Register | None = None


def flow_table(problem: Problem, plan: Plan) -> Table | None:
    """Every lane in use; or None if each zone's site says it all."""
    zones = problem.zones
    if plan._given_flow is None or not isinstance(zones, FixedZones):
        return None
    zone, site, units = flows_of(problem, plan)
    if np.array_equal(units, problem._assigned._demand[zone]):
        return None
    used, products = np.flatnonzero(units > 0), {}
    if problem._has_own_sites:
        used = used[np.argsort(zone[used], kind="stable")]
    zone, site, units = zone[used], site[used], units[used]
    if problem._has_own_sites and problem.products is not None:
        zone, product = np.divmod(zone, len(problem.products))
        products["product"] = Picked(problem.products.display_names(), product)
        units = units / problem.products.size[product]
    return {
        "zone": Picked(zones.display_names(), zone),
        **products,
        "site": Picked(problem.sites.display_names(), site),
        "units": units,
    }


def has_flow_titles(sheet: Sheet) -> bool:
    return len(find_header(sheet, FLOWS, Options())[1]) == len(FLOWS.keywords)


def read_flows(
    sheet: Sheet,
    names: Names,
    size: Floats | None,
    complaints: Complaints,
    site_of_zone: Ints | None = None,
) -> Flows:
    """They must agree with `site_of_zone`, if a table of zones has given that.

    With each product's `size`, the products have sites of their own, and the flows are the items'.
    """
    zones, sites, layout = names.zones, names.sites, FLOWS if size is None else PRODUCT_FLOWS
    columns = Columns(sheet, layout, Options(), complaints)
    columns.require(*layout.keywords)
    complaints.raise_any()
    columns.skip_unknown_totals("zone", zones)
    zone, site = columns.look_up("zone", zones), columns.look_up("site", sites)
    units = columns.numbers("units")
    if size is not None and names.products is not None:
        product = columns.look_up("product", names.products)
        zone, units = zone * len(size) + product, units * size[product]
    complaints.raise_any()
    is_twice = np.zeros(len(zone), dtype=bool)
    is_twice[repeats(zone * len(sites.names) + site)[:, 0]] = True
    columns.complain(is_twice, "site", "is there twice for its zone")
    if site_of_zone is not None:
        _check_agreement(columns, site_of_zone, zone, site)
    complaints.raise_any()
    return Flows(zone, site, units)


def with_flows(plan: Plan, sheet: Sheet, names: Names, complaints: Complaints) -> Plan:
    """`plan` with a table's flows. A zone that has no row gets its order from its own site."""
    own_site, size = plan.site_of_zone.ravel(), plan._size if plan.site_of_zone.ndim == 2 else None
    volume = plan._volume() if size is None else (plan.store_order * size).ravel()
    zone, site, units = read_flows(sheet, names, size, complaints, own_site)
    whole = np.setdiff1d(np.flatnonzero((own_site >= 0) & (volume > 0)), zone)
    zone, site = np.append(zone, whole), np.append(site, own_site[whole])
    units = np.append(units, volume[whole])
    return plan._with_flows(Flows(zone[units > 0], site[units > 0], units[units > 0]))


def _check_agreement(columns: Columns, site_of_zone: Ints, zone: Ints, site: Ints) -> None:
    """An edit of one table alone would otherwise be lost."""
    agrees = np.isin(zone, zone[site == site_of_zone[zone]])
    why = "has another site, or none, in the table of zones; make the two tables agree"
    columns.complain(~agrees, "zone", why)
