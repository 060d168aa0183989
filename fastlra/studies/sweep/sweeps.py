"""Solve a problem again under changed parameters."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.files.frames import as_frame
from fastlra.model.lanes import Distance
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit, stored_unit
from fastlra.runtime.terminal import printable
from fastlra.single import Request
from fastlra.studies.sweep import journal, wording
from fastlra.studies.sweep.bases import problems_of, solve_base
from fastlra.studies.sweep.clusters import SchedulerLostError
from fastlra.studies.sweep.comparison import NoBase
from fastlra.studies.sweep.dispatch import run_scenarios
from fastlra.studies.sweep.rows import ScenarioResult
from fastlra.studies.sweep.scenarios import Scenario

logger = logging.getLogger("fastlra.sweep")

_MOST_PRINTED, _MOST_NAMED = 30, 4
# Columns that are left out where no row has a figure.
_OPTIONAL = journal.FIELDS[journal.FIELDS.index("running_cost") :]
_OF_ONE_PERIOD = ["assignments_changed", "zones_served"]


@dataclass(frozen=True, eq=False)
class Sweep:
    """`rows` has the base case first, and then each scenario in the order asked for.

    A sweep of several periods has them as `periods`, and the first one's as its `problem`.
    """

    problem: Problem
    method: str
    rows: tuple[ScenarioResult, ...]
    # What each row after the first changed.
    _scenarios: tuple[Scenario, ...]
    # What was noticed while the scenarios were read.
    _notes: tuple[str, ...] = ()
    periods: Periods | None = None

    @property
    def open_frequency(self) -> Floats:
        """For each site, the share of the rows with a plan in which it is open."""
        return self._share_open("open_sites", len(self.problem.sites))

    def _share_open(self, field: str, count: int) -> Floats:
        solved = [row for row in self.rows if row.objective is not None]
        opened = np.array([at for row in solved for at in getattr(row, field)], dtype=int)
        return np.bincount(opened, minlength=count) / max(len(solved), 1)

    def columns(self) -> dict[str, list[Any]]:
        """The columns of `scenarios.csv`."""
        columns = {title: [getattr(row, title) for row in self.rows] for title in journal.FIELDS}
        for title, places in (
            ("open_sites", self.problem.sites),
            ("open_plants", self.problem.plants),
        ):
            names = () if places is None else places.display_names()
            columns[title] = [
                None if own is None else "; ".join(names[at] for at in own)
                for own in columns[title]
            ]
        for title in _OPTIONAL + _OF_ONE_PERIOD * (self.periods is not None):
            if all(value is None for value in columns[title]):
                del columns[title]
        if isinstance(self.problem.lanes, Distance):
            columns["distance_unit"] = [stored_unit(self.problem)] * len(self.rows)
            unit, scale = shown_unit(self.problem)
            for title in ("mean_distance", "longest_distance", "service_within"):
                if scale != 1 and title in columns:
                    columns[f"{title}_{unit}"] = [own and own * scale for own in columns[title]]
        return columns

    def to_frame(self, library: str = "pandas") -> Any:
        return as_frame(self.columns(), library)

    def __str__(self) -> str:
        rows, names = self.rows[:_MOST_PRINTED], self.problem.sites.display_names()
        table = [self._cells(row, names) for row in rows if row.objective is not None]
        titles = list(table[0]) if table else []
        if all(row.mean_distance is None for row in rows):
            titles = [title for title in titles if title != "mean distance"]
        if not wording.has_service(rows):
            titles = [title for title in titles if title != "service"]
        # The last column is words, and is not padded.
        widths = {t: max(len(t), *(len(cells[t]) for cells in table)) for t in titles[:-1]}
        texts = (
            "  ".join(cells[title].rjust(widths.get(title, 0)) for title in titles)
            for cells in ({title: title for title in titles}, *table)
        )
        width = max(len(printable(row.scenario)) for row in rows)
        lines = [f"{'':<{width}}  {next(texts)}"]
        for row in rows:
            why = row.message.partition("\n")[0]
            text = f"{row.status}: {why}" if row.objective is None else next(texts)
            lines.append(f"{printable(row.scenario):<{width}}  {printable(text)}")
        rest = len(self.rows) - len(rows)
        return "\n".join(lines + [f"... and {rest:,} more"] * (rest > 0))

    def _cells(self, row: ScenarioResult, names: tuple[str, ...]) -> dict[str, str]:
        problem, base = self.problem, self.rows[0]
        change, network = "-", wording.listed(names, row.open_sites, _MOST_NAMED)
        if base.objective is not None and row is not base:
            network = wording.network_changes(problem, base, row, _MOST_NAMED)
            difference, percent = row.objective_difference, row.objective_change
            change = "in gap" if difference is None else f"{difference:+,.0f}"
            change += "" if percent is None else f" ({percent:+.2f}%)"
        currency = f" ({printable(problem.currency)})" if problem.currency else ""
        return {
            f"objective{currency}": f"{row.objective:,.0f}",
            "change": change,
            "mean distance": wording.distance(problem, row.mean_distance),
            "service": wording.service(problem, row),
            **({} if problem.plants is None else {"plants": str(row.plants_open)}),
            "sites": str(row.sites_open),
            "network": network,
        }


def run_sweep(
    problem: Problem | Periods,
    request: Request,
    wanted: list[Scenario],
    executor: Any = None,
    saved: journal.Journal | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Solve the base case and each `wanted` scenario that is not `saved` already."""
    base, status = (saved and saved.base) or solve_base(problem, request)
    if saved and not saved.base:
        saved.begin(base, status)
    if isinstance(base, NoBase):
        logger.warning(
            "the base case has no plan, so the scenarios are not compared with it: %s",
            printable(base.message),
        )
    known = saved.rows if saved else {}
    pending = list({s.description: s for s in wanted if s.description not in known}.values())
    # A scenario that is asked for twice counts twice.
    left = Counter(s.description for s in wanted if s.description not in known)
    done = len(wanted) - left.total()

    def keep(row: ScenarioResult) -> None:
        nonlocal done
        # A failure is the machine's and not the scenario's, so a later run tries again.
        if saved and row.status != "failed" and row.changes not in known:
            saved.add(row)
        known[row.changes], done = row, done + left.pop(row.changes, 0)

    def tell() -> None:
        if progress:
            progress(done, len(wanted))

    tell()
    if pending:
        try:
            run_scenarios(base, pending, executor, keep, tell)
        except SchedulerLostError as error:
            unfinished = [s for s in pending if s.description not in known]
            logger.warning("%s, with %d of the scenarios still to run", error, len(unfinished))
            for s in unfinished:
                keep(ScenarioResult(s.name, s.description, "failed", message=str(error)))
    rows = (known[scenario.description] for scenario in wanted)
    named = (
        row if row.scenario == s.name else replace(row, scenario=s.name)
        for row, s in zip(rows, wanted, strict=True)
    )
    periods = problem if isinstance(problem, Periods) else None
    first = problems_of(problem)[0]
    return Sweep(first, request.method, (base.row(status), *named), tuple(wanted), periods=periods)
