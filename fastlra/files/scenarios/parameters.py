"""The parameters that a scenario can change, and the cells that their names pick out."""

import re

import numpy as np

from fastlra.arrays import Flags
from fastlra.errors import InputError
from fastlra.files.cells.names import Register
from fastlra.model.geometry import KM_PER_MILE
from fastlra.model.lanes import Distance
from fastlra.model.limits import BOTH_CHANNELS, PRICE_LIMITS
from fastlra.model.problem import Problem
from fastlra.model.sites import SITE_COSTS
from fastlra.model.table import Table
from fastlra.model.zones import PARAMETERS, FixedZones

PROBLEM = ("unit_cost", "horizon", "noise", "min_sites", "max_sites", "split")
SERVICE = ("share", "within_km")
_SITES = ("capacity", *SITE_COSTS, "status", "min_load")
_PLANTS = ("capacity", "fixed_cost", "unit_cost", "running_cost", "closing_cost", "status")
_FIXED = ("demand", "price", "unserved_cost")
# Costs that may have a column for each product.
BY_PRODUCT = ("handling_cost", "plant_unit_cost")
# Names for several keywords of `Zones` at once. A price is set by equal limits.
SEVERAL = {
    "noise_sd": ("store_noise_sd", "online_noise_sd"),
    **BOTH_CHANNELS,
    **{key: (f"min_{key}", f"max_{key}") for key in ("store_price", "online_price")},
    "price": tuple(PRICE_LIMITS),
}
# Each setting in miles: its twin, and what 1 of it is there.
IN_MILES = {
    "cost_per_mile": ("cost_per_km", 1 / KM_PER_MILE),
    "max_miles": ("max_km", KM_PER_MILE),
    "within_miles": ("within_km", KM_PER_MILE),
}
IN_MILES |= {
    f"supply_{key}": (f"supply_{IN_MILES[key][0]}", IN_MILES[key][1])
    for key in ("cost_per_mile", "max_miles")
}
# A parameter may be written as a setting is, such as `service.share`.
_SECTIONS = {"service.": "", "distance.": "", "plants.": "plant_", "supply.": "supply_"}


def parameters_of(problem: Problem) -> list[str]:
    is_fixed = isinstance(problem.zones, FixedZones)
    zones = [*_FIXED, *SERVICE] if is_fixed else [*PARAMETERS, *PRICE_LIMITS, *SEVERAL, "channels"]
    known = [
        *zones,
        *_SITES,
        *PROBLEM,
        *["size", "split_products"] * bool(problem.products),
        "lanes",
    ]
    known += ["elasticity"] * (not is_fixed)
    if problem.plants is not None:
        known += [*(f"plant_{key}" for key in _PLANTS), "supply"]
    for prefix, lanes in (("", problem.lanes), ("supply_", problem.supply)):
        if isinstance(lanes, Distance):
            known += [prefix + key for key in Distance._ARGUMENTS if key != "km"]
    has_km = isinstance(problem.lanes, Distance)
    return known + [
        key
        for key, (twin, _) in IN_MILES.items()
        if twin in known and (has_km or twin != "within_km")
    ]


def spelt_in_full(problem: Problem, parameter: str) -> str:
    """`plant_capacity[Lyon]` for `plants.capacity[Lyon]`, or for `capacity[Lyon]` if only a plant
    has that name."""
    for section, prefix in _SECTIONS.items():
        if parameter.startswith(section):
            return prefix + parameter.removeprefix(section)
    keyword, _, name = parameter.removesuffix("]").partition("[")
    if problem.plants is None or keyword not in _PLANTS or not name:
        return parameter
    sites, other = problem.sites, table_of(problem, keyword)
    taken = [
        *(other.display_names() if other else ()),
        *(sites._sizes() if keyword == "status" else ()),
    ]
    is_plants = name not in taken and _masks(problem, f"plant_{keyword}", name)
    return f"plant_{parameter}" if is_plants else parameter


def table_of(problem: Problem, keyword: str) -> Table | None:
    if keyword in _SITES:
        return problem.sites
    if keyword.startswith("plant_") or keyword == "supply":
        return problem.plants
    if keyword in ("unit_cost", "size"):
        return problem.products
    is_own = keyword in (*SEVERAL, *problem.zones._ARGUMENTS, "elasticity")
    return problem.zones if is_own else None


def _across(problem: Problem, keyword: str) -> Table | None:
    """What the second name in a parameter's brackets is of, if it may have two."""
    if keyword == "supply":
        return problem.sites
    is_wide = keyword in BY_PRODUCT or table_of(problem, keyword) is problem.zones
    return problem.products if is_wide else None


def _masks(problem: Problem, keyword: str, name: str) -> list[Flags]:
    """Each way to read `name`."""
    table, across = table_of(problem, keyword), _across(problem, keyword)
    if table is None:
        return []
    is_named = np.array(table.display_names()) == name
    if across is None or (is_named.any() and table is not problem.zones):
        return [is_named] * bool(is_named.any())
    edges = [np.array(own.display_names()) for own in (table, across)]
    pairs = [
        (name, "*"),
        ("*", name),
        *((name[: m.start()], name[m.end() :]) for m in re.finditer(", *", name)),
    ]
    masks = (
        np.outer(*((own == word) | (word == "*") for own, word in zip(edges, pair, strict=True)))
        for pair in pairs
    )
    return [mask for mask in masks if mask.any()]


def named(problem: Problem, keyword: str, name: str) -> Flags:
    """Where a change applies: to a zone, site, plant or product, or to a pair with * for all."""
    table, across = table_of(problem, keyword), _across(problem, keyword)
    if len(found := _masks(problem, keyword, name)) > 1 and table and across:
        raise InputError(
            f"{keyword}[{name}] could be a {table._NOUN} or a {across._NOUN}; write [{name}, *] or "
            f"[*, {name}]"
        )
    if found:
        return found[0]
    # Headers are often typed in one case, so another spelling does if only one name fits.
    edges = [own.display_names() for own in (table, across) if own]
    spelt = [own[at] for own in edges if (at := Register("", own).find([name])[0]) >= 0]
    if len(spelt) == 1:
        return _masks(problem, keyword, spelt[0])[0]
    kinds = "zone or site" if problem.products is None else "zone, site or product"
    if keyword == "status" and problem.sites.location is not None:
        kinds = "site or location"
    if table is not None and table is problem.plants:
        kinds = "plant" if across is None else f"plant, {across._NOUN} or pair of them"
        raise InputError(f"{keyword}[{name}]: there is no {kinds} {name!r}")
    if problem.plants is not None and keyword in _PLANTS:
        kinds = f"plant, {kinds}"
    raise InputError(f"{keyword}[{name}]: there is no {kinds} {name!r} with a {keyword}")
