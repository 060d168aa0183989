"""All that the engine may ask of the model beyond its public names.

A member of a public class is public unless it starts with an underscore, and must then stay for
good. These functions are not, so the model's insides can change with this file alone.
"""

from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.model.facilities import Facilities
from fastlra.model.lanes import Distance
from fastlra.model.learnt import Learnt
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.model.site_costs import Charges
from fastlra.model.site_counts import CountLimit
from fastlra.model.sites import Sites
from fastlra.model.surcharge import Surcharge
from fastlra.model.table import Table
from fastlra.model.zones import FixedZones, Zones

AnyResult = TypeVar("AnyResult", Result, PeriodsResult)


# A problem's zones and products.


def items_of(problem: Problem) -> Zones | FixedZones:
    """A row for each product in each zone. With no products, these are the zones."""
    return problem._items


def assigned_of(problem: Problem) -> Problem:
    """The problem whose zones are what a plan gives a site to."""
    return problem._assigned


def shape_of(problem: Problem) -> tuple[int, ...]:
    return problem._shape


def sizes_of(problem: Problem) -> Floats | None:
    return problem._sizes


def demand_of(problem: Problem) -> Floats:
    """Each fixed zone's, in units of size."""
    return problem._demand


def required_of(problem: Problem) -> Flags:
    return problem._required


def pins_of(problem: Problem) -> Ints:
    return problem._pins


def sold_items(problem: Problem) -> Flags:
    return problem._is_sold()


def in_size(problem: Problem, units: Floats) -> Floats:
    return problem._in_size(units)


def item_sizes(problem: Problem, units: Floats) -> Floats:
    return problem._item_sizes(units)


def in_zones(problem: Problem, amounts: Floats) -> Floats:
    return problem._in_zones(amounts)


def for_items(problem: Problem, by_zone: NDArray[Any]) -> NDArray[Any]:
    return problem._of_items(by_zone)


# A problem's rules and costs.


def serves_all(problem: Problem) -> bool:
    return problem._serves_all


def has_own_sites(problem: Problem) -> bool:
    return problem._has_own_sites


def has_flow_rules(problem: Problem) -> bool:
    return problem._has_flow_rules


def has_binding_counts(problem: Problem) -> bool:
    return problem._has_binding_counts


def count_limits_of(problem: Problem) -> list[CountLimit]:
    return problem._count_limits()


def site_charges(problem: Problem) -> Charges:
    return problem._charges


def plant_charges(problem: Problem) -> Charges:
    return problem._plant_charges


def constant_charge(problem: Problem) -> float:
    return problem._constant_charge


def cost_of_serving_none(problem: Problem) -> float:
    return problem._cost_of_serving_none()


def supply_costs_of(problem: Problem) -> Floats:
    return problem._supply_costs


def surcharge_of(problem: Problem) -> Surcharge | None:
    return problem._surcharge


def road_distance(problem: Problem, zone: Ints, site: Ints) -> Floats:
    return problem._distance(zone, site)


def is_far_lane(problem: Problem, zone: Ints, site: Ints) -> Flags:
    return problem._is_far(zone, site)


def is_quoted(lanes: Distance) -> bool:
    return lanes._is_quoted


# Tables.


def label_of(table: Table | Periods, index: int | np.integer) -> str:
    return table._label(index)


def labels_of(table: Table | Periods, indices: NDArray[Any]) -> str:
    return table._labels(indices)


def noun_of(table: Table) -> str:
    return table._NOUN


def numbers_of(table: Table) -> Floats:
    """The numeric columns as the rows of one array."""
    return table._numbers


def coordinates_of(table: Table) -> tuple[Floats, Floats] | None:
    return table._coordinates()


def has_both_channels(zones: Zones) -> bool:
    return zones._has_both


def has_price_limits(zones: Zones) -> bool:
    return zones._has_limits


def worth_of(zones: FixedZones) -> Floats:
    return zones._worth()


def status_codes(places: Facilities) -> Codes:
    return places._codes


def site_unit_cost(sites: Sites) -> Floats:
    return sites._unit_cost


def next_sizes(sites: Sites) -> Ints | None:
    return sites._next_size


def has_min_load(sites: Sites) -> bool:
    return sites._has_min_load


def has_costs_by_product(sites: Sites) -> bool:
    return sites._has_products


def sites_by_location(sites: Sites) -> dict[str, list[int]]:
    return sites._sizes()


# Periods, plans and results.


def lengths_of(periods: Periods) -> Floats:
    """What one period of each problem counts for."""
    return periods._length


def stages_of(periods: Periods) -> Ints:
    return periods._stage_of


def naming_period(periods: Periods, index: int) -> AbstractContextManager[None]:
    return periods._naming(index)


def given_flow(plan: Plan) -> Any:
    return plan._given_flow


def volume_of(plan: Plan) -> Floats:
    return plan._volume()


def with_flows(plan: Plan, flows: Flows) -> Plan:
    return plan._with_flows(flows)


def with_supply(plan: Plan, is_open: Flags, supply: Floats, shadow_price: Floats) -> Plan:
    return plan._with_supply(is_open, supply, shadow_price)


def notes_of(result: Result | PeriodsResult) -> tuple[str, ...]:
    return result._notes


def learnt_of(result: Result) -> Learnt | None:
    return result._learnt


def with_notes(result: AnyResult, notes: tuple[str, ...]) -> AnyResult:
    """Set the warnings of a result that no caller has seen yet."""
    result.__dict__["_notes"] = notes
    return result


def with_learnt(result: Result, learnt: Learnt | None) -> Result:
    result.__dict__["_learnt"] = learnt
    return result
