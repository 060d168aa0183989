"""A result read back from its files."""

import json
import math
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register
from fastlra.files.cells.sheet import HEADER_ROWS, Sheet
from fastlra.files.cells.titles import Layout, Options
from fastlra.files.complaints import Complaints
from fastlra.files.formats.encodings import read_text
from fastlra.files.formats.source import Source
from fastlra.files.periods.planned import Sheets, by_period
from fastlra.files.plans import PLANNED_SITES_OPTIONS, decisions_by_product
from fastlra.files.tables.changes import today_of
from fastlra.files.tables.flows import Names, with_flows
from fastlra.files.tables.item_rows import ItemRows
from fastlra.files.tables.layouts import FLAGS, PLANNED_PRODUCTS, PLANNED_SITES, PLANNED_ZONES
from fastlra.files.tables.planned_supply import plants_named_in, with_plants
from fastlra.files.versions import check_format
from fastlra.model.checks import Range
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.result import Progress, Status, relative_gap

# A sum of costs may pass the limit on each of them.
_ANY = Range(-math.inf, math.inf, "a number")
_PERIODS = Layout({"objective": _ANY}, ("name", "split_products"), {}, {"split_products": FLAGS})
_FOR_READERS = ("weight", "stage", "horizon", "sites_open", "zones_served", "plants_open")


@dataclass(frozen=True, eq=False)
class SavedResult:
    """A result read from its files: the fields of `Result`, with names in place of its problem.

    That of several periods has `plans` in place of `plan`, and the rest of each under `periods`.
    """

    plan: Plan | None
    objective: float
    bound: float
    status: Status
    runtime: float
    iterations: int
    history: tuple[Progress, ...]
    warnings: tuple[str, ...]
    method: str
    zone_names: tuple[str, ...]
    site_names: tuple[str, ...]
    zone_profit: Floats
    # Everything in summary.json.
    summary: dict[str, Any]
    product_names: tuple[str, ...] | None = None
    plant_names: tuple[str, ...] | None = None
    # By name. Each has its objective before its weight and the costs paid once, and no bound.
    periods: "dict[str, SavedResult] | None" = None

    @property
    def plans(self) -> tuple[Plan, ...] | None:
        return (
            tuple(own.plan for own in self.periods.values() if own.plan) if self.periods else None
        )

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def is_result(source: Source) -> bool:
    """An analyst's own files may well include a summary, so its content decides."""
    entry = source.find("summary", (".json",))
    try:
        if entry is None or source.book is None:
            return entry is not None and '"objective_is"' in read_text(source.path / entry)
        return any(row[0] == "bound_holds" for row in source.book.sheet(entry, HEADER_ROWS).head)
    except InputError:
        return False


def _read_summary(source: Source) -> dict[str, Any]:
    if source.book is None:
        return json.loads(read_text(source.path / str(source.find("summary", (".json",)))))
    summary: dict[str, Any] = {"warnings": [], "parts": None}
    today = []
    for key, value in _values(source.required("summary"))[1:]:
        if key.startswith("today."):
            today.append((key, value))
        elif key == "warning":
            summary["warnings"].append(value)
        elif key.startswith("parts."):
            summary["parts"] = (summary["parts"] or {}) | {key.removeprefix("parts."): value}
        else:
            summary[key] = value
    summary |= {"today": today_of(today, "plants" in summary)} if today else {}
    titles, *rows = _values(source.required("history"))
    return summary | {"history": [dict(zip(titles, row, strict=True)) for row in rows]}


def _values(sheet: Sheet) -> list[list[Any]]:
    columns = [
        [
            json.loads(c) if is_number else c or None
            for c, is_number in zip(cells.texts(), cells.is_number, strict=True)
        ]
        for cells in sheet.columns
    ]
    return list(map(list, zip(*columns, strict=True)))


