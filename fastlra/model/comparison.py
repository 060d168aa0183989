"""Today's network against a proposal."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fastlra.arrays import Ints
from fastlra.model.evaluation import Evaluation
from fastlra.model.plan import Plan
from fastlra.model.result import Result, money


class Today(NamedTuple):
    """Today's network, valued."""

    # With the decisions that were missing filled in, and what it earns.
    plan: Plan
    as_is: Evaluation
    # At its best prices, if it keeps the rules at any.
    repriced: Result | None
    violations: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a result gains on today, and what changes. A gain is more profit, or less cost.

    `as_is` is today's objective at its own prices and orders, and `repriced` at its best. `gain`
    is `price_gain`, from `as_is` to `repriced`, plus `network_gain`, from there to the result.
    Those three are None if today's network breaks a rule at any prices. `violations` are the
    rules that today breaks, and the sites and zones are indices.
    """

    as_is: float
    repriced: float | None
    gain: float
    price_gain: float | None
    network_gain: float | None
    violations: tuple[str, ...]
    sites_opened: Ints
    sites_closed: Ints
    zones_moved: Ints
    _today: Today = field(repr=False)
    _result: Result = field(repr=False)

    def __str__(self) -> str:
        problem = self._result.problem
        is_cost = problem.minimises_cost
        rows = {"Today": money(self.as_is), "Saving" if is_cost else "Gain": money(self.gain)}
        if self.as_is:
            rows["Saving" if is_cost else "Gain"] += f" ({self.gain / abs(self.as_is):.2%})"
        if self.price_gain and self.network_gain is not None:
            rows["  by prices"], rows["  by network"] = map(
                money, (self.price_gain, self.network_gain)
            )
        for label, sites in (
            ("Sites opened", self.sites_opened),
            ("Sites closed", self.sites_closed),
        ):
            rows[label] = problem.sites._labels(sites).replace("site ", "") or "none"
        rows["Zones moved"] = f"{len(self.zones_moved):,}"
        lines = [f"{label:<14}{text}" for label, text in rows.items()]
        if self.violations:
            more = len(self.violations) - 1
            lines.append(
                f"Today breaks a rule: {self.violations[0]}" + f" (and {more:,} more)" * (more > 0)
            )
        return "\n".join(lines + [f"Warning: {text}" for text in self._today.warnings])
