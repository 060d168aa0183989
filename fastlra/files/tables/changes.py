"""A comparison with today, as a table of what changes and a part of the summary."""

from typing import Any

import numpy as np

from fastlra.files.formats.table_writing import Table
from fastlra.model.comparison import Comparison

_AMOUNTS = ("as_is", "repriced", "gain", "price_gain", "network_gain")
_INDICES = ("sites_opened", "sites_closed", "zones_moved")
_TEXTS = ("violations", "warnings")
# So many indices fit in one of Excel's cells.
_PER_CELL = 3_000


def changes_table(comparison: Comparison) -> Table:
    """A row for each site that opens or closes, and each zone that moves."""
    problem, old, new = comparison._result.problem, comparison._today.plan, comparison._result.plan
    assert new is not None
    zones, sites = problem.zones.display_names(), (*problem.sites.display_names(), None)
    opened, closed, moved = (getattr(comparison, key).tolist() for key in _INDICES)
    no_site = [None] * (len(opened) + len(closed))
    return {
        "change": ["site opens"] * len(opened)
        + ["site closes"] * len(closed)
        + ["zone moves"] * len(moved),
        "name": [sites[at] for at in opened + closed] + [zones[at] for at in moved],
        "from_site": no_site + [sites[at] for at in old.site_of_zone[moved].tolist()],
        "to_site": no_site + [sites[at] for at in new.site_of_zone[moved].tolist()],
        **{
            title: np.append(plan.site_load[opened + closed], plan._volume()[moved])
            for title, plan in (("units_today", old), ("units_proposed", new))
        },
    }


def count_changes(comparison: Comparison) -> int:
    """The rows of `changes_table`."""
    return sum(len(getattr(comparison, key)) for key in _INDICES)


def today_summary(comparison: Comparison) -> dict[str, Any]:
    return {
        **{key: getattr(comparison, key) for key in _AMOUNTS},
        "parts": comparison._today.as_is._parts(),
        "violations": list(comparison.violations),
        "warnings": list(comparison._today.warnings),
        **{key: getattr(comparison, key).tolist() for key in _INDICES},
    }


def today_rows(today: dict[str, Any]) -> list[list[Any]]:
    """`today_summary` as a workbook's keys and values. A list takes as many rows as it needs."""
    rows = [[key, today[key]] for key in _AMOUNTS]
    rows += [[f"parts.{part}", amount] for part, amount in today["parts"].items()]
    rows += [[key, text] for key in _TEXTS for text in today[key]]
    for key in _INDICES:
        runs = (today[key][at : at + _PER_CELL] for at in range(0, len(today[key]), _PER_CELL))
        rows += [[key, " ".join(map(str, run))] for run in runs]
    return [[f"today.{key}", value] for key, value in rows]


def today_of(rows: list[tuple[str, Any]]) -> dict[str, Any]:
    """The reverse of `today_rows`."""
    today: dict[str, Any] = {"parts": {}, **{key: [] for key in (*_TEXTS, *_INDICES)}}
    for dotted, value in rows:
        key = dotted.removeprefix("today.")
        if key.startswith("parts."):
            today["parts"][key.removeprefix("parts.")] = value
        elif key in (*_TEXTS, *_INDICES):
            today[key] += [value] if key in _TEXTS else map(int, str(value).split())
        else:
            today[key] = value
    return today
