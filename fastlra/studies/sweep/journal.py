"""A sweep's progress on disk: a line of JSON for the base case, then one for each scenario."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.atomic import new_file
from fastlra.files.scenarios.elasticity import reference_price
from fastlra.files.tables.problem_tables import problem_settings
from fastlra.files.versions import check_format, format_of
from fastlra.model.given_plans import checked_supply_of, flows_of
from fastlra.model.lanes import Distance, arrays_of
from fastlra.model.plan import DECISIONS, Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.single import Request
from fastlra.studies.sweep.comparison import AnyBase, Base, NoBase, ScenarioResult

FILE = "progress.jsonl"
# Rows have had distances and service since this format.
_LEAST_FORMAT = 7
# Changes whose rows depend on inputs that earlier releases did not read.
_LATER_CHANGES = ("_sites[", "closing_cost", "elasticity")
FIELDS = [field.name for field in fields(ScenarioResult)]
# Saved only with plants, so that earlier releases can read any other sweep.
_OF_PLANTS = FIELDS[FIELDS.index("plants_changed") :]


def fingerprint(problem: Problem, request: Request, with_reference: bool = True) -> str:
    """A digest of everything that a scenario's row depends on, besides its own changes."""
    if problem.title or problem.currency:
        problem = problem.replace(title=None, currency=None)
    zones, sites, lanes, limits = problem._items, problem.sites, problem.lanes, request.limits
    options = request.method, request.seed, limits.gap, limits.seconds
    words = problem_settings(problem), options, type(zones).__name__, problem.zones.name, sites.name
    digest = hashlib.sha256(json.dumps(words).encode())
    arrays = [zones._numbers, problem._required, problem._pins, sites._numbers, sites._codes]
    if isinstance(zones, Zones) and not zones._has_both:
        arrays.append(zones._sells())
    if (products := problem.products) is not None:
        arrays += [problem.zones._numbers, products._numbers]
        digest.update(json.dumps(products.name).encode())
    if format_of(problem) >= 4:
        # The same numbers may now stand in other columns.
        digest.update(json.dumps([zones._fields, sites._fields, sites._sizes()]).encode())
    if format_of(problem) >= 6:
        counts = problem.site_counts._rows() if problem.site_counts else []
        digest.update(json.dumps([sites._regions(), counts]).encode())
    if sites.existing.any():
        arrays.append(sites.existing)
    if with_reference and (price := reference_price(problem)) is not None:
        arrays.append(price)
    if problem.split_products or sites._has_products:
        digest.update(json.dumps([problem.split_products, sites._has_products]).encode())
        arrays.append(sites.handling_cost)
    if (plants := problem.plants) is not None:
        supply = problem.supply
        rates = [supply._rates(), list(supply._tables())] if isinstance(supply, Distance) else None
        digest.update(json.dumps([plants.name, plants._fields, rates]).encode())
        arrays += [plants._numbers, plants._codes, plants.existing, plants.unit_cost]
        arrays += arrays_of(supply)
    for array in (*arrays, *arrays_of(lanes)):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _earlier_keys(problem: Problem, request: Request) -> Iterator[str]:
    """Those of releases that kept no reference prices, and did not read `existing` or `region`."""
    sites = problem.sites
    if sites.existing.any() and not sites.closing_cost.any():
        problem = problem.replace(sites=sites.replace(existing=False))
    yield fingerprint(problem, request, with_reference=False)
    if sites.region is not None and not problem.site_counts:
        plain = problem.replace(sites=problem.sites.replace(region=None))
        yield fingerprint(plain, request, with_reference=False)


def _fields_of(base: AnyBase) -> dict[str, Any]:
    if isinstance(base, NoBase):
        return {"plan": None, "message": base.message}
    plan = base.plan
    decisions = np.array([getattr(plan, name) for name in DECISIONS])
    arrays = plan.site_of_zone, decisions, plan.site_is_open, plan.shadow_price
    header = {
        "objective": base.objective,
        "bound": base.bound,
        "plan": [a.tolist() for a in arrays],
    }
    if plan._given_flow is not None and len((flows := flows_of(base.problem, plan)).zone):
        header["flows"] = [column.tolist() for column in flows]
    if base.problem.plants is not None:
        supply = checked_supply_of(base.problem, plan)
        places = np.flatnonzero(supply)
        own = plan.plant_is_open, plan.plant_shadow_price, places, supply.ravel()[places]
        header["plants"] = [array.tolist() for array in own]
    return header


def _base_of(header: dict[str, Any], problem: Problem, request: Request) -> AnyBase:
    if header["plan"] is None:
        return NoBase(problem, request, header["message"])
    site, decisions, is_open, shadow = map(np.array, header["plan"])
    plan = Plan.of(site, decisions, is_open, shadow, problem._sizes)
    if "flows" in header:
        plan = plan._with_flows(Flows._make(map(np.array, header["flows"])))
    if problem.plants is not None:
        is_open, shadow, places, units = header["plants"]
        supply = checked_supply_of(problem, plan)
        supply.flat[places] = units
        plan = plan._with_supply(np.array(is_open), supply, np.array(shadow))
    return Base.of(problem, request, plan, header["objective"], header["bound"])


class Journal:
    """`base` and `rows` hold what an earlier run of the same sweep saved."""

    def __init__(self, folder: Path, problem: Problem, request: Request, restart: bool) -> None:
        self.path, self._key = folder / FILE, fingerprint(problem, request)
        self.base: tuple[AnyBase, str] | None = None
        # By the scenario's changes.
        self.rows: dict[str, ScenarioResult] = {}
        if self.path.exists() and not restart:
            try:
                self._load(problem, request)
            except InputError:
                raise
            except (LookupError, TypeError, ValueError) as error:
                raise InputError(f"{self.path} is damaged ({error!r}); restart the sweep") from None

    def _load(self, problem: Problem, request: Request) -> None:
        # A line with no end was being written when the sweep was killed.
        whole = self.path.read_bytes().rpartition(b"\n")[0]
        header, *rows = [json.loads(line) for line in whole.splitlines()] or [{}]
        check_format(str(self.path), header["format"])
        is_same = header["inputs"] == self._key
        if not is_same and header["inputs"] not in _earlier_keys(problem, request):
            raise InputError(
                f"{self.path.parent} holds a sweep with other inputs: the problem or the options "
                "have changed. Choose another folder, or restart (--restart) to discard it"
            )
        self.base = _base_of(header, problem, request), header["status"]
        for row in rows:
            if not is_same and any(word in row["changes"] for word in _LATER_CHANGES):
                # It depends on inputs that this journal's key does not cover.
                continue
            if row["objective_change"] is not None:
                row.setdefault("objective_difference", row["objective"] - header["objective"])
            for key in row.keys() & {"open_sites", "open_plants"}:
                row[key] = tuple(row[key])
            self.rows[row["changes"]] = ScenarioResult(**row)
        with self.path.open("rb+") as file:
            file.truncate(len(whole) + 1)

    def begin(self, base: AnyBase, status: str) -> None:
        version = max(format_of(base.problem), _LEAST_FORMAT)
        header = {"format": version, "inputs": self._key, "status": status}
        header |= _fields_of(base)
        with new_file(self.path) as file:
            file.write_text(json.dumps(header) + "\n")

    def add(self, row: ScenarioResult) -> None:
        saved = [key for key in FIELDS if key not in _OF_PLANTS or getattr(row, key) is not None]
        with self.path.open("a") as file:
            file.write(json.dumps({key: getattr(row, key) for key in saved}) + "\n")
