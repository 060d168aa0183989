"""A sweep's rows in words, for the terminal and the report."""

from collections.abc import Iterable, Sequence

from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.studies.sweep.rows import ScenarioResult


def listed(names: Sequence[str], sites: Iterable[int], most: int) -> str:
    own = [names[site] for site in sorted(sites)]
    if len(own) <= most + 1:
        return ", ".join(own)
    return f"{', '.join(own[:most])} and {len(own) - most:,} more"


def network_changes(problem: Problem, base: ScenarioResult, row: ScenarioResult, most: int) -> str:
    """The plants and sites that a row opens and closes, or else whether its zones move."""
    words = []
    for places, old, new in (
        (problem.plants, set(base.open_plants or ()), set(row.open_plants or ())),
        (problem.sites, set(base.open_sites), set(row.open_sites)),
    ):
        for verb, own in (("opens", new - old), ("closes", old - new)):
            if own and places is not None:
                noun = "" if problem.plants is None else f"{places._NOUN}{'s' * (len(own) > 1)} "
                words.append(f"{verb} {noun}{listed(places.display_names(), own, most)}")
    if not words and (row.sites_changed or row.plants_changed):
        return "differs before the last stage"
    return "; ".join(words) or ("reassigned" if row.assignments_changed else "same")


def distance(problem: Problem, stored: float | None) -> str:
    return "-" if stored is None else shown_unit(problem).words(stored)


def has_service(rows: Iterable[ScenarioResult]) -> bool:
    """Several periods have no one count of zones."""
    return any(row.service_share is not None or row.zones_served is not None for row in rows)


def service(problem: Problem, row: ScenarioResult) -> str:
    """The share of known demand that is served, or else the count of zones."""
    if not has_service([row]):
        return "-"
    if row.service_share is None:
        return f"{row.zones_served:,} of {len(problem.zones):,} zones"
    if row.service_within is None:
        return f"{row.service_share:.1%} served"
    unit, scale = shown_unit(problem)
    return f"{row.service_share:.1%} within {row.service_within * scale:,.6g} {unit}".strip()