def read_result(source: Source) -> SavedResult:
    try:
        summary = _read_summary(source)
        check_format(f"The summary of {source.path}", summary["format"])
        worst = math.inf if summary["objective_is"] == "cost" else -math.inf

        def both(entry: dict[str, Any]) -> tuple[float, float]:
            objective, bound = entry["objective"], entry["bound"]
            return worst if objective is None else objective, -worst if bound is None else bound

        history = tuple(
            Progress(e["iteration"], e["runtime"], *both(e)) for e in summary["history"]
        )
        figures = (
            *both(summary),
            Status(summary["status"]),
            summary["runtime"],
            summary["iterations"],
        )
        record = *figures, history, tuple(summary["warnings"]), summary["method"]
    except InputError:
        raise
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"the summary of {source.path} is damaged: {error!r}") from None
    saved = SavedResult(None, *record, (), (), np.empty(0), summary)
    if summary["objective"] is None:
        return saved
    if "periods" in summary:
        return _with_periods(saved, source, -worst)
    return _with_plan(saved, source.required, summary)


def _with_periods(saved: SavedResult, source: Source, no_bound: float) -> SavedResult:
    complaints, periods = Complaints(), {}
    columns = Columns(
        source.required("periods"), _PERIODS, Options(ignore=_FOR_READERS), complaints
    )
    columns.require("name", "objective")
    complaints.raise_any()
    names, objective = columns.names(), columns.numbers("objective")
    has_flags = "split_products" in columns
    is_split = columns.choices("split_products", False) if has_flags else [False] * len(names)
    complaints.raise_any()

    def required(sheets: Sheets, period: str, name: str) -> Sheet:
        if (sheet := sheets(name)) is None:
            raise InputError(f"{source.required(name).label} has no row for period {period!r}")
        return sheet

    for at, sheets in enumerate(by_period(source.required, names)):
        has: list[str] = [
            n for n in ("products", "flows", "plants") if n in saved.summary and sheets(n)
        ]
        has += ["split_products"] * bool(is_split[at])
        own = replace(saved, objective=float(objective[at]), bound=no_bound, history=())
        periods[names[at]] = last = _with_plan(own, partial(required, sheets, names[at]), has)
    return replace(saved, site_names=last.site_names, plant_names=last.plant_names, periods=periods)


def _with_plan(
    saved: SavedResult, required: Callable[[str], Sheet], summary: Container[str]
) -> SavedResult:
    """`summary` has the names of the tables that only some results have."""
    complaints = Complaints()
    zones = Columns(required("zones"), PLANNED_ZONES, Options(), complaints)
    sites = Columns(required("sites"), PLANNED_SITES, PLANNED_SITES_OPTIONS, complaints)
    zones.require("name", "site", *DECISIONS, "profit", *["product"] * ("products" in summary))
    sites.require("name", "is_open", "shadow_price")
    complaints.raise_any()
    site_names, product_names, size = Register("site", sites.names()), None, None
    decisions = np.array([zones.numbers(decision, math.nan) for decision in DECISIONS])
    site, profit = (
        zones.look_up("site", site_names, may_be_blank=True),
        zones.numbers("profit", allowed=_ANY),
    )
    if "products" in summary:
        products = Columns(required("products"), PLANNED_PRODUCTS, Options(), complaints)
        products.require("name", "size")
        complaints.raise_any()
        product_names, size = tuple(products.names()), products.numbers("size")
        rows = ItemRows(zones, None, Register("product", product_names), is_exact=True)
        zone_names = rows.zones
        site = rows.grid(site, -1) if "split_products" in summary else rows.once("site", site, -1)
        decisions, profit = (
            decisions_by_product(rows, decisions),
            rows.grid(profit, 0.0).sum(axis=1),
        )
    else:
        zone_names = zones.names()
    is_open, shadow = sites.choices("is_open", False), sites.numbers("shadow_price")
    complaints.raise_any()
    plan = Plan.of(site, decisions, is_open, shadow, size)
    known = None if product_names is None else Register("product", product_names)
    names, plant_names = Names(Register("zone", zone_names), site_names, known), None
    if "flows" in summary:
        plan = with_flows(plan, required("flows"), names, complaints)
    if "plants" in summary:
        plants, supply = map(required, ("plants", "supply"))
        plant_names = plants_named_in(plants, complaints)
        names = names._replace(plants=Register("plant", plant_names))
        plan = with_plants(plan, plants, supply, names, False, complaints)
        complaints.raise_any()
    return replace(
        saved,
        plan=plan,
        zone_names=tuple(zone_names),
        site_names=tuple(site_names.names),
        zone_profit=profit,
        product_names=product_names,
        plant_names=plant_names,
    )
