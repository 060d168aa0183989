"""The rates and rules that a plan rests on, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlra.model.facilities import Facilities
from fastlra.model.lanes import Distance
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.model.reach import Shown, shown_unit
from fastlra.model.zones import FixedZones
from fastlra.report.amounts import in_words, with_currency
from fastlra.report.distances import length, service_radius
from fastlra.studies.sweep.wording import listed

_SINGULAR = {"miles": "mile", "minutes": "minute", "": "unit of distance"}
# Of an assumption that differs between periods, so many values are given.
_MOST_VALUES = 3
_CHARGES = {
    "fixed_cost": "once, for an open {place}",
    "running_cost": "a period, for an open {place}",
    "closing_cost": "once, for an existing {place} that closes",
}
_SITE_COSTS = _CHARGES | {
    "inbound_cost": "a {unit}",
    "handling_cost": "a {unit}",
}


def assumptions(problem: Problem) -> list[tuple[str, str]]:
    horizon = f"{problem.horizon:,.10g} period{'s' * (problem.horizon != 1)}"
    parts = _demand, _rates, _rules, _plants
    return [("Horizon", horizon), *(entry for part in parts for entry in part(problem))]


def period_assumptions(periods: Periods) -> list[tuple[str, str]]:
    """One that is not the same in all periods says where it holds."""
    found: dict[str, dict[str, list[int]]] = {}
    for at, problem in enumerate(periods.problems):
        for name, text in assumptions(problem):
            found.setdefault(name, {}).setdefault(text, []).append(at)
    items = (problem._items for problem in periods.problems)
    totals = [own.demand.sum() for own in items if isinstance(own, FixedZones)]
    entries = [("Weights", f"{_span(periods.weight)}; {_span(periods.weight.sum())} in all")]
    if periods._stage_of.any():
        entries.append(("Stages", "What is new stays open, and what exists stays shut once shut"))
    names = periods.display_names()
    for name, values in found.items():
        texts = [
            text if len(own) == len(periods) else f"{text} (in {listed(names, own, _MOST_VALUES)})"
            for text, own in list(values.items())[:_MOST_VALUES]
        ]
        if rest := sum(map(len, list(values.values())[_MOST_VALUES:])):
            texts.append(f"It differs in {rest:,} more")
        if name == "Demand" and rest and len(totals) == len(periods):
            texts = [f"Known: {_span(totals)} units a period"]
        entries.append((name, ". ".join(texts)))
    return entries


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
    yield "Lane cost", _lane_cost(problem, problem.lanes)
    yield from _costs(problem, sites, _SITE_COSTS)
    if count := np.count_nonzero(np.isinf(sites.handling_cost)):
        yield "Products carried", _all_but(sites.handling_cost.size, count, "site")
    if isinstance(problem.lanes, Distance):
        yield "Distances", _source(problem.lanes)


def _costs(
    problem: Problem, places: Facilities, bases: dict[str, str], prefix: str = ""
) -> Iterator[tuple[str, str]]:
    for field, basis in bases.items():
        values = getattr(places, field)[places.existing if field == "closing_cost" else slice(None)]
        words = basis.format(unit=_unit(problem), place=places._NOUN)
        words += ", by product" * (values.ndim == 2)
        if (values := values[values < np.inf]).any():
            yield in_words(prefix + field), f"{_span(values, problem.currency)} {words}"


def _all_but(pairs: int, missing: int | np.integer, place: str) -> str:
    return f"{pairs - missing:,} of the {pairs:,} pairs of a {place} and a product"


def _source(lanes: Distance) -> str:
    source = "Straight lines between coordinates" if lanes.km is None else "From a table"
    return source + f", times {lanes.road_factor:g}" * (lanes.road_factor != 1)


def _shown(problem: Problem, lanes: Distance) -> Shown:
    """The supply's rate is given only where it goes by latitude and longitude."""
    is_own = lanes is problem.lanes or problem._given_unit == "miles"
    return shown_unit(problem) if is_own else Shown("km", 1.0)


def _lane_cost(problem: Problem, lanes: Any) -> str:
    terms = []
    if not isinstance(lanes, Distance):
        return "A table gives each lane's rate"
    if lanes._is_quoted:
        terms.append("the lane's quoted rate")
    elif lanes.base_cost:
        terms.append(_span(lanes.base_cost, problem.currency))
    if lanes.cost_per_km:
        unit, scale = _shown(problem, lanes)
        rate = _span(lanes.cost_per_km / scale, problem.currency)
        terms.append(f"{rate} a {_SINGULAR.get(unit, unit)}")
    return f"For each {_unit(problem)}, {' plus '.join(terms)}" if terms else "None"


def _capacity(places: Facilities) -> str:
    is_limited = np.isfinite(places.capacity).any()
    return f"{_span(places.capacity)} a period" if is_limited else "Unlimited"


def _counts(places: Facilities) -> list[str]:
    counts = {
        "in all": len(places),
        "existing": places.existing.sum(),
        "must be open": (places.status == "open").sum(),
        "may not open": (places.status == "closed").sum(),
    }
    return [f"{count:,} {text}" for text, count in counts.items() if count]


def _plants(problem: Problem) -> Iterator[tuple[str, str]]:
    if (plants := problem.plants) is None:
        return
    yield "Plants", "; ".join([*_counts(plants), "a site may draw on several"])
    yield "Plant capacity", _capacity(plants)
    yield from _costs(problem, plants, _CHARGES | {"unit_cost": "a unit made"}, "plant_")
    if count := np.count_nonzero(np.isinf(plants.unit_cost)):
        yield "Products made", _all_but(plants.unit_cost.size, count, "plant")
    supply, costs = problem.supply, problem._supply_costs
    # A problem does not keep the unit of the supply's own table of distances.
    if isinstance(supply, Distance) and supply.km is None and plants.x is None:
        yield "Supply cost", _lane_cost(problem, supply)
        yield "Supply distances", _source(supply)
        if supply.max_km is not None and supply.max_km < np.inf:
            unit, scale = _shown(problem, supply)
            yield "Longest supply lane allowed", f"{supply.max_km * scale:,.10g} {unit}"
    elif len(rates := costs[costs < np.inf]):
        yield "Supply cost", f"{_span(rates, problem.currency)} a {_unit(problem)}"
    if count := np.count_nonzero(costs == np.inf):
        yield "Supply lanes", f"{costs.size - count:,} of the {costs.size:,} may be used"


def _rules(problem: Problem) -> Iterator[tuple[str, str]]:
    sites, lanes = problem.sites, problem.lanes
    yield "Capacity", _capacity(sites)
    if sites._has_min_load:
        yield "Least load", f"{_span(sites.min_load)} a period, for an open site"
    words = _counts(sites) + [f"at least {problem.min_sites:,} open"] * bool(problem.min_sites)
    if problem.max_sites is not None:
        words.append(f"at most {problem.max_sites:,} open")
    if sites._next_size is not None:
        words.append("one size at most in each location")
    if problem.site_counts is not None:
        words.append("limits by region or location, as above")
    yield "Sites", "; ".join(words)
    required, pinned = np.count_nonzero(problem._required), np.count_nonzero(problem._pins >= 0)
    each = "product of a zone" if problem._has_own_sites else "zone"
    words = [
        f"Several sites may share {'each' if problem._has_own_sites else 'a'} {each}"
        if problem.split
        else f"One site for each {each}",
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
