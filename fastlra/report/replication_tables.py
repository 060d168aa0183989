"""The paper's study, redone: its tables, and how they differ from the published ones."""

import numpy as np

from fastlra.model.plan import DECISIONS
from fastlra.model.result import Result
from fastlra.report.effects import EFFECTS, effect_cells, signed
from fastlra.report.tables import Table, figure
from fastlra.studies.paper import published
from fastlra.studies.paper.instances import PAPER_SIZES
from fastlra.studies.paper.replication import METHODS, STUDIED_SET, Replication

_PUBLISHED_ROWS = [row for rows in published.TABLE_7.values() for row in rows.values()]


def _table(titles: list[str], rows: list[list[str]], words: int = 1) -> Table:
    return Table(titles, rows, len(rows), words)


def _offer(values: np.ndarray) -> list[str]:
    return [figure(value, 2 if at < 3 else 0) for at, value in enumerate(values)]


def _plan_table(result: Result) -> Table:
    plan = result.plan
    assert plan is not None
    offers = np.column_stack([getattr(plan, name) for name in DECISIONS])
    order = np.argsort(plan.site_of_zone, kind="stable")[np.count_nonzero(plan.site_of_zone < 0) :]
    rows = [
        [str(plan.site_of_zone[zone] + 1), str(zone + 1), *_offer(offers[zone])] for zone in order
    ]
    return _table(["Site", "Zone", *EFFECTS[2:]], rows, 2)


def tables(study: Replication) -> dict[str, Table]:
    """Tables 5, 6 and 7, by the names of their files."""
    titles = [
        f"{who} to {gap:.0%}, s"
        for who in ("Published", "Method paper", "Method joint")
        for gap in published.GAPS
    ]
    times = [
        [
            f"{sites} × {zones}",
            *map(str, theirs),
            *(f"{s:.4f}" for m in METHODS for s in study.seconds[m][at]),
        ]
        for at, ((sites, zones), theirs) in enumerate(
            zip(PAPER_SIZES, published.TABLE_5, strict=True)
        )
    ]
    offers = [
        [str(zone + 1), source, *_offer(np.array(values))]
        for zone, pair in enumerate(zip(published.TABLE_6, study.own_offers, strict=True))
        for source, values in zip(("published", "ours"), pair, strict=True)
    ]
    effects = []
    for at, (is_changed, *percents) in enumerate(_PUBLISHED_ROWS, 1):
        name = study.own_sweep.rows[at].scenario
        effects.append(
            [name, "published", *["Yes" if is_changed else "No"] * 2, *map(signed, percents)]
        )
        if not is_changed:
            effects.append(
                [name, "paper, its nine zones", *effect_cells(study.own_sweep.rows[at])[:-1], "–"]
            )
        effects += [
            [name, f"{m}, our draw", *effect_cells(study.sweeps[m].rows[at])] for m in METHODS
        ]
    return {
        "table5": _table(["Sites × zones", *titles], times),
        "table6": _table(["Row", "Source", *EFFECTS[2:]], offers, 2),
        **{f"table6_{m}": _plan_table(study.traces[m][STUDIED_SET]) for m in METHODS},
        "table7": _table(["Change", "Source", *EFFECTS, "Profit"], effects, 2),
    }


def differences(study: Replication) -> list[str]:
    """How our figures differ from the paper's, in words."""
    misses = np.abs(study.own_offers / published.TABLE_6 - 1)
    pairs = zip(_PUBLISHED_ROWS, study.own_sweep.rows[1:], strict=True)
    points = [
        abs(getattr(row, f"{name}_change") - theirs[1 + k])
        for theirs, row in pairs
        if not theirs[0]
        for k, name in enumerate(DECISIONS)
    ]
    slowest, (paper, joint) = (
        max(times.max() for times in study.seconds.values()),
        (study.traces[m][STUDIED_SET] for m in METHODS),
    )
    agreeing = sum(
        theirs[0] == row.assignments_changed
        for theirs, row in zip(_PUBLISHED_ROWS, study.sweeps["paper"].rows[1:], strict=True)
    )
    return [
        "The paper's own instances are not public. Ours are drawn from its Table 4 with seed "
        f"{study.seed}, so networks and totals differ.",
        "Table 5: the paper takes 98 to 3,106 s in MATLAB on a Core i5; our slowest solve takes "
        f"{slowest:.3f} s "
        "on this computer.",
        f"Table 6: on its nine zones, our prices are within {misses[:, :3].max():.2%} of the "
        "paper's and our "
        f"orders within {misses[:, 3:].max():.2%}. It gives no holding or shortage costs, and two "
        "of its "
        "equations are misprinted or incomplete.",
        f"Table 6: the paper's instance earns {published.TABLE_6_PROFIT:,.0f} from "
        f"{published.TABLE_6_SITES} sites. Ours earns "
        f"{paper.objective:,.0f} by the paper's method, and {joint.objective:,.0f} when prices "
        "answer to transport and capacity.",
        "Table 7: in the rows that keep the paper's network, our changes on its nine zones are "
        f"within {max(points):.2f} "
        "points of its own. On our draw, its method agrees on whether the network changes in "
        f"{agreeing} of "
        f"{len(_PUBLISHED_ROWS)} rows; that depends on the instance.",
        "Table 7 shows profit rising by 0.32% when price sensitivity rises by 10%, while prices "
        "and orders both fall. "
        "The model cannot give that.",
    ]
