"""Problems that share one network: seasons, years or possible futures."""

from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlra.arrays import Floats, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.model.checks import FINITE, NON_NEGATIVE
from fastlra.model.facilities import Facilities
from fastlra.model.problem import Problem
from fastlra.model.table import Immutable, Table
from fastlra.model.zones import Zones

# What a site or plant is, apart from any one period.
_SHARED = ("fixed_cost", "closing_cost", "existing", "location", "region")


class _Columns(Table):
    _NOUN = "period"

    weight: Floats
    stage: Floats | None = None

    def __init__(self, count: int, weight: ArrayLike, stage: Any, name: Any) -> None:
        columns = {"weight": (weight, NON_NEGATIVE)}
        if stage is not None:
            columns["stage"] = (stage, FINITE)
        self._fill(columns, {"problems": np.zeros(count, dtype=bool)}, name, None, None)


class Periods(Immutable):
    """Ordinary problems, joined by their network. Each keyword is one value, or one for each.

    The problems have the same sites and plants, with the same `fixed_cost`, `closing_cost`,
    `existing`, `location` and `region`. All else may differ. They all minimise cost, or all
    maximise profit.

    Periods with one `stage`, a number, have the same sites and plants open. With no stages, all do.
    From stage to stage a new one stays open once it opens, and an existing one stays shut once it
    shuts. Assignments, flows, prices and stock are each period's own.

    The objective adds up `weight` times each period's own, without its fixed and closing costs.
    Those are paid once: by whatever is ever open, and by whatever exists and is shut in the last
    stage. A period of weight 0 must be served, but counts for nothing.
    """

    _ARGUMENTS = ("problems", "weight", "stage", "name")

    problems: tuple[Problem, ...]
    weight: Floats
    stage: Floats | None
    name: tuple[str, ...] | None
    _columns: _Columns

    def __init__(
        self,
        problems: Iterable[Problem],
        *,
        weight: ArrayLike = 1.0,
        stage: ArrayLike | None = None,
        name: ArrayLike | None = None,
    ) -> None:
        if not isinstance(problems, Iterable) or isinstance(problems, str | Mapping | Set):
            kind = type(problems).__name__
            raise InputError(
                f"problems is a {kind}; it must be a list with a Problem for each period"
            )
        if not (problems := tuple(problems)):
            raise InputError("problems is empty; there must be at least one period")
        columns = _Columns(len(problems), weight, stage, name)
        self.__dict__.update(
            problems=problems,
            weight=columns.weight,
            stage=columns.stage,
            name=columns.name,
            _columns=columns,
        )
        if not self.weight.any():
            raise InputError("every period's weight is 0; at least one must count")
        for at, problem in enumerate(problems):
            if not isinstance(problem, Problem):
                kind = type(problem).__name__
                raise InputError(f"{self._label(at)} is a {kind}; it must be a Problem")
            self._check_shared(at)
        self._check_names()
        self._check_kinds()

    def _check_shared(self, at: int) -> None:
        first, own, both = self.problems[0], self.problems[at], (self._label(at), self._label(0))
        if own.minimises_cost != first.minimises_cost:
            aims = ("maximises profit", "minimises cost")
            raise InputError(
                f"{both[0]} {aims[own.minimises_cost]}, but {both[1]} "
                f"{aims[first.minimises_cost]}; all periods must have the same aim"
            )
        for noun, ours, theirs in (
            ("site", own.sites, first.sites),
            ("plant", own.plants, first.plants),
        ):
            if (counts := (len(ours or ()), len(theirs or ())))[0] != counts[1]:
                raise InputError(
                    f"{both[0]} has {counts[0]:,} {noun}s, but {both[1]} has {counts[1]:,}. "
                    f"All periods must have the same {noun}s; one that a period cannot use may "
                    "have capacity 0"
                )
            if ours is not None and theirs is not None and ours is not theirs:
                _check_same(_SHARED, ours, theirs, *both)

    def _check_names(self) -> None:
        """A table with no names goes by position, so the first that has them sets them."""
        for tables in zip(*((own.sites, own.plants) for own in self.problems), strict=True):
            named = [(self._label(at), own) for at, own in enumerate(tables) if own and own.name]
            for period, table in named[1:]:
                if table.name != named[0][1].name:
                    _check_same(["name"], table, named[0][1], period, named[0][0])

    def _check_kinds(self) -> None:
        priced = [at for at, own in enumerate(self.problems) if isinstance(own.zones, Zones)]
        for at, problem in enumerate(self.problems if priced else ()):
            if problem._has_flow_rules:
                raise InputError(
                    f"{self._label(at)} has split, min_load or a service, which need known demand "
                    f"in every period, but {self._label(priced[0])} has prices to choose"
                )

    @property
    def minimises_cost(self) -> bool:
        return self.problems[0].minimises_cost

    @cached_property
    def _stage_of(self) -> Ints:
        """Each period's stage, counted from 0 in their order."""
        if self.stage is None:
            return np.zeros(len(self), np.int64)
        return np.unique(self.stage, return_inverse=True)[1]

    @cached_property
    def _length(self) -> Floats:
        """What one period of each problem counts for."""
        return self.weight * [problem.horizon for problem in self.problems]

    def display_names(self) -> tuple[str, ...]:
        """The names, or if there are none, the ones that its files get: P1, P2 and so on."""
        return self._columns.display_names()

    def _label(self, index: int | np.integer) -> str:
        return self._columns._label(index)

    def _labels(self, indices: Ints) -> str:
        return self._columns._labels(indices)

    @contextmanager
    def _naming(self, index: int) -> Iterator[None]:
        """An error within says which period it is about."""
        try:
            yield
        except (InputError, InfeasibleError) as error:
            error.args = (f"{self._label(index)}: {error}",)
            raise

    def __len__(self) -> int:
        return len(self.problems)

    def __repr__(self) -> str:
        stages = self._stage_of.max() + 1
        in_stages = f" in {stages:,} stages" if stages > 1 else ""
        return f"<Periods: {len(self):,}{in_stages}, {len(self.problems[0].sites):,} sites>"


def _check_same(
    fields: Iterable[str], ours: Facilities, theirs: Facilities, period: str, first: str
) -> None:
    for field in fields:
        own, other = getattr(ours, field, None), getattr(theirs, field, None)
        if own is other:
            continue
        here, there = (np.broadcast_to(np.array(one), len(ours)) for one in (own, other))
        for at in np.flatnonzero(here != there)[:1]:
            raise InputError(
                f"{field} of {theirs._label(at)} is {here.tolist()[at]!r} in {period}, but "
                f"{there.tolist()[at]!r} in {first}; it must be the same in all periods"
            )
