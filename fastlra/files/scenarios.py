"""A table of scenarios: a row for each, a column for each parameter, and blanks for no change."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastlra.errors import InputError
from fastlra.files.columns import plain_names, squeezed, suggestion
from fastlra.files.frames import sheet_of_frame
from fastlra.files.numbers import Numbers
from fastlra.files.sheet import HEADER_ROWS, Complaints, logger
from fastlra.files.source import read_table_file

WORDS = ("name", "noise", "status", "channels")


def read_scenario_table(
    source: str | Path | Any, parameters: Sequence[str]
) -> list[dict[str, Any]]:
    """Each row's changes, as numbers, words, and percentages such as "-20%"."""
    is_path = isinstance(source, str | Path)
    whole = (
        read_table_file(Path(source), "scenarios")
        if is_path
        else sheet_of_frame(source, "scenarios", "name")
    )
    if len(whole.cells) < 2:
        raise InputError(f"{whole.label} has no scenarios")
    meaning = {squeezed(key): key for key in (*parameters, "name")} | {"scenario": "name"}

    def keyword(title: str) -> str | None:
        stem, bracket, rest = title.partition("[")
        return meaning[squeezed(stem)] + bracket + rest if squeezed(stem) in meaning else None

    tops = whole.cells[:HEADER_ROWS].tolist()
    header = max(range(len(tops)), key=lambda row: sum(keyword(t) is not None for t in tops[row]))
    sheet, titles, complaints = whole.below(header), tops[header], Complaints()
    keys = [keyword(title) or "" for title in titles]
    for at, (title, key) in enumerate(zip(titles, keys, strict=True)):
        is_remark = not any(map(str.isdigit, "".join(sheet.cells[:, at].tolist())))
        if not key and is_remark and not suggestion(title.casefold(), parameters):
            logger.warning("%s: column %r is not used", sheet.label, title)
        elif not key or key in keys[:at]:
            why = "is there twice" if key else f"is not a parameter{suggestion(title, parameters)}"
            complaints.add(f"{whole.label}, row {whole.rows[header]}: column {title!r} {why}")
    numeric = [at for at, key in enumerate(keys) if key and key.partition("[")[0] not in WORDS]
    numbers, columns = Numbers(sheet, numeric, None), []
    for at in range(len(keys)):
        cells = plain_names(sheet, sheet.cells[:, at])
        if at in numeric:
            values = numbers.read([at], titles.__getitem__, complaints, is_share=None)[
                :, 0
            ].tolist()
            cells = [
                cell and _level(cell, value) for cell, value in zip(cells, values, strict=True)
            ]
        columns.append(cells)
    complaints.raise_any()
    return [
        {k: v for k, v in zip(keys, row, strict=True) if k and v}
        for row in zip(*columns, strict=True)
    ]


def _level(cell: str, value: float) -> str:
    if not cell.endswith("%"):
        return repr(value)
    return f"{'+' * cell.startswith('+')}{100 * value:.12g}%"
