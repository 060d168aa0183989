"""What an unknown title, file or sheet was probably meant to be.

A guess never reads a file differently. It only goes into a message.
"""

import difflib
from collections.abc import Iterable, Mapping, Sequence

from fastlra.files.cells.cells import Cells
from fastlra.files.cells.meanings import objection
from fastlra.files.cells.numbers import is_numeric
from fastlra.files.cells.titles import Layout, squeezed

# Parts of the titles that people give these columns and tables, the most telling first.
_HINTS = {
    "name": "name code id city town store shop client customer depot plant",
    "demand": "demand volume unit qty quantit pallet case tonne ton order sale weight population",
    "market_size": "market potential",
    "price_sensitivity": "sensitiv slope",
    "reference_price": "price",
    "reference_volume": "volume demand unit qty quantit sale",
    "elasticity": "elastic",
    "capacity": "cap throughput supply max limit",
    "fixed_cost": "fix rent lease opening setup overhead cost",
    "latitude": "lat",
    "longitude": "lon lng",
    "product": "product sku item article",
    "unit_cost": "cost cogs",
    "km": "km mile dist metre meter length minute time duration",
    "cost": "cost rate freight tariff price",
    "lanes": "lane cost transport freight shipping route rate distance matrix arc",
    "sites": "site warehouse depot dc facilit plant hub candidate centre center supply",
    "plants": "plant factor mill supplier source",
    "supply": "supply inbound trunk primary",
    "zones": "zone customer demand client store shop market cit town region",
}
# How alike a title must be to a keyword to count as a slip of the pen.
_MISSPELT = 0.8
_SAMPLE = 200


def resembles(title: str, keyword: str, likeness: float = _MISSPELT) -> bool:
    title, keyword = squeezed(title)[:200], squeezed(keyword)
    if keyword[:3] in ("min", "max") and keyword[:3] not in title:
        # Today's `store_price` is no limit on it.
        return False
    if keyword in ("location", "product") and len(title) > len(keyword) + 1:
        # "Location type" and "Production" are other things.
        return False
    is_within = len(keyword) > 5 and keyword in title
    return is_within or difflib.SequenceMatcher(None, title, keyword).ratio() >= likeness


def fits(layout: Layout, keyword: str, cells: Cells, least: float = 0.5) -> bool:
    """Whether more than `least` of a column's first cells are values that `keyword` can take."""
    sample = list(filter(None, cells.at(slice(_SAMPLE)).texts()))
    if keyword == "name":
        return len(set(sample)) == min(len(cells), _SAMPLE)
    if keyword in layout.numbers:
        good = sum(map(is_numeric, sample))
    elif keyword in layout.choices:
        good = sum(squeezed(cell) in layout.choices[keyword] for cell in sample)
    else:
        good = len(sample)
    return good > least * len(sample)


def by_hints(wanted: Iterable[str], options: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """For each wanted name, one of its `options` that looks like it. None is used twice."""
    found: dict[str, str] = {}
    for is_exact in (True, False):
        for name in wanted:
            free = [title for title in options[name] if title not in found.values()]
            hinted = (
                t for hint in _HINTS.get(name, "").split() for t in free if hint in t.casefold()
            )
            likely = (t for t in free if resembles(t, name, 0.72)) if is_exact else hinted
            if name not in found and (title := next(likely, None)):
                found[name] = title
    return found


def guess_columns(layout: Layout, missing: list[str], free: Mapping[str, Cells]) -> dict[str, str]:
    """A title for each missing keyword that some `free` column looks like."""
    options = {key: [title for title in free if fits(layout, key, free[title])] for key in missing}
    found = by_hints(missing, options)
    left = [keyword for keyword in missing if keyword not in found]
    for keyword in left:
        rest = [t for t in options[keyword] if t not in found.values()]
        rest = [title for title in rest if not objection(title, keyword)]
        is_alone = len(rest) == 1 and len(set(left) - {"name"}) == 1
        if rest and (keyword == "name" or (keyword in ("demand", "cost", "km") and is_alone)):
            found[keyword] = rest[0]
    return found
