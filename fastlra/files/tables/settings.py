"""A problem's settings: `settings.toml`, or a sheet of keys and values such as `zones.leakage`."""

import math
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_texts
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.columns import SHARES
from fastlra.files.cells.numbers import readings
from fastlra.files.cells.sheet import FAULTS, Sheet
from fastlra.files.cells.titles import Layout, Options, squeezed, suggestion
from fastlra.files.complaints import Complaints, warn
from fastlra.files.formats.encodings import read_text
from fastlra.files.formats.source import Source
from fastlra.files.tables.layouts import (
    DISTANCES,
    FLAGS,
    LANES,
    PERIODS,
    PLANT_PRODUCTS,
    PLANTS,
    PRODUCTS,
    SITE_COUNTS,
    SITE_PRODUCTS,
    SITES,
    SUPPLY,
    SUPPLY_DISTANCES,
    ZONES,
)
from fastlra.files.versions import FORMATS, check_format
from fastlra.model.checks import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    UNLIMITED,
    Range,
    choice,
    number,
    whole,
)
from fastlra.model.facilities import STATUSES
from fastlra.model.problem import NOISES
from fastlra.model.zones import CHANNELS

PROBLEM_KEYS = (
    "unit_cost",
    "horizon",
    "noise",
    "min_sites",
    "max_sites",
    "split",
    "split_products",
    "title",
    "currency",
)
# The tables that came with format 8. In an earlier file, such names are the user's own.
CHAIN_TABLES: dict[str, Layout] = {
    "plants": PLANTS,
    "supply": SUPPLY,
    "supply_distances": SUPPLY_DISTANCES,
    "plant_products": PLANT_PRODUCTS,
    "site_products": SITE_PRODUCTS,
}
TABLES: dict[str, Layout] = {
    "zones": ZONES,
    "sites": SITES,
    "lanes": LANES,
    "distances": DISTANCES,
    "products": PRODUCTS,
    "site_counts": SITE_COUNTS,
    **CHAIN_TABLES,
}
# Sections that mean something with nothing under them, by their squeezed names.
_BARE = {"site": "[sites]", "distance": "[distance]", "supply": "[supply]"}
RATES = {
    "cost_per_km": NON_NEGATIVE,
    "base_cost": NON_NEGATIVE,
    "road_factor": POSITIVE,
    "max_km": UNLIMITED,
    "cost_per_mile": NON_NEGATIVE,
    "max_miles": UNLIMITED,
}

# What each key holds: a range of numbers, a tuple of words, or a type.
_KEYS: dict[str, Any] = {
    "format": int,
    "unit_cost": NON_NEGATIVE,
    "horizon": POSITIVE,
    "noise": NOISES,
    "min_sites": int,
    "max_sites": int,
    "split": bool,
    "split_products": bool,
    "service.share": FRACTION,
    "service.within_km": UNLIMITED,
    "service.within_miles": UNLIMITED,
    "title": str,
    "currency": str,
    "encoding": str,
    "decimal": (".", ","),
    "ignore": list,
    **{f"{name}.{key}": own for name in ("distance", "supply") for key, own in RATES.items()},
    "sites.count": int,
    "zones.must_serve": bool,
    "zones.channels": CHANNELS,
    "sites.existing": bool,
    "sites.status": STATUSES,
    "plants.existing": bool,
    "plants.status": STATUSES,
    **{f"tables.{name}": str for name in TABLES},
    **{
        f"{name}.{key}": allowed
        for name in ("zones", "sites", "plants")
        for key, allowed in TABLES[name].numbers.items()
    },
    **{f"columns.{name}.{key}": str for name, layout in TABLES.items() for key in layout.keywords},
    "tables.periods": str,
    **{f"columns.periods.{key}": str for key in PERIODS.keywords},
    **{f"columns.{name}.period": str for name in TABLES},
}
_BY_SPELLING = {squeezed(key): key for key in _KEYS}
# A column's title needs no table where only one of these has that column.
for _among in (TABLES, TABLES.keys() - CHAIN_TABLES, ("zones", "sites", "lanes")):
    _BY_SPELLING |= {
        squeezed(f"columns.{key}"): f"columns.{name}.{key}"
        for name in _among
        for key in TABLES[name].keywords
        if sum(key in TABLES[other].keywords for other in _among) == 1
    }
