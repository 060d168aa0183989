"""What a solve of several periods returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from fastlra.model.periods import Periods
from fastlra.model.periods_evaluation import PeriodsEvaluation, evaluate, networks_of
from fastlra.model.plan import Plan
from fastlra.model.result import Progress, Result, Status, money, relative_gap

# Of the warnings that only some periods have, so many are given.
_MOST_WARNINGS = 20


@dataclass(frozen=True, eq=False)
class PeriodsResult:
    """The best `plans` found, one for each period, and a proven bound: no network does better.

    The rest is as for `Result`. Where no plan was found, `plans` and `evaluation` are None.
    """

    plans: tuple[Plan, ...] | None = field(repr=False)
    objective: float
    bound: float
    status: Status
    runtime: float
    iterations: int
    history: tuple[Progress, ...] = field(repr=False)
    periods: Periods = field(repr=False)
    _notes: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def evaluation(self) -> PeriodsEvaluation | None:
        return None if self.plans is None else evaluate(self.periods, self.plans)

    def _of_period(self, at: int) -> Result:
        """One period's plan as a result of its own. It has no bound."""
        plan = None if self.plans is None else self.plans[at]
        own = None if self.evaluation is None else self.evaluation.evaluations[at]
        objective, problem = own.objective if own else self.objective, self.periods.problems[at]
        bound = -np.inf if problem.minimises_cost else np.inf
        result = Result(plan, objective, bound, self.status, 0.0, 0, (), "joint", problem)
        result.__dict__["evaluation"] = own
        return result

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution. One that is not about all periods names its own."""
        found: dict[str, list[int]] = {}
        for at in range(len(self.periods)):
            for text in dict.fromkeys(self._of_period(at).warnings):
                found.setdefault(text, []).append(at)
        shared = [text for text, some in found.items() if len(some) == len(self.periods)]
        own = [
            f"In {self.periods._labels(np.array(some))}: {text}"
            for text, some in found.items()
            if len(some) < len(self.periods)
        ]
        if len(own) > _MOST_WARNINGS:
            own[_MOST_WARNINGS:] = [
                f"Single periods have {len(own) - _MOST_WARNINGS:,} more warnings."
            ]
        return (*self._notes, *shared, *own)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        periods = self.periods
        rows = {"Status": str(self.status), "Periods": f"{len(periods):,}"}
        if self.plans is None:
            rows["Plan"] = "none found; that does not prove that there is none"
        else:
            rows["Cost" if periods.minimises_cost else "Profit"] = money(self.objective)
        rows["Bound"] = f"{money(self.bound)} (proven for every plan)"
        if self.plans is not None:
            rows["Gap"] = f"{self.gap:.4%}"
            firsts = np.unique(periods._stage_of, return_index=True)[1]
            for table, is_open in networks_of(periods, self.plans):
                counts = ", then ".join(f"{count:,}" for count in is_open[firsts].sum(axis=1))
                rows[f"{table._NOUN.capitalize()}s open"] = f"{counts} of {len(table):,}"
        rows["Time"] = f"{self.runtime:.3g} s, {self.iterations:,} iterations"
        lines = [f"{label:<14}{text}" for label, text in rows.items()]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])
