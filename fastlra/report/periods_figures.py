"""The numbers behind a report of several periods. Arrays have a row for each period."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.facilities import Facilities
from fastlra.model.periods import Periods
from fastlra.model.periods_evaluation import networks_of
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.zones import Zones
from fastlra.report.amounts import in_words, signed_parts

_ONCE = [f"{level}{part}_cost" for level in ("", "plant_") for part in ("fixed", "closing")]
# The share of the weight that counts as the bad end of a spread.
TAIL = 0.1


def in_order(periods: Periods) -> Ints:
    """The periods by stage, and within one as they were given."""
    return np.argsort(periods._stage_of, kind="stable")


def stages(periods: Periods) -> dict[str, Ints]:
    """Each stage's periods, by its name: that of its period, if all stages have just one."""
    groups = [np.flatnonzero(periods._stage_of == at) for at in np.unique(periods._stage_of)]
    if periods.stage is None or len(groups) == 1:
        return {"All periods": groups[0]}
    if len(groups) == len(periods) and periods.name:
        return {periods.name[own[0]]: own for own in groups}
    return {f"Stage {periods.stage[own[0]]:.15g}": own for own in groups}


def busiest(periods: Periods, plans: tuple[Plan, ...]) -> int:
    """The period of the last stage in which the sites carry most."""
    last = np.flatnonzero(periods._stage_of == periods._stage_of.max())
    return int(max(last, key=lambda at: plans[at].site_load.sum()))


class Level(NamedTuple):
    """The sites or the plants."""

    places: Facilities
    is_open: Flags
    load: Floats
    capacity: Floats
    shadow_price: Floats

    @property
    def used(self) -> Floats:
        """The share of capacity. NaN where a place is shut, or has no capacity or no limit."""
        is_known = self.is_open & (self.capacity > 0) & (self.capacity < np.inf)
        return np.divide(self.load, self.capacity, np.full(self.load.shape, np.nan), where=is_known)

    @property
    def opened(self) -> Ints:
        """Those that are ever open, the busiest first."""
        own = np.flatnonzero(self.is_open.any(axis=0))
        return own[np.argsort(-self.load.max(axis=0)[own], kind="stable")]


def levels(periods: Periods, plans: tuple[Plan, ...]) -> list[Level]:
    fields = (("site_load", "shadow_price"), ("plant_load", "plant_shadow_price"))
    return [
        Level(
            places,
            is_open,
            np.array([getattr(plan, load) for plan in plans]),
            np.array([getattr(own, f"{places._NOUN}s").capacity for own in periods.problems]),
            np.array([getattr(plan, price) for plan in plans]),
        )
        for (places, is_open), (load, price) in zip(
            networks_of(periods, plans), fields, strict=False
        )
    ]


def period_parts(result: PeriodsResult) -> dict[str, Floats]:
    """Revenues, and costs as negative amounts, before weights and without what is paid once."""
    assert result.evaluation is not None
    rows = [signed_parts(own) for own in result.evaluation.evaluations]
    once = set(map(in_words, _ONCE))
    parts = dict.fromkeys(part for row in rows for part in row if part not in once)
    return {part: np.array([row.get(part, 0.0) for row in rows]) for part in parts}


def once_parts(periods: Periods, found: list[Level]) -> dict[str, float]:
    """As negative amounts. Zeros are left out."""
    last, amounts = in_order(periods)[-1], []
    for places, is_open, *_ in found:
        amounts.append(places.fixed_cost.dot(is_open.any(axis=0)))
        amounts.append(places.closing_cost.dot(places.existing & ~is_open[last]))
    pairs = zip(_ONCE, amounts, strict=False)
    return {f"{in_words(part)}, once": -float(own) for part, own in pairs if own}


class Prices(NamedTuple):
    """Means over the units ordered. NaN where there are none, or no price is chosen."""

    # A column for the store and one for online.
    by_channel: Floats
    by_site: Floats


def mean_prices(periods: Periods, plans: tuple[Plan, ...]) -> Prices:
    count = len(periods.problems[0].sites)
    # Money and then units, for each period, channel and site.
    sums = np.zeros((2, len(periods), 2, count))
    for at, (problem, plan) in enumerate(zip(periods.problems, plans, strict=True)):
        channels = (plan.store_price, plan.store_order), (plan.online_price, plan.online_order)
        for channel, pair in enumerate(channels * isinstance(problem.zones, Zones)):
            price, order, site = (
                own.reshape(len(problem.zones), -1) for own in (*pair, plan.site_of_zone)
            )
            is_sold = (order > 0) & (site >= 0) & np.isfinite(price)
            seller = np.broadcast_to(site.astype(int), order.shape)[is_sold]
            for row, amounts in enumerate((price[is_sold] * order[is_sold], order[is_sold])):
                sums[row, at, channel] = np.bincount(seller, amounts, count)
    with np.errstate(invalid="ignore"):
        return Prices._make(np.divide(*sums.sum(axis=axis)) for axis in (3, 2))


def comparable(result: PeriodsResult) -> Floats:
    """Each period's own objective; for one unit of time, if their horizons differ."""
    assert result.evaluation is not None
    horizon = np.array([own.horizon for own in result.periods.problems])
    return result.evaluation.period_objective / (horizon if np.ptp(horizon) else 1.0)


class Spread(NamedTuple):
    mean: float
    deviation: float
    # The mean over the worst `TAIL` of the weight.
    tail: float
    # The periods that count, the worst first, and their shares of the weight.
    order: Ints
    shares: Floats


def spreads(result: PeriodsResult) -> dict[str, Spread]:
    """For each stage in which several periods have some weight."""
    periods, values, found = result.periods, comparable(result), {}
    for name, own in stages(periods).items():
        if len(own := own[periods.weight[own] > 0]) > 1:
            own = own[
                np.argsort(values[own] * (-1 if periods.minimises_cost else 1), kind="stable")
            ]
            shares = periods._length[own] / periods._length[own].sum()
            mean = float(shares @ values[own])
            deviation = float(shares @ (values[own] - mean) ** 2) ** 0.5
            in_tail = np.diff(np.minimum(shares.cumsum(), TAIL), prepend=0.0)
            found[name] = Spread(mean, deviation, float(in_tail @ values[own]) / TAIL, own, shares)
    return found
