"""The table of zones, as the arguments of their class."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fastlra.files.cells.columns import Columns
from fastlra.files.cells.guesses import resembles
from fastlra.files.cells.names import Register
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.sheet import check_size
from fastlra.files.complaints import listed, warn
from fastlra.files.tables.fit_notes import leaving_out, take_notes
from fastlra.files.tables.item_rows import ItemRows
from fastlra.files.tables.layouts import FIXED, LIMITS, MARKETS, PLACE, REFERENCE, ZONES
from fastlra.files.tables.places import kept_axes, prepare
from fastlra.files.tables.products import Catalogue, has_repeats
from fastlra.files.tables.settings import Settings
from fastlra.model.checks import NON_NEGATIVE
from fastlra.model.limits import BOTH_CHANNELS, NO_LIMITS
from fastlra.model.suspicions import MUST_SERVE_IS_IDLE
from fastlra.model.zones import CHANNELS, UNUSED_WITH

MOST_ZONES = 5_000_000
# The three forms of demand. The last keyword of each tells it from the others.
_CURVE, _POINT, _KNOWN = ("market_size", "price_sensitivity"), tuple(REFERENCE), ("demand",)
_FORMS = (
    ". Demand is given in one of three ways: market_size and price_sensitivity; "
    "reference_price, reference_volume and elasticity; or demand and perhaps price"
)


class ZoneArguments(NamedTuple):
    # All but `pinned_site`, which waits for the sites.
    given: dict[str, Any]
    # Where there is a row for each zone and product.
    rows: ItemRows | None


def zone_arguments(
    columns: Columns, settings: Settings, axes: Sequence[str], catalogue: Catalogue | None
) -> ZoneArguments | None:
    """None if the rows cannot be told apart."""
    check_size(
        columns.sheet.label, len(columns), MOST_ZONES * (1 if catalogue is None else 4), "zones"
    )
    is_long = catalogue is not None and ("product" in columns or has_repeats(columns))
    skipped = take_notes(columns, is_long)
    common = settings.section("zones") | (catalogue.common if catalogue else {})
    form = _form_of_demand(columns, {*columns.place, *common})
    common = _less_unused(columns, common, form)
    has_demand = all(key in columns or key in common for key in form)
    needed = [*form, *["product"] * is_long, *kept_axes(columns, common, axes)]
    has_names = prepare(columns, common, needed, settings, "" if has_demand else _FORMS)
    if not has_names or (is_long and "product" not in columns):
        _values(columns, {key: own for key, own in common.items() if not np.ndim(own)}, None)
        return None
    if catalogue is None or not is_long:
        by_product = {key: own[None] for key, own in common.items() if np.ndim(own)}
        found = _values(columns, {k: v for k, v in common.items() if k not in by_product}, None)
        given, rows = by_product | found | {"name": columns.names()}, None
    else:
        products = catalogue.products
        known = None if products is None else Register("product", products.display_names())
        rows = ItemRows(columns, None, known, settings.is_ours(5))
        by_row = {key: own[rows.product] if np.ndim(own) else own for key, own in common.items()}
        given = _by_zone(rows, _values(columns, by_row, rows), common)
    given["name"] = leaving_out(given["name"], skipped)
    serves_all = form == _KNOWN and "price" not in given and "unserved_cost" not in given
    if serves_all and not np.all(given.get("must_serve", True)):
        warn(MUST_SERVE_IS_IDLE)
    return ZoneArguments(given, rows)


def pinned_sites(columns: Columns, sites: Register, rows: ItemRows | None) -> Any:
    site = columns.look_up("pinned_site", sites, may_be_blank=True)
    site = rows.once("pinned_site", site, -1) if rows else site
    return np.array([*sites.names, None], dtype=object)[site]


def _form_of_demand(columns: Columns, given: set[str]) -> tuple[str, ...]:
    forms = (_CURVE, _POINT, _KNOWN)
    whole = [form for form in forms if given.issuperset(form)]
    if len(whole) > 1:
        columns.complaints.add(
            f"{columns.header}: {', '.join(whole[0])} cannot go with {', '.join(whole[1])}; list "
            f"those that are not meant under `ignore` in the settings{_FORMS}"
        )
    # A slope beside `demand` asks for prices, so it is not passed over.
    begun = [form for form in forms if form[-1] in given]
    priced = [form for form in whole if form != _KNOWN]
    return [*priced, *begun, *(form for form in forms if given.intersection(form)), _KNOWN][0]


def _less_unused(columns: Columns, common: dict[str, Any], form: tuple[str, ...]) -> dict[str, Any]:
    """Set aside the columns and the common values that this form of demand has no use for."""
    if form == _KNOWN:
        unused = {*ZONES.numbers, "channels"} - {*FIXED, *PLACE}
    else:
        unused = {*FIXED, *_CURVE, *_POINT} - set(form)
    if "channels" in columns and _has_own_channels(columns):
        columns.disregard(["channels"])
    columns.disregard(unused)
    if idle := sorted(unused.intersection(common)):
        warn(f"With {listed(form)}, these values for the zones are not used: {listed(idle)}")
    return {key: value for key, value in common.items() if key not in unused}


def _has_own_channels(columns: Columns) -> bool:
    """Whether the column holds such as "wholesale", and not fastlra's words with a slip or two."""
    title, known = columns.titles[columns.place["channels"]], ZONES.choices["channels"]
    words = list(filter(None, columns.cells("channels").distinct()[0]))[:200]
    strange = [word for word in words if not any(resembles(word, own) for own in known)]
    if title.casefold() == "channels" or "channels" in columns.options.titles:
        return len(strange) == len(words)
    return bool(strange) or not words


