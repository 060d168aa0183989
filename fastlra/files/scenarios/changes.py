"""One change to a parameter, and what it does to lanes."""

from typing import Any, NamedTuple

import numpy as np

from fastlra.errors import InputError
from fastlra.model.lanes import Distance


class Change(NamedTuple):
    """`parameter` is a keyword, perhaps with the name of what it is for in brackets."""

    parameter: str
    amount: float | str
    is_percent: bool

    @property
    def level(self) -> str:
        if isinstance(self.amount, str):
            return self.amount
        return f"{self.amount:+.12g}%" if self.is_percent else f"{self.amount:.12g}"

    def applied_to(self, old: Any) -> Any:
        if not self.is_percent:
            return self.amount
        if old is None:
            raise InputError(f"{self.parameter} is not set, so it cannot change by {self.level}")
        factor = 1 + float(self.amount) / 100
        if factor:
            return old * factor
        # An unlimited capacity or a forbidden lane stays so.
        return np.where(np.isinf(old), old, 0.0)


def changed_lanes(lanes: Any, keyword: str, change: Change) -> Any:
    if isinstance(lanes, np.ndarray):
        return np.where(np.isinf(lanes), np.inf, change.applied_to(lanes))
    if not isinstance(lanes, Distance):
        lanes = lanes.copy()
        lanes.data[:] = changed_lanes(lanes.data, keyword, change)
        return lanes
    if keyword not in ("lanes", "base_cost"):
        return lanes.replace(**{keyword: change.applied_to(getattr(lanes, keyword))})
    rate, base = lanes.cost_per_km, lanes.base_cost
    if keyword == "lanes":
        rate = change.applied_to(rate) if change.is_percent else 0.0
    base = changed_lanes(base, keyword, change) if lanes._is_quoted else change.applied_to(base)
    return lanes.replace(cost_per_km=rate, base_cost=base)
