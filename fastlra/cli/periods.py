"""A result's periods, and what opens when, as lines for the terminal."""

import math

from fastlra.files.complaints import listed
from fastlra.files.periods.result_tables import openings_table
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.result import money
from fastlra.runtime.terminal import printable

_MOST_LISTED = 24


def period_lines(result: PeriodsResult) -> list[str]:
    periods, evaluation = result.periods, result.evaluation
    if evaluation is None:
        return []
    names = list(map(printable, periods.display_names()[:_MOST_LISTED]))
    width, aim = max(map(len, ["Period", *names])), "Cost" if periods.minimises_cost else "Profit"
    lines = ["", f"{'Period':<{width}}  {'Weight':>9}  {aim:>18}"]
    lines += [
        f"{name:<{width}}  {weight:>9.4g}  {money(objective):>18}"
        for name, weight, objective in zip(
            names, periods.weight, evaluation.period_objective, strict=False
        )
    ]
    lines += [f"... and {len(periods) - len(names):,} more"] * (len(periods) > len(names))
    lines += [f"Paid once: {money(evaluation.fixed_cost + evaluation.closing_cost)}", ""]
    groups: dict[tuple[float, str], list[str]] = {}
    for kind, name, change, period, stage, *_ in zip(*openings_table(result).values(), strict=True):
        when = "" if stage is None else f" in {period}"
        label = f"{kind.capitalize()}s that {change.removesuffix('s')}{when}"
        groups.setdefault((-math.inf if stage is None else stage, label), []).append(name)
    return lines + [printable(f"{key[1]}: {listed(groups[key], 15)}") for key in sorted(groups)]
