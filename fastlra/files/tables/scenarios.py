"""A table of scenarios: a row for each, a column for each parameter, and blanks for no change."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastlra.arrays import Flags
from fastlra.errors import InputError
from fastlra.files.cells.guesses import resembles
from fastlra.files.cells.margins import (
    ONLY_TOTAL,
    WITH_TOTAL,
    adds_up,
    has_sum_formula,
    skipping,
    without_strays,
)
from fastlra.files.cells.names import plain_names
from fastlra.files.cells.numbers import Numbers, is_numeric
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import squeezed, suggestion
from fastlra.files.complaints import Complaints, warn
from fastlra.files.formats.source import read_table_file
from fastlra.files.frame_sheets import sheet_of_frame

WORDS = ("name", "noise", "status", "channels", "split", "split_products", "plant_status")
MOST_SCENARIOS = 1_000_000
# Titles of columns that only number the rows.
_COUNTERS = ("", "id", "no", "nr", "number", "row", "index")
# Titles may be written as the settings are, such as `service.share`.
_SECTIONS = {
    "service": ("share", "within_km", "within_miles"),
    "distance": ("cost_per_km", "cost_per_mile", "base_cost", "road_factor", "max_km", "max_miles"),
}
_NO_CHANGE, _ALL = r"^(n/?a|[-–—−]+)$", r"^(all|all scenarios|overall)$"


def read_scenario_table(
    source: str | Path | Any, parameters: Sequence[str]
) -> list[dict[str, Any]]:
    """Each row's changes, as numbers, words, and percentages such as "-20%"."""
    if isinstance(source, str | Path):
        whole = read_table_file(Path(source), "scenarios", parameters)
    else:
        whole = sheet_of_frame(source, "scenarios", "name")
    if len(whole) < 2:
        raise InputError(f"{whole.label} has no scenarios")
    keyword, tops, complaints = _keyword_among(parameters), whole.head, Complaints()
    header = max(range(len(tops)), key=lambda row: sum(bool(keyword(t)) for t in tops[row]))
    titles, keys = tops[header], list(map(keyword, tops[header]))
    unvaried = [at for at, key in enumerate(keys) if key in ("", "name")]
    sheet = without_strays(whole.below(header), titles, unvaried)
    if len(sheet) > MOST_SCENARIOS:
        raise InputError(
            f"{sheet.label} has {len(sheet):,} scenarios, and the limit is {MOST_SCENARIOS:,}"
        )
    _check_titles(sheet, titles, keys, whole.title_row(header), parameters, complaints)
    sheet = _less_dashes(sheet, keys)
    sheet = skipping(sheet, _totals(sheet, keys, _numeric(keys)), "totals")
    return _levels(sheet, titles, keys, None, complaints)


def read_changes(
    sheet: Sheet, titles: list[str], header: str, parameters: Sequence[str], decimal: str | None
) -> list[dict[str, Any]]:
    """The same from the rows below a header, of which none is skipped and no column is a name."""
    keys = [key * (key != "name") for key in map(_keyword_among(parameters), titles)]
    if not keys:
        return [{} for _ in range(len(sheet))]
    complaints = Complaints()
    _check_titles(sheet, titles, keys, header, parameters, complaints)
    return _levels(_less_dashes(sheet, keys), titles, keys, decimal, complaints)


def _keyword_among(parameters: Sequence[str]) -> Callable[[str], str]:
    """A function from a title to the parameter that it means, or to a blank."""
    meaning = {squeezed(key): key for key in (*parameters, "name")}
    meaning |= dict.fromkeys(("scenario", "scenarioname"), "name")
    for section, own in _SECTIONS.items():
        meaning |= {squeezed(section + key): key for key in own if key in parameters}
    for key in parameters:
        if key.startswith("plant_"):
            meaning[squeezed(key.replace("plant", "plants"))] = key

    def keyword(title: str) -> str:
        stem, bracket, rest = title.partition("[")
        return meaning[squeezed(stem)] + bracket + rest if squeezed(stem) in meaning else ""

    return keyword


def _check_titles(
    sheet: Sheet,
    titles: list[str],
    keys: list[str],
    header: str,
    parameters: Sequence[str],
    complaints: Complaints,
) -> None:
    for at, (title, key) in enumerate(zip(titles, keys, strict=True)):
        cells = sheet.columns[at].texts()
        is_remark = not any(map(is_numeric, cells)) or squeezed(title) in _COUNTERS
        is_remark &= not any(resembles(title, own) for own in parameters if own not in WORDS)
        is_shifted = (
            not title and sheet.separator and any(keys[:at]) and any(map(is_numeric, cells))
        )
        if not key and is_remark and not is_shifted:
            warn(f"{sheet.label}: column {title or at + 1!r} is not used")
        elif not key or key in keys[:at]:
            why = "is there twice" if key else f"is not a parameter{suggestion(title, parameters)}"
            complaints.add(f"{header}: column {title!r} {why}")


def _numeric(keys: list[str]) -> list[int]:
    return [at for at, key in enumerate(keys) if key and key.partition("[")[0] not in WORDS]


def _less_dashes(sheet: Sheet, keys: list[str]) -> Sheet:
    for at in _numeric(keys):
        sheet = sheet.blanked(at, sheet.columns[at].matches(_NO_CHANGE))
    return sheet


def _levels(
    sheet: Sheet, titles: list[str], keys: list[str], decimal: str | None, complaints: Complaints
) -> list[dict[str, Any]]:
    numeric = _numeric(keys)
    numbers, columns = Numbers(sheet, titles, numeric, decimal), []
    for at, key in enumerate(keys):
        cells = plain_names(sheet, sheet.columns[at])
        if at in numeric:
            values = numbers.read([at], complaints, is_share=None)[0].tolist()
            in_percent = "%" in titles[at].partition("[")[0]
            cells = [
                cell and _level(cell, v, in_percent) for cell, v in zip(cells, values, strict=True)
            ]
        elif key:
            sheet.refuse_faults(complaints, at, titles[at])
        columns.append(cells)
    complaints.raise_any()
    return [
        {k: v for k, v in zip(keys, row, strict=True) if k and v}
        for row in zip(*columns, strict=True)
    ]


def _totals(sheet: Sheet, keys: list[str], numeric: list[int]) -> Flags:
    """Rows that are called "Total", or that add up the others and have no other name."""
    is_total = has_sum_formula([sheet.columns[at] for at in numeric], len(sheet))
    for cells in sheet.columns:
        is_total |= cells.matches(ONLY_TOTAL)
    if "name" in keys and numeric:
        names, numbers = sheet.columns[keys.index("name")], Numbers(sheet, keys, numeric, None)
        values = np.vstack([numbers.read([at], Complaints(), None) for at in numeric])
        may_be = names.matches(WITH_TOTAL) | names.matches(_ALL) | names.is_blank
        is_total |= adds_up(values, may_be | is_total)
    return is_total


def _level(cell: str, value: float, in_percent: bool) -> str:
    if not (cell.endswith("%") or in_percent):
        return repr(value)
    return f"{'+' * cell.startswith('+')}{100 * value if cell.endswith('%') else value:.12g}%"
