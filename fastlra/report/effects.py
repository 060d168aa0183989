"""A scenario's effects, as the cells of a table."""

from typing import TYPE_CHECKING

from fastlra.model.plan import DECISIONS

if TYPE_CHECKING:
    from fastlra.studies.sweep.rows import ScenarioResult

# The columns of the paper's Table 7, after the scenario's name.
EFFECTS = [
    "Sites change",
    "Assignments change",
    *(name.replace("_", " ").capitalize() for name in DECISIONS),
]


def signed(percent: float | None) -> str:
    return "–" if percent is None else f"{round(percent, 2) + 0.0:+.2f}%"


def effect_cells(row: "ScenarioResult") -> list[str]:
    """The cells under `EFFECTS`, and then the change in the objective."""
    flags = ("Yes" if flag else "No" for flag in (row.sites_changed, row.assignments_changed))
    objective = "in gap" if row.objective_change is None else signed(row.objective_change)
    return [*flags, *(signed(getattr(row, f"{name}_change")) for name in DECISIONS), objective]