_BY_SPELLING |= {
    squeezed(f"{word}.{name}"): f"tables.{name}" for word in ("files", "sheets") for name in TABLES
}
# What people call their settings.
_OTHER_NAMES = r"param|config|option|assumption|setup|input|constant|general|\.toml$"


class AcrossPeriods(NamedTuple):
    """What the reading of one period knows of the others."""

    # The zones of any period, which a table of lanes may name.
    zones: Sequence[str]
    # The tables of lanes that have been read.
    pairs: dict[Any, Any]


@dataclass(frozen=True)
class Settings:
    """Checked values by their dotted keys."""

    values: dict[str, Any] = field(default_factory=dict)
    # Which of `[sites]`, `[distance]` and `[supply]` are there, if only with nothing under them.
    bare: Collection[str] = ()
    across: AcrossPeriods | None = None

    def has(self, section: str) -> bool:
        return f"[{section}]" in self.bare or bool(self.section(section))

    def is_ours(self, version: int) -> bool:
        """Whether fastlra may have written these files, so that names are meant as spelt."""
        return bool(self.values.get("format", 0) >= version)

    def section(self, name: str) -> dict[str, Any]:
        prefix = f"{name}."
        return {k.removeprefix(prefix): v for k, v in self.values.items() if k.startswith(prefix)}

    def options(self, table: str) -> Options:
        values = self.values
        titles, ignore = self.section(f"columns.{table}"), values.get("ignore", ())
        return Options(table, titles, ignore, values.get("decimal"), values.get("horizon", 1.0))


def read_settings(source: Source, complaints: Complaints) -> Settings:
    entry = None if source.book else source.find("settings", (".toml",))
    if entry is not None:
        text = read_text(source.path / entry).replace("\r\n", "\n").replace("\r", "\n")
        try:
            tree = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{entry} is not valid TOML: {error}") from None
        return settings_of(tree, entry, complaints)
    sheet = source.sheet("settings")
    if sheet is not None:
        return _checked(_sheet_entries(sheet, complaints), sheet.label, complaints)
    for other in source.entries:
        if (
            suggestion(other.casefold(), ["settings", "settings.toml"])
            and "site" not in other.casefold()
        ):
            complaints.add(
                f"{source.path}: {other!r} is not read; did you mean it to be the settings?"
            )
        elif re.search(_OTHER_NAMES, other, re.IGNORECASE):
            warn(f"{other!r} is not read. If it holds the settings, call it 'settings'")
    return Settings()


def settings_of(tree: Mapping[str, Any], label: str, complaints: Complaints) -> Settings:
    return _checked(((label, *entry) for entry in flattened(tree)), label, complaints)


def cell_settings(
    cell: tuple[str, str, str], has_point: bool, common: Settings, complaints: Complaints
) -> dict[str, Any]:
    """One setting from a place, a key and a text, in which a point may be known to be decimal."""
    where, key, text = cell
    decimal = common.values.get("decimal")
    entries = [(where, key, _Stored(text) if has_point and decimal != "," else text)]
    found = _checked(
        iter(entries + [(where, "decimal", decimal)] * bool(decimal)), where, complaints
    )
    own = {key: value for key, value in found.values.items() if key != "decimal"}
    for key in own:
        if key.startswith(("format", "encoding", "ignore", "tables.", "columns.")):
            complaints.add(f"{where}: {key} is about the files, so it cannot differ by period")
    return own


def flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            if not value and squeezed(prefix + key) in _BARE:
                yield _BARE[squeezed(prefix + key)], None
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for dotted, value in values.items():
        *sections, key = dotted.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[key] = value
    return tree


