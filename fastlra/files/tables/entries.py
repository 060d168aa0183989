"""Which file or sheet holds each of a problem's tables, and which are not read."""

import re

from fastlra.errors import InputError
from fastlra.files.cells.guesses import by_hints
from fastlra.files.cells.titles import squeezed
from fastlra.files.complaints import Complaints, has_mentioned, listed, warn
from fastlra.files.formats.source import Source
from fastlra.files.formats.workbook import WORKBOOK_SUFFIXES
from fastlra.files.tables.chain_entries import chain_entries, needed_by_chain
from fastlra.files.tables.settings import CHAIN_TABLES, TABLES, Settings
from fastlra.files.tables.site_counts import warn_of_near_names

_INSTEAD = {
    "lanes": ". For costs by distance, set distance.cost_per_km",
    "plants": ". The rest of the input is about plants",
    "supply": ". Plants need the cost of a unit to each site: that table, or supply.cost_per_km",
    "sites": ". For candidates on the zones themselves, put [sites] in the settings",
}
# Notes for people, editors' own files, and what other commands read or write.
_NO_TABLE = re.compile(
    r"^[.~]|readme|read me|^(notes?|about|instructions|licen[cs]e|requirements)\b|"
    r"uncertainty|today|scenario|history",
    re.IGNORECASE,
)
_SPREADSHEETS = (*WORKBOOK_SUFFIXES, ".xls", ".xlsb", ".ods")


def entries_of(
    source: Source, settings: Settings, complaints: Complaints, periods: str | None
) -> dict[str, str]:
    """The file or sheet of each table. A guess is read too, so that one message says all.

    `periods` is the entry of that table, which is read apart.
    """
    names = {table: settings.values.get(f"tables.{table}", table) for table in TABLES}
    sure = {
        table: name for table, name in names.items() if table not in CHAIN_TABLES or name != table
    }
    found = {table: entry for table, name in sure.items() if (entry := source.find(name))}
    if names["site_counts"] == "site_counts":
        every = source.spelt_like("site_counts")
        spelt = [entry for entry in every if entry not in found.values()]
        if len(spelt) + ("site_counts" in found) > 1:
            raise InputError(f"{source.path} has {' and '.join(every)}; keep one")
        found |= {"site_counts": spelt[0]} if spelt else {}
    found |= chain_entries(source, settings, found)
    is_by_distance, has_sites = map(settings.has, ("distance", "sites"))
    needed = ["zones", "sites", *["lanes"] * (not is_by_distance and "distances" not in found)]
    needed += needed_by_chain(found, settings)
    # A workbook beside the tables may be only their source, so it is read only if one is missing.
    for table in set(needed) - set(found) - ({"sites"} if has_sites else set()):
        if entry := source.find(names[table], WORKBOOK_SUFFIXES):
            found[table] = entry
    missing = [t for t in TABLES if t not in found and (t in needed or names[t] != t)]
    free = [
        e for e in source.tables() if e not in (*found.values(), periods, source.find("settings"))
    ]
    if "site_counts" not in found:
        warn_of_near_names(source, free)
    guesses = by_hints(missing[::-1], dict.fromkeys(missing, free))
    # `[sites]` may be meant for a table that has another name.
    is_sure = "sites.count" in settings.values or "sites" not in guesses
    if "sites" in missing and names["sites"] == "sites" and has_sites and is_sure:
        missing.remove("sites")
        guesses.pop("sites", None)
    for table in missing:
        line = source.lacks(names[table])
        if table in guesses:
            complaints.proposals[f"tables.{table}"] = guesses[table]
        elif table in _INSTEAD:
            line += _INSTEAD[table]
        complaints.add(f"{line}. `tables` in the settings maps your own names")
    if not complaints.lines:
        _warn_of_unread(
            source, {*found.values(), source.find("settings") or "", periods or ""}, settings
        )
    return found | guesses


def _warn_of_unread(source: Source, used: set[str], settings: Settings) -> None:
    ignored = set(map(squeezed, settings.values.get("ignore", ())))
    books = [entry for entry in source.entries if entry.casefold().endswith(_SPREADSHEETS)]
    unread = [
        repr(entry)
        for entry in dict.fromkeys([*source.tables(), *books])
        if not (entry in used or _NO_TABLE.search(entry) or has_mentioned(entry))
        and ignored.isdisjoint(map(squeezed, (entry, entry.partition(".")[0])))
        and not (source.book and source.book.is_empty(entry))
    ]
    if unread:
        warn(
            f"These {'sheets' if source.book else 'files'} are not read: {listed(unread)}. "
            "`tables` in the settings maps your own names, and `ignore` lists those to pass over"
        )
