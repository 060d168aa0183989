"""The table of periods: their names, weights and stages, and what each changes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.guesses import resembles
from fastlra.files.cells.names import plain_names
from fastlra.files.cells.sheet import Sheet, check_size
from fastlra.files.cells.titles import find_header, squeezed
from fastlra.files.complaints import Complaints, warn
from fastlra.files.formats.source import Source
from fastlra.files.tables.layouts import PERIODS, PLANTS, SITES, ZONES
from fastlra.files.tables.scenarios import MOST_SCENARIOS, read_changes
from fastlra.files.tables.settings import PROBLEM_KEYS, RATES, Settings, cell_settings
from fastlra.files.versions import WITH_PERIODS

# A column whose title starts so holds a setting, which applies before the tables are read.
SETTING = "settings."
# Titles that show a table to be ours, and not a user's calendar.
_SIGNS = (
    *PERIODS.numbers,
    *PROBLEM_KEYS[:-2],
    *ZONES.numbers,
    *SITES.numbers,
    *RATES,
    *(f"plant_{key}" for key in (*PLANTS.numbers, "status")),
    *(f"supply_{key}" for key in RATES),
    *("lanes", "supply", "share", "within_km", "service.share", "probability", "noise_sd"),
)


def periods_entry(source: Source, settings: Settings) -> str | None:
    """The file or sheet of the periods. Before format 9, one of that name is the user's own."""
    if (name := settings.values.get("tables.periods")) is not None:
        if (entry := source.find(name)) is None:
            raise InputError(source.lacks(name))
        return entry
    ignored = set(map(squeezed, settings.values.get("ignore", ())))
    entries = source.spelt_like("periods") or list(filter(None, [source.find("periods")]))
    taken = {source.find(name) for name in settings.section("tables").values()} if entries else ()
    entries = [own for own in entries if own not in taken and squeezed(own) not in ignored]
    if not entries or "period" in ignored:
        return None
    is_meant = settings.is_ours(WITH_PERIODS) or settings.section("columns.periods")
    if not is_meant and (why := _why_not_ours(source, entries[0], settings)):
        warn(
            f"{entries[0]!r} is not read as periods, because {why}. To use it, set format = "
            f"{WITH_PERIODS} in the settings; or else list it under `ignore`"
        )
        return None
    if len(entries) > 1:
        raise InputError(f"{source.path} has {' and '.join(entries)}; keep one")
    return entries[0]


def _why_not_ours(source: Source, entry: str, settings: Settings) -> str:
    if settings.is_ours(1):
        return "the settings state an earlier format"
    try:
        sheet = source.table(entry, "periods", PERIODS.spellings)
    except InputError as error:
        # Released problems opened whatever such a file held.
        return str(error)
    if not sheet:
        return "it is empty"
    row, found = find_header(sheet, PERIODS, settings.options("periods"))
    titles = [title for title in sheet.head[row] if title]
    stems = [title.partition("[")[0] for title in titles]
    has_sign = any(resembles(stem, sign) for stem in stems for sign in _SIGNS)
    has_sign |= any("[" in title or title.startswith(SETTING) for title in titles)
    is_bare = {"name"} <= set(map(squeezed, titles)) <= {"name", "note", "comment", "description"}
    is_ours = is_bare or len(found) > 1 or (has_sign and "name" in found)
    return "" if is_ours else "it lacks a column of names beside a weight, a stage or a change"


class PeriodsTable:
    def __init__(self, sheet: Sheet, settings: Settings) -> None:
        complaints = Complaints()
        self._columns = columns = Columns(sheet, PERIODS, settings.options("periods"), complaints)
        self.label = sheet.label
        check_size(self.label, len(columns), MOST_SCENARIOS, "periods")
        if "name" not in columns:
            columns.require("name")
            complaints.raise_any()
        for keyword in filter(columns.is_repeated, PERIODS.keywords):
            complaints.add(f"{columns.header}: two columns mean {keyword}; keep one")
        columns.skip_totals(may_be_a_name=settings.is_ours(WITH_PERIODS))
        self.names = columns.names()
        # Other tables may call their column of periods the same, such as "season".
        title = squeezed(columns.titles[columns.place["name"]])
        self.title = "" if title in ("name", "id") else title
        columns.name_rows("period", self.names)
        self.weight: Any = columns.numbers("weight") if "weight" in columns else 1.0
        has_stages = "stage" in columns and not columns.cells("stage").is_empty()
        self.stage = columns.numbers("stage") if has_stages else None
        self._set = {t: at for t, at in columns.others().items() if t.lower().startswith(SETTING)}
        self.settings = self._settings(settings, complaints)
        complaints.raise_any()

    def _settings(self, common: Settings, complaints: Complaints) -> list[dict[str, Any]]:
        sheet = self._columns.sheet
        found: list[dict[str, Any]] = [{} for _ in self.names]
        for title, at in self._set.items():
            cells = sheet.columns[at]
            sheet.refuse_faults(complaints, at, title)
            texts = plain_names(sheet, cells)
            for row in np.flatnonzero(~cells.is_blank):
                # In a comma-separated file a point is decimal.
                is_plain = cells.is_number[row] or sheet.separator == ","
                cell = sheet.where(row, title), title[len(SETTING) :], texts[row]
                found[row] |= cell_settings(cell, is_plain, common, complaints)
        return found

    def changes(self, parameters: Sequence[str]) -> list[dict[str, Any]]:
        """Each period's, as a scenario has them."""
        columns = self._columns
        ignored = set(map(squeezed, columns.options.ignore))
        taken = {*columns.place.values(), *self._set.values()}
        places = [
            at
            for at, title in enumerate(columns.titles)
            if at not in taken and squeezed(title) not in ignored
        ]
        titles, sheet = [columns.titles[at] for at in places], columns.sheet.only(places)
        return read_changes(sheet, titles, columns.header, parameters, columns.options.decimal)

    def widened(self, common: Settings) -> Settings:
        """With what any period sets, to tell which tables are needed."""
        values = {key: value for own in self.settings for key, value in own.items()}
        return replace(common, values=common.values | values)

    def where(self, period: int) -> str:
        return (
            f"{self.label}, row {self._columns.sheet.rows[period]} (period {self.names[period]!r})"
        )
