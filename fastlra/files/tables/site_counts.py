"""The table of limits on open sites, by region or location."""

import math
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.guesses import resembles
from fastlra.files.cells.names import Register, plain_names, repeats
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import squeezed
from fastlra.files.complaints import Complaints, warn
from fastlra.files.formats.source import Source
from fastlra.files.formats.table_writing import Table
from fastlra.files.tables.layouts import SITE_COUNTS
from fastlra.files.tables.settings import Settings
from fastlra.model.site_counts import SiteCounts, SiteGroups
from fastlra.model.sites import Sites

_NO_LIMIT = rf"{NO_VALUE}|^(no limit|any)$"


def warn_of_near_names(source: Source, unread: list[str]) -> None:
    for entry in unread:
        if resembles(source.stem(entry), "site_counts"):
            warn(f"{entry!r} is not read. If it holds limits on open sites, call it 'site_counts'")


def counts_table(counts: SiteCounts) -> Table:
    name, least, most = zip(*counts._rows(), strict=True)
    return {"name": name, "min_sites": np.array(least), "max_sites": most}


def read_site_counts(
    sheet: Sheet, sites: dict[str, Any] | None, settings: Settings, complaints: Complaints
) -> SiteCounts | None:
    """`sites` are the arguments of `Sites`, or None if those could not be read."""
    before = len(complaints.lines)
    columns = Columns(sheet, SITE_COUNTS, settings.options("site_counts"), complaints)
    _check_titles(columns)
    if len(complaints.lines) > before:
        return None
    # After a complaint about the sites, their labels may be wrong too.
    labelled = None if before or not sites else _labelled(sites)
    if labelled is not None and (_find(columns, labelled)[1] < 0).any():
        columns.skip_totals(may_be_a_name=False)
    least, most = (_counts(columns, keyword) for keyword in SITE_COUNTS.numbers)
    if labelled is None:
        return None
    names = _names(columns, labelled)
    return None if complaints.lines else SiteCounts(names, least, most)


def _check_titles(columns: Columns) -> None:
    has_limit = any(keyword in columns for keyword in SITE_COUNTS.numbers)
    if not columns.require("name", *([] if has_limit else SITE_COUNTS.numbers)):
        return
    title = columns.titles[columns.place["name"]]
    for other in columns.others():
        if {squeezed(title), squeezed(other)} == {"region", "location"}:
            columns.complaints.add(
                f"{columns.header}: there are both {title!r} and {other!r}; name each row's region "
                "or location in one column, 'name'"
            )


def _labelled(sites: dict[str, Any]) -> Sites:
    return Sites(
        0, 0, name=sites["name"], location=sites.get("location"), region=sites.get("region")
    )


def _find(columns: Columns, sites: Sites) -> tuple[list[str], Any]:
    """The sites' labels, and each row's place among them, or -1."""
    labels, known = list(dict.fromkeys([*sites._regions(), *sites._sizes()])), SiteGroups(sites)
    given = plain_names(columns.sheet, columns.cells("name"))
    spelt = [found[0][1] if (found := known.matches(name)) else name for name in given]
    return labels, Register("region or location", labels).find(spelt)


def _names(columns: Columns, sites: Sites) -> list[str]:
    cells, (labels, found) = columns.words("name"), _find(columns, sites)
    sheet, title, known = columns.sheet, columns.titles[columns.place["name"]], SiteGroups(sites)
    columns.complain(cells.is_blank, "name", "is blank, and needs a region or a location")
    unknown, doubled = np.flatnonzero((found < 0) & ~cells.is_blank), repeats(found)
    lines = (
        f"{sheet.where(row, title)}: it names {cells[row]!r}, {known.why_unknown(cells[row])}"
        for row in unknown
    )
    columns.complaints.add_each(lines, len(unknown))
    lines = (
        f"{sheet.where(row, title)}: {cells[row]!r} is a duplicate of row {sheet.rows[first]}"
        for row, first in doubled
    )
    columns.complaints.add_each(lines, len(doubled))
    return [labels[at] for at in found if at >= 0]


def _counts(columns: Columns, keyword: str) -> Floats | None:
    if keyword not in columns:
        return None
    columns.blank_out(keyword, columns.cells(keyword).matches(_NO_LIMIT))
    values = columns.numbers(keyword, math.inf)
    columns.complain(values > np.floor(values), keyword, "must be a whole number")
    return values
