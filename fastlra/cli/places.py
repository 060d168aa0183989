"""A result's open plants and sites, as lines for the terminal."""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.facilities import Facilities
from fastlra.model.result import Result
from fastlra.model.zones import Zones
from fastlra.runtime.terminal import printable

_MOST_LISTED = 15


def open_places(result: Result) -> list[str]:
    plan, problem = result.plan, result.problem
    if plan is None:
        return []
    # Whole zones of known demand give a site's capacity no price.
    prices = plan.shadow_price if isinstance(problem.zones, Zones) or problem.split else None
    zones = "Zones", plan._zones_by_site()
    return open_plants(result) + _lines(
        problem.sites, plan.site_is_open, zones, plan.site_load, prices
    )


def open_plants(result: Result) -> list[str]:
    plan, plants = result.plan, result.problem.plants
    if plan is None or plants is None:
        return []
    sites = "Sites", plan.supply.reshape(*plan.supply.shape[:2], -1).any(axis=2).sum(axis=0)
    return _lines(plants, plan.plant_is_open, sites, plan.plant_load, plan.plant_shadow_price)


def _lines(
    places: Facilities,
    is_open: Flags,
    served: tuple[str, Ints],
    load: Floats,
    prices: Floats | None,
) -> list[str]:
    """`served` is a title, and how many each place serves."""
    if not len(opened := np.flatnonzero(is_open)):
        return []
    listed = opened[np.argsort(-load[opened], kind="stable")][:_MOST_LISTED]
    names = {at: printable(places._display_name(at)) for at in listed}
    (title, counts), noun = served, places._NOUN.capitalize()
    width = max(map(len, [noun, *names.values()]))
    lines = [
        "",
        f"{noun:<{width}}  {title:>7}  {'Load':>13}  {'Capacity':>13}"
        + ("" if prices is None else f"  {'Shadow price':>12}"),
    ]
    lines += [
        f"{name:<{width}}  {counts[at]:>7,}  {load[at]:>13,.1f}  {places.capacity[at]:>13,.1f}"
        + ("" if prices is None else f"  {prices[at]:>12,.3f}")
        for at, name in names.items()
    ]
    return lines + [f"... and {len(opened) - len(listed):,} more"] * (len(opened) > len(listed))
