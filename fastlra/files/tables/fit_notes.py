"""The notes that `fit` leaves in a table of zones, and the rows that it could not fill."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, plain_names
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import squeezed
from fastlra.files.complaints import listed, warn

FIT_NOTE = "fit_note"
IN_DOUBT = "Fitted demand is in doubt for "


class Kept(tuple[str, ...]):
    """The names of the zones that are read, where others were left out."""

    left_out: Sequence[str] = ()


def by_note(notes: Iterable[tuple[str, str]]) -> Iterator[str]:
    """A sentence for each different note, from pairs of a label and its note."""
    labels: dict[str, list[str]] = {}
    for label, note in notes:
        labels.setdefault(note, []).append(label)
    return (f"{listed(own)}: {note}." for note, own in labels.items() if note)


def pass_over(columns: Columns, title: str) -> None:
    """Say nothing of a column that no keyword reads."""
    columns.options = replace(columns.options, ignore=[*columns.options.ignore, title])


def take_notes(columns: Columns, has_products: bool) -> list[str]:
    """Warn of each note, and skip the noted rows that have no estimate. Gives their zones."""
    places = [at for title, at in columns.others().items() if squeezed(title) == squeezed(FIT_NOTE)]
    if not places or "name" not in columns:
        return []
    pass_over(columns, FIT_NOTE)
    sheet, notes = columns.sheet, columns.sheet.columns[places[0]]
    noted = np.flatnonzero(~notes.is_blank)
    if not len(noted):
        return []
    names = plain_names(sheet, columns.cells("name").at(noted))
    labels = list(map(repr, names))
    if has_products and "product" in columns:
        products = plain_names(sheet, columns.cells("product").at(noted))
        labels = [f"{product!r} in {zone}" for product, zone in zip(products, labels, strict=True)]
    keywords = ("market_size", "price_sensitivity")
    is_out = ~notes.is_blank
    for keyword in keywords:
        is_out &= keyword in columns and columns.cells(keyword).is_blank
    for start, where in (("Left out, as fit gave no estimate for ", is_out), (IN_DOUBT, ~is_out)):
        pairs = zip(labels, notes.at(noted).texts(), where[noted], strict=True)
        for text in by_note((label, note) for label, note, is_so in pairs if is_so):
            warn(start + text)
    if is_out.all():
        raise InputError(f"{sheet.label} has no row with a market_size and a price_sensitivity")
    columns.sheet = sheet.without(is_out)
    columns.read_again()
    return [name for name, is_so in zip(names, is_out[noted], strict=True) if is_so]


def leaving_out(names: Sequence[str], skipped: list[str]) -> Sequence[str]:
    """`names`, which also know the zones that have no row left."""
    if not (left_out := sorted(set(skipped).difference(names) if skipped else ())):
        return names
    kept = Kept(names)
    kept.left_out = left_out
    return kept


def left_out_in(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """The zones that were left out of `names`, and that another table still has."""
    if not isinstance(names, Kept):
        return []
    words = [title for row in sheet.head for title in row]
    for cells in sheet.columns[:30]:
        words += cells.distinct()[0]
    found = set(Register("zone", names.left_out).find(plain_names(sheet, words)).tolist())
    return [name for at, name in enumerate(names.left_out) if at in found]
