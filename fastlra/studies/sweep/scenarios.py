"""Scenarios: changes to a problem's parameters, and the problem that each gives."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags
from fastlra.errors import InputError
from fastlra.files.cells.columns import SHARES
from fastlra.files.cells.titles import squeezed, suggestion
from fastlra.files.frames import is_frame
from fastlra.files.tables.layouts import FLAGS, MARKETS
from fastlra.files.tables.scenarios import MOST_SCENARIOS, WORDS, read_scenario_table
from fastlra.model.geometry import KM_PER_MILE
from fastlra.model.lanes import Distance
from fastlra.model.limits import BOTH_CHANNELS, NO_LIMITS, PRICE_LIMITS
from fastlra.model.problem import Problem
from fastlra.model.service import Service
from fastlra.model.sites import SITE_COSTS
from fastlra.model.table import Table
from fastlra.model.zone_table import naming_products
from fastlra.model.zones import PARAMETERS, FixedZones
from fastlra.studies.sweep.count_changes import CountEdits, names_a_group
from fastlra.studies.sweep.elasticity import reference_price, turned

_PROBLEM = ("unit_cost", "horizon", "noise", "min_sites", "max_sites", "split")
_SERVICE = ("share", "within_km")
_SITES = ("capacity", *SITE_COSTS, "status", "min_load")
_FIXED = ("demand", "price", "unserved_cost")
# Names for several keywords of `Zones` at once. A price is set by equal limits.
_SEVERAL = {
    "noise_sd": ("store_noise_sd", "online_noise_sd"),
    **BOTH_CHANNELS,
    **{key: (f"min_{key}", f"max_{key}") for key in ("store_price", "online_price")},
    "price": tuple(PRICE_LIMITS),
}
# Each setting in miles: its twin, and what 1 of it is there.
_IN_MILES = {
    "cost_per_mile": ("cost_per_km", 1 / KM_PER_MILE),
    "max_miles": ("max_km", KM_PER_MILE),
    "within_miles": ("within_km", KM_PER_MILE),
}
_TARGET = re.compile(r"(\w+)(?:\[(.+)\])?", re.DOTALL)


class Change(NamedTuple):
    """`parameter` is a keyword, perhaps with the name of what it is for in brackets."""

    parameter: str
    amount: float | str
    is_percent: bool

    @property
    def level(self) -> str:
        if isinstance(self.amount, str):
            return self.amount
        return f"{self.amount:+.12g}%" if self.is_percent else f"{self.amount:.12g}"

    def applied_to(self, old: Any) -> Any:
        if not self.is_percent:
            return self.amount
        if old is None:
            raise InputError(f"{self.parameter} is not set, so it cannot change by {self.level}")
        factor = 1 + float(self.amount) / 100
        if factor:
            return old * factor
        # An unlimited capacity or a forbidden lane stays so.
        return np.where(np.isinf(old), old, 0.0)


class Scenario(NamedTuple):
    name: str
    changes: tuple[Change, ...]

    @property
    def description(self) -> str:
        return "; ".join(f"{change.parameter}={change.level}" for change in self.changes)


def parameters_of(problem: Problem) -> list[str]:
    is_fixed = isinstance(problem.zones, FixedZones)
    zones = (
        [*_FIXED, *_SERVICE] if is_fixed else [*PARAMETERS, *PRICE_LIMITS, *_SEVERAL, "channels"]
    )
    known = [*zones, *_SITES, *_PROBLEM, *["size"] * bool(problem.products), "lanes"]
    known += ["elasticity"] * (not is_fixed)
    if isinstance(problem.lanes, Distance):
        known += [key for key in Distance._ARGUMENTS if key != "km"]
        known += [key for key, (twin, _) in _IN_MILES.items() if twin in known]
    return known


def list_scenarios(
    problem: Problem, vary: Mapping[str, Any] | None, grid: bool, table: Any
) -> list[Scenario]:
    """Every scenario asked for. A mistake in the request raises; a bad value waits for its row."""
    levels = []
    for key, values in (vary or {}).items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        levels.append([_change(problem, key, value) for value in (values if is_list else [values])])
    count = math.prod(map(len, levels)) if grid else sum(map(len, levels))
    if count > MOST_SCENARIOS:
        raise InputError(f"that makes {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}")
    sets = itertools.product(*levels) if grid and levels else zip(itertools.chain(*levels))
    found = [Scenario("", tuple(changes)) for changes in sets]
    if isinstance(table, str | Path) or is_frame(table):
        table = read_scenario_table(table, parameters_of(problem))
    for row in table or ():
        changes = (_change(problem, key, value) for key, value in row.items() if key != "name")
        found.append(Scenario(str(row.get("name", "")), tuple(changes)))
    if not found:
        raise InputError("there are no scenarios: give parameters to vary, or a table")
    return [
        scenario._replace(name=scenario.name or scenario.description or "no change")
        for scenario in found
    ]


def _change(problem: Problem, parameter: str, value: Any) -> Change:
    parameter = str(parameter).removeprefix("service.").removeprefix("distance.")
    match, known = _TARGET.fullmatch(parameter), parameters_of(problem)
    if match is None or match[1] not in known:
        hint = suggestion(parameter, known) or f"; they are {', '.join(known)}"
        raise InputError(f"{parameter!r} is not a parameter of this problem{hint}")
    if match[1] in _IN_MILES and problem._given_unit in ("minutes", "time"):
        raise InputError(
            f"the distances are times, so {match[1]} cannot apply; vary {_IN_MILES[match[1]][0]}"
        )
    if match[1] == "elasticity" and reference_price(problem) is None:
        raise InputError(
            "elasticity can change only in zones that are given by reference_price, "
            "reference_volume and elasticity; vary price_sensitivity or market_size"
        )
    if match[2] is not None and not names_a_group(problem, match[1], match[2]):
        _named(problem, match[1], match[2])
    text = str(value).strip().replace("−", "-")
    if match[1] == "split" and squeezed(text) not in FLAGS:
        raise InputError(f"split: {value!r} must be true or false")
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


def _table_of(problem: Problem, keyword: str) -> Table | None:
    if keyword in _SITES:
        return problem.sites
    if keyword in ("unit_cost", "size"):
        return problem.products
    is_own = keyword in (*_SEVERAL, *problem.zones._ARGUMENTS, "elasticity")
    return problem.zones if is_own else None


def _named(problem: Problem, keyword: str, name: str) -> Flags:
    """Where a change applies: to a site, a product, a zone, or "zone, product" with * for all."""
    table, products = _table_of(problem, keyword), problem.products
    if table is not None and (table is not problem.zones or products is None):
        if (is_named := np.array(table.display_names()) == name).any():
            return is_named
    elif table is not None and products is not None:
        edges = [np.array(own.display_names()) for own in (table, products)]
        pairs = [
            (name, "*"),
            ("*", name),
            *((name[: m.start()], name[m.end() :]) for m in re.finditer(", *", name)),
        ]
        masks = (
            np.outer(
                *((own == word) | (word == "*") for own, word in zip(edges, pair, strict=True))
            )
            for pair in pairs
        )
        if len(found := [mask for mask in masks if mask.any()]) > 1:
            raise InputError(
                f"{keyword}[{name}] could be a zone or a product; write [{name}, *] or [*, {name}]"
            )
        if found:
            return found[0]
    kinds = "zone or site" if products is None else "zone, site or product"
    if keyword == "status" and problem.sites.location is not None:
        kinds = "site or location"
    raise InputError(f"{keyword}[{name}]: there is no {kinds} {name!r} with a {keyword}")


def changed(problem: Problem, changes: Iterable[Change]) -> Problem:
    """`problem` with the changes made, in order. Raises `InputError` if a value is not allowed."""
    edits: dict[Table, dict[str, Any]] = defaultdict(dict)
    parts: dict[str, Any] = {}
    service = problem.service._arguments() if problem.service else {}
    counts = None
    for change in map(_in_km, changes):
        keyword, _, name = change.parameter.removesuffix("]").partition("[")
        table = _table_of(problem, keyword)
        if names_a_group(problem, keyword, name):
            counts = counts or CountEdits(problem)
            if keyword == "status":
                status = edits[problem.sites].get(keyword, problem.sites.status)
                edits[problem.sites][keyword] = counts.set_status(name, change.level, status)
            else:
                row = counts.row(name)
                row[keyword] = _count(change, row[keyword])
        elif table is not None:
            is_named = _named(problem, keyword, name) if name else np.ones((), dtype=bool)
            if keyword == "elasticity":
                edits[table] |= turned(problem, edits[table], is_named, change.applied_to)
                continue
            if keyword == "closing_cost" and not (is_named & problem.sites.existing).any():
                raise InputError(f"{change.parameter} has no effect: only an existing site pays it")
            is_wide = table is problem.zones and problem.products is not None
            if is_wide and keyword in MARKETS and is_named.sum() + (not name) != 1:
                # Only a change to just that item puts a product on sale.
                is_named = is_named & problem._is_sold().reshape(problem._shape)
            for key in [keyword] if keyword in table._ARGUMENTS else _SEVERAL[keyword]:
                old = edits[table].get(key, getattr(table, key))
                # A price on cost-only zones would turn costs into profits, which do not compare.
                if old is None and (key == "price" or (name and key not in NO_LIMITS)):
                    raise InputError(f"the problem has no {key} to change")
                old = old[:, None] if is_wide and np.ndim(old) == 1 else old
                others = NO_LIMITS.get(key, 0.0) if old is None else old
                edits[table][key] = np.where(is_named, change.applied_to(old), others)
        elif keyword == "split":
            parts[keyword] = FLAGS[squeezed(change.level)]
        elif keyword in _SERVICE:
            service[keyword] = change.applied_to(service.get(keyword))
        elif keyword in _PROBLEM:
            parts[keyword] = change.applied_to(parts.get(keyword, getattr(problem, keyword)))
        else:
            parts["lanes"] = _lanes(parts.get("lanes", problem.lanes), keyword, change)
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
    if change.parameter not in _IN_MILES:
        return change
    twin, factor = _IN_MILES[change.parameter]
    return Change(twin, float(change.amount) * (1 if change.is_percent else factor), change[2])


def _count(change: Change, old: float | None) -> float:
    # Adding 10% to 10 leaves a rounding error, and the count must be whole.
    return round(float(change.applied_to(old)), 9)


def _lanes(lanes: Any, keyword: str, change: Change) -> Any:
    if isinstance(lanes, np.ndarray):
        return np.where(np.isinf(lanes), np.inf, change.applied_to(lanes))
    if not isinstance(lanes, Distance):
        lanes = lanes.copy()
        lanes.data[:] = _lanes(lanes.data, keyword, change)
        return lanes
    if keyword not in ("lanes", "base_cost"):
        return lanes.replace(**{keyword: change.applied_to(getattr(lanes, keyword))})
    rate, base = lanes.cost_per_km, lanes.base_cost
    if keyword == "lanes":
        rate = change.applied_to(rate) if change.is_percent else 0.0
    base = _lanes(base, keyword, change) if lanes._is_quoted else change.applied_to(base)
    return lanes.replace(cost_per_km=rate, base_cost=base)