def _values(columns: Columns, common: dict[str, Any], rows: ItemRows | None) -> dict[str, Any]:
    """For each row, or one for all. A common value fills a blank cell or a missing column."""
    found = {key: own for key, own in common.items() if key not in LIMITS} | _limits(
        columns, common
    )
    if "channels" in columns:
        found["channels"] = columns.choices("channels", common.get("channels", CHANNELS[0]))
    is_unsold = None
    for keyword in sorted(columns.layout.numbers, key=lambda key: key not in MARKETS):
        if keyword not in columns or keyword in LIMITS:
            continue
        is_unused, blank = is_unsold, common.get(keyword)
        lacking = [word for word, unused in UNUSED_WITH.items() if keyword in unused]
        if lacking and "channels" in found:
            is_unused = np.isin(found["channels"], lacking) | (
                False if is_unsold is None else is_unsold
            )
        if rows and keyword in PLACE:
            is_unused, blank = None, np.nan
        if rows and keyword in MARKETS:
            found[keyword] = columns.numbers(keyword, blank, allowed=NON_NEGATIVE)
            is_unsold = found[keyword] == 0
        else:
            found[keyword] = columns.numbers(keyword, blank, is_unused)
    if "elasticity" in columns:
        is_zero = found["elasticity"] == 0
        columns.complain(
            is_zero if is_unsold is None else is_zero & ~is_unsold, "elasticity", "must not be 0"
        )
    if "must_serve" in columns:
        found["must_serve"] = columns.choices("must_serve", common.get("must_serve", False))
    return found


def _limits(columns: Columns, common: dict[str, Any]) -> dict[str, Any]:
    cells = {}
    for keyword in filter(columns.__contains__, LIMITS):
        columns.blank_out(keyword, columns.cells(keyword).matches(NO_VALUE))
        cells[keyword] = columns.numbers(keyword, np.nan)
    return _first_limits(cells, common)


def _first_limits(cells: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    """A zone's goes before a product's, and that before a setting; a channel's before both's."""
    found: dict[str, Any] = {}
    products = {key: own for key, own in common.items() if np.ndim(own)}
    for both, keywords in BOTH_CHANNELS.items():
        for keyword, source in product(keywords, (common, products, cells)):
            for values in (source[key] for key in (both, keyword) if key in source):
                later = found.get(keyword, NO_LIMITS[keyword])
                found[keyword] = np.where(np.isnan(values), later, values)
    return found


def _by_zone(rows: ItemRows, values: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    """From rows to zones × products. A product with no row is not sold.

    It still has the `common` values, for a scenario that puts it on sale.
    """
    found: dict[str, Any] = {"name": rows.zones}
    usual = {k: v for k, v in common.items() if k not in MARKETS} | _first_limits({}, common)
    for key, own in values.items():
        if key in PLACE or key == "must_serve":
            missing = common.get(key, False if key == "must_serve" else None)
            found[key] = rows.once(key, own, missing) if key in rows.columns else own
        elif key == "channels" and np.ndim(own):
            found[key] = rows.grid(own, usual.get(key, CHANNELS[0]))
        elif np.ndim(own) or key in MARKETS:
            missing = usual.get(key, NO_LIMITS.get(key, 0.0))
            found[key] = rows.grid(own, np.where(np.isnan(missing), 0.0, missing))
        else:
            found[key] = own
    return found
