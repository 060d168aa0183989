"""A sweep's `report.html`."""

from typing import TYPE_CHECKING

from fastlra.model.result import BOUND_SCOPES, money
from fastlra.model.suspicions import suspicions
from fastlra.report import sweep_charts
from fastlra.report.effects import EFFECTS, effect_cells
from fastlra.report.isolation import own_settings
from fastlra.report.page import chart, render
from fastlra.report.style import compact
from fastlra.report.tables import MOST_ROWS, Table

if TYPE_CHECKING:
    from fastlra.studies.sweep.comparison import ScenarioResult
    from fastlra.studies.sweep.sweeps import Sweep

_MOST_RESPONSES = 12


def _plain_table(solved: list["ScenarioResult"], noun: str) -> Table:
    """The scenarios' own figures, where there is no base plan to measure changes from."""
    cells = [
        [
            row.scenario,
            money(row.objective or 0.0),
            str(row.sites_open),
            compact(row.fixed_cost or 0.0),
        ]
        for row in solved[:MOST_ROWS]
    ]
    return Table(["Scenario", noun.capitalize(), "Sites", "Fixed cost"], cells, len(solved))


@own_settings()
def render_sweep(sweep: "Sweep") -> str:
    noun = "cost" if sweep.problem.minimises_cost else "profit"
    solved = [row for row in sweep.rows if row.objective is not None]
    unsolved = [
        [row.scenario, row.status, row.message] for row in sweep.rows if row.objective is None
    ]
    common = {
        "sweep": sweep,
        "noun": noun,
        "scope": BOUND_SCOPES[sweep.method],
        "solved": solved,
        "suspicions": [*sweep._notes, *suspicions(sweep.problem)],
        "unsolved": Table(
            ["Scenario", "Status", "Why"], unsolved[:MOST_ROWS], len(unsolved), words=3
        ),
        "fixed_costs": chart(sweep_charts.plot_fixed_costs(sweep)) if solved else None,
        "frequency": chart(sweep_charts.plot_site_frequency(sweep)) if solved else None,
    }
    if sweep.rows[0].objective is None:
        return render("sweep.html", **common, effects=_plain_table(solved, noun))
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
        **common,
        losing=losing,
        broken=sum(row.base_network_loss is None for row in solved),
        is_mixed=any(len(scenario.changes) > 1 for scenario in sweep._scenarios),
        effects=Table(titles, cells, len(solved)),
        tornado=chart(sweep_charts.plot_tornado(sweep)),
        responses={
            key: chart(sweep_charts.plot_response(sweep, key))
            for key in parameters[:_MOST_RESPONSES]
        },
        losses=chart(sweep_charts.plot_base_network_loss(sweep)) if losing else None,
    )
