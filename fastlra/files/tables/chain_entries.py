"""Which files or sheets hold the plants and what goes with them. Such a name may be the user's."""

from collections.abc import Collection

from fastlra.errors import InputError
from fastlra.files.cells.titles import find_header, squeezed
from fastlra.files.complaints import listed, warn
from fastlra.files.formats.source import Source
from fastlra.files.tables.settings import CHAIN_TABLES, Settings
from fastlra.files.versions import WITH_CHAIN

_OF_PLANTS = ("plants", "supply", "supply_distances", "plant_products")


def chain_entries(source: Source, settings: Settings, taken: dict[str, str]) -> dict[str, str]:
    """Those that go by their own names. `taken` has the entries of the other tables."""
    ignored, found = set(map(squeezed, settings.values.get("ignore", ()))), {}
    for table in (table for table in CHAIN_TABLES if table not in taken):
        entries = source.spelt_like(table) or filter(None, [source.find(table)])
        free = [e for e in entries if e not in taken.values() and squeezed(e) not in ignored]
        if free and squeezed(table) not in ignored:
            found[table] = free
    version = settings.values.get("format")
    is_meant = settings.is_ours(WITH_CHAIN) or _is_asked_for(settings)
    if found and version and not is_meant:
        unread = listed([repr(entry) for entries in found.values() for entry in entries])
        warn(
            f"The settings say format = {version}, which has no plants and no costs by product, so "
            f"these are not read: {unread}. To use them, set format = {WITH_CHAIN}; or else list "
            "them under `ignore`"
        )
        return {}
    for entries in (entries for entries in found.values() if len(entries) > 1):
        raise InputError(f"{source.path} has {' and '.join(entries)}; keep one")
    entry_of = {table: entries[0] for table, entries in found.items()}
    if not is_meant and len(entry_of) == 1:
        (table,) = entry_of
        # Many people call their sites plants.
        may_be_sites = table in _OF_PLANTS and "sites" not in taken and not settings.has("sites")
        if may_be_sites or not _has_our_titles(source, table, entry_of[table], settings):
            del entry_of[table]
    return entry_of


def _is_asked_for(settings: Settings) -> bool:
    """Whether the settings have a key that no file of an earlier format has."""
    starts = tuple(f"{word}.{table}" for word in ("tables", "columns") for table in CHAIN_TABLES)
    has_key = any(key.startswith((*starts, "split_products")) for key in settings.values)
    return has_key or settings.has("plants") or settings.has("supply")


def _has_our_titles(source: Source, table: str, entry: str, settings: Settings) -> bool:
    layout = CHAIN_TABLES[table]
    try:
        sheet = source.table(entry, table, layout.spellings)
    except InputError:
        return False
    titles = find_header(sheet, layout, settings.options(table))[1] if sheet else {}
    return titles.keys() >= ({"name", "capacity"} if table == "plants" else set(layout.words))


def needed_by_chain(tables: Collection[str], settings: Settings) -> list[str]:
    """The tables that a problem must have, since it has some part of plants."""
    if not any(table in tables or settings.has(table) for table in _OF_PLANTS):
        return []
    has_distances = settings.has("supply") or "supply_distances" in tables
    return ["plants", *["supply"] * (not has_distances)]