def _sheet_entries(sheet: Sheet, complaints: Complaints) -> Iterator[tuple[str, str, Any]]:
    """Rows of a key and a value. Further columns are the author's notes."""
    section, has_begun = "", False
    if not len(sheet):
        return
    keys, values = sheet.columns[0], [*sheet.columns, Cells.of([from_texts([""] * len(sheet))])][1]
    for row, (key, value) in enumerate(zip(keys.texts(), values.texts(), strict=True)):
        where, fault = f"{sheet.label}, row {sheet.rows[row]}", FAULTS.get(values.each_kind()[row])
        is_known = squeezed(section + key) in _BY_SPELLING
        if key.startswith("[") and key.endswith("]"):
            section = f"{key[1:-1]}."
            if squeezed(key) in _BARE:
                yield where, _BARE[squeezed(key)], None
        elif fault:
            complaints.add(f"{where}: {key} is {value!r}, which {fault}")
        elif not value and is_known:
            warn(f"{where}: {key} has no value, so it is not set")
        elif not value and has_begun:
            warn(
                f"{where}: {key!r} is skipped, as it is no setting"
                if key
                else f"{where} is skipped"
            )
        elif value and value.casefold() not in ("value", "values"):
            has_begun = True
            yield where, section + key, _Stored(value) if values.is_number[row] else value


class _Stored(str):
    """The text of a number that its source holds as one, so that its point is a decimal point."""


def _checked(
    entries: Iterator[tuple[str, str, Any]], label: str, complaints: Complaints
) -> Settings:
    every = list(entries)
    given = [entry for entry in every if entry[1] not in _BARE.values()]
    values: dict[str, Any] = {}
    decimal = next((str(value) for _, key, value in given if squeezed(key) == "decimal"), None)
    for _, spelling, value in given:
        if squeezed(spelling) == "format":
            check_format(label, int(value) if str(value) in map(str, FORMATS) else value)
    for where, spelling, value in given:
        key = _BY_SPELLING.get(squeezed(spelling))
        try:
            if key is None:
                raise InputError(f"{spelling!r} is not a setting{suggestion(spelling, _KEYS)}")
            if key in values:
                raise InputError(f"{key} is set twice")
            values[key] = _converted(key, value, decimal)
        except InputError as error:
            complaints.add(f"{where}: {error}")
    return Settings(values, {key for _, key, _ in every} & set(_BARE.values()))


def _converted(key: str, value: Any, decimal: str | None) -> Any:
    kind = _KEYS[key]
    if isinstance(kind, Range) or kind is int:
        if isinstance(value, str):
            value = _spelt_number(key, value, "." if isinstance(value, _Stored) else decimal)
        if isinstance(value, bool | np.bool_):
            raise InputError(f"{key} is {value}; it must be a number")
        return number(key, value, kind) if isinstance(kind, Range) else whole(key, value)
    if isinstance(kind, tuple):
        word = (
            value.strip().casefold().replace("-", "_").replace(" ", "_")
            if isinstance(value, str)
            else value
        )
        return choice(key, word, kind)
    if kind is bool:
        if squeezed(str(value)) not in FLAGS:
            raise InputError(f"{key} is {value!r}; it must be true or false")
        return FLAGS[squeezed(str(value))]
    if kind is list:
        is_many = isinstance(value, Iterable) and not isinstance(value, str)
        return [str(title).strip() for title in (value if is_many else str(value).split(","))]
    return str(value)


def _spelt_number(key: str, text: str, decimal: str | None) -> float:
    point, comma, unit = readings(text.strip())
    if unit == "%" and key.rpartition(".")[2] not in SHARES:
        raise InputError(f"{key} is {text!r}; it cannot be a percentage")
    possible = {
        v
        for mark, v in ((".", point), (",", comma))
        if decimal in (None, mark) and not math.isnan(v)
    }
    if len(possible) != 1:
        why = f"could be {point:g} or {comma:g}" if possible else "is not a number"
        raise InputError(f"{key} is {text!r}, which {why}")
    return possible.pop()
