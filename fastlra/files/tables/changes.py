"""A comparison with today, as a table of what changes and a part of the summary."""

from typing import Any

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.files.formats.table_writing import Picked, Table
from fastlra.model.comparison import Comparison
from fastlra.model.given_plans import checked_plants
from fastlra.model.plan import Plan

_AMOUNTS = ("as_is", "repriced", "gain", "price_gain", "network_gain")
_INDICES = ("sites_opened", "sites_closed", "zones_moved")
_PLANT_INDICES = ("plants_opened", "plants_closed")
_TEXTS = ("violations", "warnings")
# So many indices fit in one of Excel's cells.
_PER_CELL = 3_000


def _plant_changes(comparison: Comparison) -> dict[str, Ints]:
    old, new = comparison._today.plan, comparison._result.plan
    if new is None or new.plant_is_open is None:
        return {}
    was_open, is_open = checked_plants(comparison._result.problem, old), new.plant_is_open
    changed = is_open & ~was_open, was_open & ~is_open
    return dict(zip(_PLANT_INDICES, map(np.flatnonzero, changed), strict=True))


def _moved(comparison: Comparison) -> Ints:
    """The zones that move, or the items where each product has its own site."""
    old, new = comparison._today.plan, comparison._result.plan
    assert new is not None
    if new.site_of_zone.ndim == 1:
        return comparison.zones_moved
    return np.flatnonzero(old.site_of_zone.ravel() != new.site_of_zone.ravel())


def changes_table(comparison: Comparison) -> Table:
    """A row for each plant or site that opens or closes, and each zone that moves."""
    problem, old, new = comparison._result.problem, comparison._today.plan, comparison._result.plan
    assert new is not None
    turns = [
        (table, verb, at, load)
        for table, indices, load in (
            (problem.plants, _plant_changes(comparison).values(), "plant_load"),
            (problem.sites, (comparison.sites_opened, comparison.sites_closed), "site_load"),
        )
        if table is not None
        for verb, own in zip(("opens", "closes"), indices, strict=True)
        for at in own.tolist()
    ]
    zone = moved = _moved(comparison)
    blanks, products = np.full(len(turns), -1), {}
    if problem._has_own_sites and problem.products is not None:
        zone, product = np.divmod(moved, len(problem.products))
        products["product"] = Picked(problem.products.display_names(), np.append(blanks, product))
    zones, sites = problem.zones.display_names(), problem.sites.display_names()

    def units(plan: Plan) -> Floats:
        own = (plan.store_order + plan.online_order).ravel() if products else plan._volume()
        return np.append([getattr(plan, load)[at] for _, _, at, load in turns], own[moved])

    return {
        "change": [f"{table._NOUN} {verb}" for table, verb, *_ in turns]
        + ["zone moves"] * len(moved),
        "name": [table._display_name(at) for table, _, at, _ in turns]
        + [zones[at] for at in zone.tolist()],
        **products,
        "from_site": Picked(sites, np.append(blanks, old.site_of_zone.ravel()[moved])),
        "to_site": Picked(sites, np.append(blanks, new.site_of_zone.ravel()[moved])),
        "units_today": units(old),
        "units_proposed": units(new),
    }


def count_changes(comparison: Comparison) -> int:
    """The rows of `changes_table`."""
    turns = comparison.sites_opened, comparison.sites_closed, *_plant_changes(comparison).values()
    return sum(map(len, turns)) + len(_moved(comparison))


def today_summary(comparison: Comparison) -> dict[str, Any]:
    return {
        **{key: getattr(comparison, key) for key in _AMOUNTS},
        "parts": comparison._today.as_is._parts(),
        "violations": list(comparison.violations),
        "warnings": list(comparison._today.warnings),
        **{key: getattr(comparison, key).tolist() for key in _INDICES},
        **{key: own.tolist() for key, own in _plant_changes(comparison).items()},
    }


def today_rows(today: dict[str, Any]) -> list[list[Any]]:
    """`today_summary` as a workbook's keys and values. A list takes as many rows as it needs."""
    rows = [[key, today[key]] for key in _AMOUNTS]
    rows += [[f"parts.{part}", amount] for part, amount in today["parts"].items()]
    rows += [[key, text] for key in _TEXTS for text in today[key]]
    for key in filter(today.__contains__, (*_INDICES, *_PLANT_INDICES)):
        runs = (today[key][at : at + _PER_CELL] for at in range(0, len(today[key]), _PER_CELL))
        rows += [[key, " ".join(map(str, run))] for run in runs]
    return [[f"today.{key}", value] for key, value in rows]


def today_of(rows: list[tuple[str, Any]], has_plants: bool) -> dict[str, Any]:
    """The reverse of `today_rows`."""
    lists = *_TEXTS, *_INDICES, *_PLANT_INDICES * has_plants
    today: dict[str, Any] = {"parts": {}, **{key: [] for key in lists}}
    for dotted, value in rows:
        key = dotted.removeprefix("today.")
        if key.startswith("parts."):
            today["parts"][key.removeprefix("parts.")] = value
        elif key in lists:
            today[key] += [value] if key in _TEXTS else map(int, str(value).split())
        else:
            today[key] = value
    return today
