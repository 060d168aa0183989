"""A sweep's `report.html`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from fastlra.model.plan import DECISIONS
from fastlra.model.result import BOUND_SCOPES, money
from fastlra.model.supply_evaluation import PLANT_PARTS
from fastlra.model.suspicions import suspicions
from fastlra.report import sweep_charts
from fastlra.report.effects import signed
from fastlra.report.isolation import own_settings
from fastlra.report.page import chart, render
from fastlra.report.style import compact
from fastlra.report.tables import MOST_ROWS, Table
from fastlra.studies.sweep import wording
from fastlra.studies.sweep.bases import problems_of

if TYPE_CHECKING:
    from fastlra.studies.sweep.rows import ScenarioResult
    from fastlra.studies.sweep.sweeps import Sweep

_MOST_RESPONSES, _MOST_NAMED = 12, 30
# For each title, what gives a row's cell.
Columns = dict[str, Callable[["ScenarioResult"], str]]


def _in_currency(sweep: "Sweep", figure: str) -> str:
    """-£5 or -EUR 5, for the figure -5."""
    currency, digits = sweep.problem.currency or "", figure.lstrip("+-")
    space = "\N{NO-BREAK SPACE}" * currency[-1:].isalpha()
    return figure.removesuffix(digits) + currency + space + digits


def _amount(sweep: "Sweep", amount: float | None, blank: str = "–", sign: str = "") -> str:
    if amount is None:
        return blank
    figure = f"{amount:,.0f}" if abs(amount) >= 1e4 else money(amount)
    return _in_currency(sweep, sign * (amount > 0) + figure)


def _table(solved: list["ScenarioResult"], columns: Columns, words: int = 1) -> Table:
    cells = [
        [row.scenario, *(cell(row) for cell in columns.values())] for row in solved[:MOST_ROWS]
    ]
    return Table(["Scenario", *columns], cells, len(solved), words)


def _outcomes(sweep: "Sweep", noun: str) -> Columns:
    problem = sweep.problem
    columns: Columns = {noun.capitalize(): lambda row: _amount(sweep, row.objective)}
    if sweep.rows[0].objective is not None:
        columns["Change"] = lambda row: _amount(sweep, row.objective_difference, "in gap", "+")
        columns["In percent"] = lambda row: signed(row.objective_change)
    if problem.plants is not None:
        columns["Plants"] = lambda row: f"{row.plants_open:,}"
    columns["Sites"] = lambda row: f"{row.sites_open:,}"
    if any(row.mean_distance is not None for row in sweep.rows):
        columns["Mean distance"] = lambda row: wording.distance(problem, row.mean_distance)
        columns["Longest"] = lambda row: wording.distance(problem, row.longest_distance)
    if wording.has_service(sweep.rows):
        columns["Service"] = partial(wording.service, problem)
    return columns


def _networks(sweep: "Sweep") -> Columns:
    base, names = sweep.rows[0], sweep.problem.sites.display_names()

    def changes(row: "ScenarioResult") -> str:
        words = (
            "" if row is base else wording.network_changes(sweep.problem, base, row, _MOST_NAMED)
        )
        return words[:1].upper() + words[1:]

    columns: Columns = {} if base.objective is None else {"Against the base": changes}
    if (plants := sweep.problem.plants) is not None:
        makers = plants.display_names()
        columns["Open plants"] = lambda row: (
            wording.listed(makers, row.open_plants or (), _MOST_NAMED) or "None"
        )
    columns["Open sites"] = lambda row: wording.listed(names, row.open_sites, _MOST_NAMED) or "None"
    return columns


def _site_costs(sweep: "Sweep") -> Columns:
    def cell(part: str, row: "ScenarioResult") -> str:
        return _in_currency(sweep, compact(getattr(row, part) or 0.0))

    columns: Columns = {
        _title(part): partial(cell, part)
        for part in ("fixed_cost", "running_cost", "handling_cost", "closing_cost", *PLANT_PARTS)
        if any(getattr(row, part) for row in sweep.rows)
    }
    if sweep.rows[0].objective is not None:
        columns["Lost by keeping the base"] = lambda row: (
            "not feasible" if row.base_network_loss is None else cell("base_network_loss", row)
        )
    return columns


def _decisions() -> Columns:
    def cell(name: str, row: "ScenarioResult") -> str:
        return signed(getattr(row, f"{name}_change"))

    return {_title(name): partial(cell, name) for name in DECISIONS}


def _title(field: str) -> str:
    return field.replace("_", " ").capitalize()


@own_settings()
def render_sweep(sweep: "Sweep") -> str:
    noun = "cost" if sweep.problem.minimises_cost else "profit"
    solved = [row for row in sweep.rows if row.objective is not None]
    unsolved = [
        [row.scenario, row.status, row.message] for row in sweep.rows if row.objective is None
    ]
    is_priced, problems = sweep_charts.is_priced(sweep), problems_of(sweep.periods or sweep.problem)
    doubts = list(dict.fromkeys(text for own in problems for text in suspicions(own)))
    common = {
        "sweep": sweep,
        "noun": noun,
        "is_priced": is_priced,
        "amount": partial(_amount, sweep),
        "scope": BOUND_SCOPES[sweep.method],
        "solved": solved,
        "suspicions": [*sweep._notes, *doubts[: _MOST_NAMED if sweep.periods else None]],
        "unsolved": Table(
            ["Scenario", "Status", "Why"], unsolved[:MOST_ROWS], len(unsolved), words=3
        ),
        "outcomes": _table(solved, _outcomes(sweep, noun)),
        "networks": _table(solved, _networks(sweep), words=4),
        "site_costs": _table(solved, _site_costs(sweep)),
        "site_cost": sweep_charts.site_cost_name(sweep),
        "fixed_costs": chart(sweep_charts.plot_fixed_costs(sweep)) if solved else None,
        "frequency": chart(sweep_charts.plot_site_frequency(sweep)) if solved else None,
        "plant_frequency": chart(sweep_charts.plot_site_frequency(sweep, plants=True))
        if any(row.open_plants for row in solved)
        else None,
    }
    if sweep.rows[0].objective is None:
        return render("sweep.html", **common)
    # A chart of one point would only repeat the table.
    parameters = [
        key
        for key, own in sweep_charts.levels(sweep).items()
        if is_priced or len(own) > 1 or next(iter(own)).is_percent
    ]
    losing = sum(bool(row.base_network_loss) for row in solved)
    return render(
        "sweep.html",
        **common,
        losing=losing,
        broken=sum(row.base_network_loss is None for row in solved),
        is_mixed=any(len(scenario.changes) > 1 for scenario in sweep._scenarios),
        decisions=_table(solved, _decisions()) if is_priced else None,
        tornado=chart(sweep_charts.plot_tornado(sweep)),
        responses={
            key: chart(sweep_charts.plot_response(sweep, key))
            for key in parameters[:_MOST_RESPONSES]
        },
        losses=chart(sweep_charts.plot_base_network_loss(sweep)) if losing else None,
    )
