"""The tables of a report of several periods."""

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.facilities import Facilities
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.report.amounts import objective_name
from fastlra.report.periods_figures import TAIL, Level, Spread, comparable, in_order, stages
from fastlra.report.tables import MOST_ROWS, Table, decimals_for, figure, from_columns, share
from fastlra.studies.sweep.wording import listed

_MOST_NAMED = 30


def changed_names(places: Facilities, is_changed: Flags) -> str:
    return listed(places.display_names(), np.flatnonzero(is_changed).tolist(), _MOST_NAMED) or "–"


def _amounts(values: Floats) -> list[str]:
    decimals = decimals_for(values)
    return [figure(own, decimals) for own in values]


def stage_table(periods: Periods, level: Level) -> Table:
    """What opens and shuts at the start of each stage. The first starts from what exists."""
    groups, places = stages(periods), level.places
    states = np.array([places.existing, *(level.is_open[own[0]] for own in groups.values())])
    before, after = states[:-1][:MOST_ROWS], states[1:][:MOST_ROWS]
    columns = {
        "When": list(groups)[:MOST_ROWS],
        "Opens": [changed_names(places, own) for own in after & ~before],
    }
    if places.existing.any():
        columns["Shuts"] = [changed_names(places, own) for own in before & ~after]
    counts = {f"{places._NOUN.capitalize()}s open": [f"{own:,}" for own in after.sum(axis=1)]}
    return from_columns(columns | counts, len(groups), len(columns))


def period_table(result: PeriodsResult, parts: dict[str, Floats]) -> Table:
    assert result.plans is not None and result.evaluation is not None
    periods, shown = result.periods, in_order(result.periods)[:MOST_ROWS]
    sign = -1 if periods.minimises_cost else 1
    names, horizon = periods.display_names(), [own.horizon for own in periods.problems]
    columns, foot = {"Period": [names[at] for at in shown]}, ["Weighted sum"]
    plain: dict[str, list[float] | Floats] = {"Weight": periods.weight}
    if periods.stage is not None:
        plain = {"Stage": periods.stage} | plain
    if np.ptp(horizon):
        plain["Horizon"] = horizon
    for title, values in plain.items():
        columns[title] = [f"{values[at]:.{4 if title == 'Weight' else 10}g}" for at in shown]
    amounts = {objective_name(periods.problems[0]): result.evaluation.period_objective}
    foot += [""] * len(plain)
    for title, own in (amounts | {part: sign * own for part, own in parts.items()}).items():
        *columns[title], total = _amounts(np.append(own[shown], periods.weight @ own))
        foot.append(total)
    columns["Zones served"] = [f"{result.plans[at]._is_served.sum():,}" for at in shown]
    return from_columns(columns, len(periods))._replace(foot=[*foot, ""])


def load_table(periods: Periods, level: Level) -> Table:
    """Each place that is ever open, in the period in which it carries most."""
    opened, names = level.opened, periods.display_names()
    shown = opened[:MOST_ROWS]
    peak = np.where(level.is_open, level.load, -1.0)[:, shown].argmax(axis=0)
    load, capacity = level.load[peak, shown], level.capacity[peak, shown]
    weight = periods._length[:, None] * level.is_open[:, shown]
    with np.errstate(invalid="ignore"):
        mean = (weight * level.load[:, shown]).sum(axis=0) / weight.sum(axis=0)
    columns = {
        level.places._NOUN.capitalize(): list(map(level.places._display_name, shown)),
        "Busiest in": [names[at] for at in peak],
        "Load then": [figure(own, 0) for own in load],
        "Capacity": [figure(own, 0) for own in capacity],
        "Used": list(map(share, load, capacity)),
        "Mean load": [figure(own, 0) for own in mean],
    }
    if (prices := level.shadow_price[:, shown]).any():
        columns["Highest shadow price"] = list(map(figure, prices.max(axis=0)))
    return from_columns(columns, len(opened), words=2)


def spread_table(result: PeriodsResult, found: dict[str, Spread]) -> Table:
    values, names = comparable(result), result.periods.display_names()
    rows = [
        [
            name,
            names[own.order[0]],
            *_amounts(
                np.array(
                    [values[own.order[0]], own.tail, own.mean, values[own.order[-1]], own.deviation]
                )
            ),
        ]
        for name, own in list(found.items())[:MOST_ROWS]
    ]
    titles = ["Worst", f"Worst {TAIL:.0%}", "Mean", "Best", "Standard deviation"]
    return Table(["Among", "Worst period", *titles], rows, len(found), words=2)
