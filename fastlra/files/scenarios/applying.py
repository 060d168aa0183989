"""A change from its words, and the problem that changes give."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.errors import InputError
from fastlra.files.cells.columns import SHARES
from fastlra.files.cells.titles import squeezed, suggestion
from fastlra.files.scenarios.changes import Change, changed_lanes
from fastlra.files.scenarios.count_changes import CountEdits, names_a_group
from fastlra.files.scenarios.elasticity import reference_price, turned
from fastlra.files.scenarios.parameters import (
    IN_MILES,
    PROBLEM,
    SERVICE,
    SEVERAL,
    named,
    parameters_of,
    spelt_in_full,
    table_of,
)
from fastlra.files.tables.layouts import FLAGS, MARKETS
from fastlra.files.tables.scenarios import WORDS
from fastlra.model.facilities import Facilities
from fastlra.model.limits import NO_LIMITS
from fastlra.model.problem import Problem
from fastlra.model.service import Service
from fastlra.model.supply import for_each_product, supply_costs
from fastlra.model.table import Table
from fastlra.model.zone_table import naming_products
from fastlra.model.zones import FixedZones

_TARGET = re.compile(r"(\w+)(?:\[(.+)\])?", re.DOTALL)
_SWITCHES = ("split", "split_products")


def change_of(problem: Problem, parameter: str, value: Any) -> Change:
    parameter = spelt_in_full(problem, str(parameter))
    match, known = _TARGET.fullmatch(parameter), parameters_of(problem)
    if match is None or match[1] not in known:
        hint = suggestion(parameter, known) or f"; they are {', '.join(known)}"
        if problem.plants is None and parameter.startswith(("plant", "supply")):
            hint = ", which has no plants"
        elif problem.products is None and parameter == "split_products":
            hint = ", which has no products"
        raise InputError(f"{parameter!r} is not a parameter of this problem{hint}")
    if match[1] in IN_MILES and problem._given_unit in ("minutes", "time"):
        raise InputError(
            f"the distances are times, so {match[1]} cannot apply; vary {IN_MILES[match[1]][0]}"
        )
    if match[1] == "elasticity" and reference_price(problem) is None:
        raise InputError(
            "elasticity can change only in zones that are given by reference_price, "
            "reference_volume and elasticity; vary price_sensitivity or market_size"
        )
    if match[2] is not None and not names_a_group(problem, match[1], match[2]):
        named(problem, match[1], match[2])
    text = str(value).strip().replace("−", "-")
    if match[1] in _SWITCHES and squeezed(text) not in FLAGS:
        raise InputError(f"{match[1]}: {value!r} must be true or false")
    if match[1] in WORDS:
        return Change(parameter, text, False)
    is_percent = text.endswith("%")
    if is_percent and match[1] in SHARES and text[0] not in "+-":
        raise InputError(
            f"{match[1]}={text} could be a value or a change: write a fraction, or +{text} as text"
        )
    try:
        return Change(parameter, float(text.removesuffix("%")), is_percent)
    except ValueError:
        raise InputError(
            f"{parameter}: {value!r} is not a number or a percentage such as -20%"
        ) from None


def changed(problem: Problem, changes: Iterable[Change]) -> Problem:
    """`problem` with the changes made, in order. Raises `InputError` if a value is not allowed."""
    edits: dict[Table, dict[str, Any]] = defaultdict(dict)
    parts: dict[str, Any] = {}
    service = problem.service._arguments() if problem.service else {}
    counts, some_lanes = None, []
    for change in map(_in_km, changes):
        keyword, _, name = change.parameter.removesuffix("]").partition("[")
        table = table_of(problem, keyword)
        if names_a_group(problem, keyword, name):
            counts = counts or CountEdits(problem)
            if keyword == "status":
                status = edits[problem.sites].get(keyword, problem.sites.status)
                edits[problem.sites][keyword] = counts.set_status(name, change.level, status)
            else:
                row = counts.row(name)
                row[keyword] = _count(change, row[keyword])
        elif keyword == "supply" and name:
            some_lanes.append((named(problem, keyword, name), change))
        elif keyword.startswith("supply"):
            key = keyword.removeprefix("supply_") if keyword != "supply" else "lanes"
            parts["supply"] = changed_lanes(parts.get("supply", problem.supply), key, change)
        elif isinstance(table, Facilities):
            is_named = named(problem, keyword, name) if name else np.ones((), dtype=bool)
            key = keyword.removeprefix("plant_")
            if key == "closing_cost" and not (is_named & table.existing).any():
                raise InputError(
                    f"{change.parameter} has no effect: only an existing {table._NOUN} pays it"
                )
            old = edits[table].get(key, getattr(table, key))
            edits[table][key] = _changed_column(problem, old, is_named, change)
        elif table is not None:
            is_named = named(problem, keyword, name) if name else np.ones((), dtype=bool)
            if keyword == "elasticity":
                edits[table] |= turned(problem, edits[table], is_named, change.applied_to)
                continue
            is_wide = table is problem.zones and problem.products is not None
            if is_wide and keyword in MARKETS and is_named.sum() + (not name) != 1:
                # Only a change to just that item puts a product on sale.
                is_named = is_named & problem._is_sold().reshape(problem._shape)
            for key in [keyword] if keyword in table._ARGUMENTS else SEVERAL[keyword]:
                old = edits[table].get(key, getattr(table, key))
                # A price on cost-only zones would turn costs into profits, which do not compare.
                if old is None and (key == "price" or (name and key not in NO_LIMITS)):
                    raise InputError(f"the problem has no {key} to change")
                old = old[:, None] if is_wide and np.ndim(old) == 1 else old
                others = NO_LIMITS.get(key, 0.0) if old is None else old
                edits[table][key] = np.where(is_named, change.applied_to(old), others)
        elif keyword in _SWITCHES:
            parts[keyword] = FLAGS[squeezed(change.level)]
        elif keyword in SERVICE:
            service[keyword] = change.applied_to(service.get(keyword))
        elif keyword in PROBLEM:
            parts[keyword] = change.applied_to(parts.get(keyword, getattr(problem, keyword)))
        else:
            parts["lanes"] = changed_lanes(parts.get("lanes", problem.lanes), keyword, change)
    if some_lanes:
        parts["supply"] = _changed_supply(problem, parts.get("supply", problem.supply), some_lanes)
    if counts is not None:
        parts["site_counts"] = counts.site_counts()
    with naming_products(problem.products.name if problem.products else None):
        parts |= {f"{table._NOUN}s": table.replace(**columns) for table, columns in edits.items()}
    result = problem.replace(
        **parts, service=Service(**{"share": 1.0} | service) if service else None
    )
    items = result._items
    if problem.products is not None and isinstance(items, FixedZones) and items.price is not None:
        for item in np.flatnonzero(result._is_sold() & ~problem._is_sold() & (items.price == 0))[
            :1
        ]:
            raise InputError(f"{items._label(item)} goes on sale with no price; give it one too")
    return result


def _in_km(change: Change) -> Change:
    if change.parameter not in IN_MILES:
        return change
    twin, factor = IN_MILES[change.parameter]
    return Change(twin, float(change.amount) * (1 if change.is_percent else factor), change[2])


def _count(change: Change, old: float | None) -> float:
    # Adding 10% to 10 leaves a rounding error, and the count must be whole.
    return round(float(change.applied_to(old)), 9)


def _changed_column(problem: Problem, old: Any, is_named: Flags, change: Change) -> Any:
    """A column of the sites or the plants, which may be or become one for each product."""
    if old.ndim < 2 and is_named.ndim < 2:
        return np.where(is_named, change.applied_to(old), old)
    cells = is_named[:, None] if is_named.ndim == 1 else is_named
    return _changed_costs(for_each_product(old, problem.products), cells, change)


def _changed_costs(old: Floats, is_named: Flags, change: Change) -> Floats:
    """Only a change to just that pair allows one that was forbidden."""
    is_named = np.broadcast_to(is_named, old.shape)
    may_change = is_named if is_named.sum() == 1 else is_named & (old < np.inf)
    return np.where(may_change, change.applied_to(old), old)


def _changed_supply(problem: Problem, supply: Any, changes: list[tuple[Flags, Change]]) -> Floats:
    """Changes to some lanes, by plant and site, make a table of any rule. So they come last."""
    assert problem.plants is not None
    costs = supply_costs(supply, problem.sites, problem.plants)
    for is_named, change in changes:
        costs = _changed_costs(costs, is_named.T, change)
    return costs
