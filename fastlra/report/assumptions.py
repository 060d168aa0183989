"""The rates and rules that a plan rests on, in words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.model.zones import FixedZones
from fastlra.report.amounts import in_words, with_currency
from fastlra.report.distances import length, service_radius

_SINGULAR = {"miles": "mile", "minutes": "minute", "": "unit of distance"}
_SITE_COSTS = {
    "fixed_cost": "once, for an open site",
    "running_cost": "a period, for an open site",
    "closing_cost": "once, for an existing site that closes",
    "inbound_cost": "a {unit}",
    "handling_cost": "a {unit}",
}


def assumptions(problem: Problem) -> list[tuple[str, str]]:
    horizon = f"{problem.horizon:,.10g} period{'s' * (problem.horizon != 1)}"
    return [("Horizon", horizon), *_demand(problem), *_rates(problem), *_rules(problem)]


def _number(value: float, currency: str | None) -> str:
    if value == np.inf:
        return "unlimited"
    if value >= 1e5:
        return with_currency(f"{value:,.0f}", currency)
    text = f"{value:,.6g}"
    # 0.50, as money is written.
    return with_currency(text + "0" * (bool(currency) and text[-2:-1] == "."), currency)


def _span(values: ArrayLike, currency: str | None = None) -> str:
    """One figure, or the least and the greatest."""
    ends = (_number(float(end), currency) for end in (np.min(values), np.max(values)))
    return " to ".join(dict.fromkeys(ends))


def _unit(problem: Problem) -> str:
    return "unit" if problem.products is None else "unit of size"


def _demand(problem: Problem) -> Iterator[tuple[str, str]]:
    items, currency = problem._items, problem.currency
    if not isinstance(items, FixedZones):
        noise = problem.noise.replace("_", "-")
        yield "Demand", f"It answers to prices, with {noise} noise"
        return
    yield "Demand", f"Known: {_span(items.demand.sum())} units a period"
    if items.price is not None:
        yield "Price", f"{_span(items.price, currency)} a unit"
    if items.unserved_cost is not None:
        yield "Unserved cost", f"{_span(items.unserved_cost, currency)} a unit"


def _rates(problem: Problem) -> Iterator[tuple[str, str]]:
    sites, currency = problem.sites, problem.currency
    purchase = problem.unit_cost if problem.products is None else problem.products.unit_cost
    if np.any(purchase):
        yield "Purchase cost", f"{_span(purchase, currency)} a unit"
    yield "Lane cost", _lane_cost(problem)
    for field, basis in _SITE_COSTS.items():
        values = getattr(sites, field)[sites.existing if field == "closing_cost" else slice(None)]
        if values.any():
            yield in_words(field), f"{_span(values, currency)} {basis.format(unit=_unit(problem))}"
    if isinstance(lanes := problem.lanes, Distance):
        source = "Straight lines between coordinates" if lanes.km is None else "From a table"
        yield "Distances", source + f", times {lanes.road_factor:g}" * (lanes.road_factor != 1)


def _lane_cost(problem: Problem) -> str:
    lanes, terms = problem.lanes, []
    if not isinstance(lanes, Distance):
        return "A table gives each lane's rate"
    if lanes._is_quoted:
        terms.append("the lane's quoted rate")
    elif lanes.base_cost:
        terms.append(_span(lanes.base_cost, problem.currency))
    if lanes.cost_per_km:
        unit, scale = shown_unit(problem)
        rate = _span(lanes.cost_per_km / scale, problem.currency)
        terms.append(f"{rate} a {_SINGULAR.get(unit, unit)}")
    return f"For each {_unit(problem)}, {' plus '.join(terms)}" if terms else "None"


def _rules(problem: Problem) -> Iterator[tuple[str, str]]:
    sites, lanes = problem.sites, problem.lanes
    is_limited = np.isfinite(sites.capacity).any()
    yield "Capacity", f"{_span(sites.capacity)} a period" if is_limited else "Unlimited"
    if sites._has_min_load:
        yield "Least load", f"{_span(sites.min_load)} a period, for an open site"
    counts = {
        "{:,} in all": len(sites),
        "{:,} existing": sites.existing.sum(),
        "{:,} must be open": (sites.status == "open").sum(),
        "{:,} may not open": (sites.status == "closed").sum(),
        "at least {:,} open": problem.min_sites,
    }
    words = [text.format(count) for text, count in counts.items() if count]
    if problem.max_sites is not None:
        words.append(f"at most {problem.max_sites:,} open")
    if sites._next_size is not None:
        words.append("one size at most in each location")
    if problem.site_counts is not None:
        words.append("limits by region or location, as above")
    yield "Sites", "; ".join(words)
    required, pinned = np.count_nonzero(problem._required), np.count_nonzero(problem._pins >= 0)
    words = [
        "Several sites may share a zone" if problem.split else "One site for each zone",
        f"{'all' if problem._required.all() else f'{required:,}'} must be served"
        if required
        else "any may go unserved",
    ]
    yield "Zones", "; ".join(words + [f"{pinned:,} pinned to a site"] * bool(pinned))
    if isinstance(lanes, Distance) and lanes.max_km is not None and lanes.max_km < np.inf:
        yield "Longest lane allowed", length(problem, lanes.max_km)
    if problem.service is not None:
        radius = service_radius(problem)
        within = "" if radius is None else f" within {length(problem, radius)}"
        yield "Service", f"At least {100 * problem.service.share:.6g}% of demand is served{within}"
