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
from fastlra.files.versions import WITH_PERIODS, check_format, format_of
from fastlra.model.lanes import Distance, arrays_of
from fastlra.model.learnt import Learnt, restored
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.single import Request
from fastlra.studies.sweep.bases import AnyBase, problems_of
from fastlra.studies.sweep.comparison import Base, NoBase
from fastlra.studies.sweep.period_comparison import PeriodsBase
from fastlra.studies.sweep.rows import ScenarioResult
from fastlra.studies.sweep.saved_plans import plan_fields, plan_of_fields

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


def _key_of(problem: Problem | Periods, request: Request) -> str:
    if isinstance(problem, Problem):
        return fingerprint(problem, request)
    keys = {own: fingerprint(own, request) for own in problems_of(problem)}
    columns = problem.weight.tolist(), problem._stage_of.tolist(), problem.display_names()
    words = [keys[own] for own in problem.problems], columns
    return hashlib.sha256(json.dumps(words).encode()).hexdigest()


def _earlier_keys(problem: Problem | Periods, request: Request) -> Iterator[str]:
    """Those of releases that kept no reference prices, and did not read `existing` or `region`."""
    if isinstance(problem, Periods):
        return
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
    header: dict[str, Any] = {"objective": base.objective, "bound": base.bound}
    if isinstance(base, PeriodsBase):
        return header | {"plans": list(map(plan_fields, base.problem.problems, base.plans))}
    if base.learnt is not None:
        # It only saves time, so a release that does not know it may pass it over.
        header["learnt"] = {name: _as_json(own) for name, own in base.learnt.saved().items()}
    return header | plan_fields(base.problem, base.plan)


def _as_json(numbers: Any) -> Any:
    """A warm start reads 0 as it does a number that is not finite."""
    return np.nan_to_num(numbers, posinf=0.0, neginf=0.0).tolist()


def _learnt_of(fields: Any) -> Learnt | None:
    if (given := restored(fields)) is None:
        return None
    learnt = Learnt._make(np.array(own) if isinstance(own, list) else own for own in given)
    return learnt._replace(reach=learnt.reach.astype("f4"))


def _base_of(header: dict[str, Any], problem: Problem | Periods, request: Request) -> AnyBase:
    if "message" in header:
        return NoBase(problem, request, header["message"])
    ends = header["objective"], header["bound"]
    if isinstance(problem, Problem):
        learnt = _learnt_of(header.get("learnt"))
        return Base.of(problem, request, plan_of_fields(problem, header), *ends, learnt)
    pairs = zip(problem.problems, header["plans"], strict=True)
    return PeriodsBase(problem, request, tuple(plan_of_fields(*own) for own in pairs), *ends)


class Journal:
    """`base` and `rows` hold what an earlier run of the same sweep saved."""

    def __init__(
        self, folder: Path, problem: Problem | Periods, request: Request, restart: bool
    ) -> None:
        self.path, self._key = folder / FILE, _key_of(problem, request)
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

    def _load(self, problem: Problem | Periods, request: Request) -> None:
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
        version = WITH_PERIODS
        if isinstance(base.problem, Problem):
            version = max(format_of(base.problem), _LEAST_FORMAT)
        header = {"format": version, "inputs": self._key, "status": status}
        header |= _fields_of(base)
        with new_file(self.path) as file:
            file.write_text(json.dumps(header) + "\n")

    def add(self, row: ScenarioResult) -> None:
        saved = [key for key in FIELDS if key not in _OF_PLANTS or getattr(row, key) is not None]
        with self.path.open("a") as file:
            file.write(json.dumps({key: getattr(row, key) for key in saved}) + "\n")
