"""A sweep's `report.html`."""

from typing import TYPE_CHECKING

from fastlra.model.plan import DECISIONS
from fastlra.model.result import BOUND_SCOPES
from fastlra.model.suspicions import suspicions
from fastlra.report import sweep_charts
from fastlra.report.page import chart, render
from fastlra.report.style import compact
from fastlra.report.tables import MOST_ROWS, Table

if TYPE_CHECKING:
    from fastlra.studies.sweep.comparison import ScenarioResult
    from fastlra.studies.sweep.sweeps import Sweep

_MOST_RESPONSES = 12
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


def render_sweep(sweep: "Sweep") -> str:
    noun = "cost" if sweep.problem.minimises_cost else "profit"
    solved = [row for row in sweep.rows if row.objective is not None]
    unsolved = [
        [row.scenario, row.status, row.message] for row in sweep.rows if row.objective is None
    ]
    cells = [
        [
            row.scenario,
            *effect_cells(row),
            str(row.sites_open),
            compact(row.fixed_cost or 0.0),
            "not feasible" if row.base_network_loss is None else compact(row.base_network_loss),
        ]
        for row in solved[:MOST_ROWS]
    ]
    titles = [
        "Scenario",
        *EFFECTS,
        noun.capitalize(),
        "Sites",
        "Fixed cost",
        "Lost by keeping the base",
    ]
    parameters = list(sweep_charts.levels(sweep))
    losing = sum(bool(row.base_network_loss) for row in solved)
    return render(
        "sweep.html",
        sweep=sweep,
        noun=noun,
        scope=BOUND_SCOPES[sweep.method],
        solved=solved,
        suspicions=[*sweep._notes, *suspicions(sweep.problem)],
        losing=losing,
        broken=sum(row.base_network_loss is None for row in solved),
        is_mixed=any(len(scenario.changes) > 1 for scenario in sweep._scenarios),
        effects=Table(titles, cells, len(solved)),
        unsolved=Table(["Scenario", "Status", "Why"], unsolved[:MOST_ROWS], len(unsolved), words=3),
        tornado=chart(sweep_charts.plot_tornado(sweep)),
        responses={
            key: chart(sweep_charts.plot_response(sweep, key))
            for key in parameters[:_MOST_RESPONSES]
        },
        fixed_costs=chart(sweep_charts.plot_fixed_costs(sweep)),
        frequency=chart(sweep_charts.plot_site_frequency(sweep)),
        losses=chart(sweep_charts.plot_base_network_loss(sweep)) if losing else None,
    )
