"""The versions of the files. docs/files.md says what each adds."""

from typing import Any

from fastlra.errors import InputError
from fastlra.files.tables.layouts import OPTIONAL_COSTS
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones

FORMATS = (1, 2, 3, 4, 5, 6, 7, 8, 9)
# That of a result with a comparison.
WITH_TODAY = 7
# That of plants, and of products that go their own way.
WITH_CHAIN = 8
# That of anything with periods.
WITH_PERIODS = 9


def check_format(label: str, version: Any) -> None:
    if version not in FORMATS or isinstance(version, bool):
        raise InputError(
            f"{label} has format {version!r}, and this fastlra reads formats up to {FORMATS[-1]}; "
            "if the file comes from a later release, upgrade"
        )


def format_of(problem: Problem, parquet: bool = False) -> int:
    """The lowest format that holds `problem`, so that every release that can read it does."""
    zones, sites = problem.zones, problem.sites
    if problem.plants is not None or problem.split_products or sites._has_products:
        return WITH_CHAIN
    has_costs = not set(OPTIONAL_COSTS).isdisjoint(sites._fields)
    is_quoted = isinstance(problem.lanes, Distance) and problem.lanes._is_quoted
    if has_costs or is_quoted or sites.existing.any() or problem.title or problem.currency:
        return 7
    if problem.site_counts or sites.region is not None:
        return 6
    if problem.products is not None:
        return 5
    columns = [getattr(zones, "unserved_cost", None), zones.x, sites.x, sites.location]
    if (
        problem._has_flow_rules
        or getattr(zones, "_has_limits", False)
        or any(column is not None for column in [*columns, getattr(problem.lanes, "km", None)])
    ):
        return 4
    if parquet:
        return 3
    return 2 if isinstance(zones, Zones) and not zones._has_both else 1
