"""Estimate demand from a history of prices and sales."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.files.complaints import listed, noticing, warn
from fastlra.files.tables.history import ONLINE, STORE, History, read_history
from fastlra.model.checks import choice
from fastlra.studies.fit.demand_fit import ESTIMATES, FITTED, DemandFit
from fastlra.studies.fit.least_squares import LEAKAGE, SLOPE, least_squares
from fastlra.studies.fit.seasons import adjusted
from fastlra.studies.fit.slips import slips

# Measured elasticities of goods seldom pass 5.
_MOST_ELASTIC = 10
# A price that moved by less than this share says little about any other price.
_LEAST_RANGE = 0.02


def fit_demand(
    history: str | Path | Any,
    *,
    pooled: bool = False,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    missing: str = "skip",
    level: str = "average",
) -> DemandFit:
    """Fit each zone's demand to a file or frame of `zone`, `period`, `channel`, `price`, `units`.

    `channel` is "store" or "online", and all is a store's if there is no such column. Trend and
    season are taken out, so the estimates are those of an average period. With `pooled`, zones
    share their elasticity, which suits short histories. Noise comes from the residuals. `decimal`
    is the file's decimal mark, where its numbers leave that in doubt. With a `product` column, each
    product is fitted by itself.

    Order lines are added up, `revenue` may stand for `price`, a `promotion` column is allowed for,
    and rows that look mistyped are left out and named. `columns` gives your own titles, as in
    `{"price": "Net"}`. With `missing="zero"`, a period that has no row sold nothing. With
    `level="latest"`, demand is that at the end of the history, still without its season.
    """
    fills_gaps = choice("missing", missing, ("skip", "zero")) == "zero"
    is_latest = choice("level", level, ("average", "latest")) == "latest"
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}; it must be a dict such as {{'price': 'Net'}}")
    with noticing() as remarks:
        label, zones, products, parts = read_history(history, decimal, columns or {}, fills_gaps)
        sound = _without_slips([data for _, data in parts], label)
    fits = [_fitted(data, pooled, is_latest, fills_gaps) for data in sound]
    if len(fits) == 1:
        return replace(fits[0], product=products, _remarks=(*remarks, *fits[0]._remarks))

    def grid(columns: Iterable[Any], missing: Any) -> Any:
        found = np.full(
            (len(zones), len(products)), missing, object if isinstance(missing, str) else float
        )
        for at, ((own, _), column) in enumerate(zip(parts, columns, strict=True)):
            found[own, at] = column
        return tuple(map(tuple, found)) if isinstance(missing, str) else found

    unsold = dict.fromkeys(FITTED, np.nan) | {"market_size": 0.0, "channels": "both"}
    unsold |= {"notes": "", "_doubts": ""}
    remarks += (
        f"{name!r}: {text}"
        for name, fit in zip(products, fits, strict=True)
        for text in fit._remarks
    )
    return DemandFit(
        name=zones,
        product=products,
        standard_error={
            key: grid((fit.standard_error[key] for fit in fits), np.nan) for key in ESTIMATES
        },
        _remarks=tuple(remarks),
        **{key: grid((getattr(fit, key) for fit in fits), own) for key, own in unsold.items()},
    )


def _without_slips(parts: list[History], label: str) -> list[History]:
    sound, rows = [], []
    for data in parts:
        is_slip, is_out = slips(data)
        # A period that was counted as 0 was not typed.
        is_out &= ~is_slip | (data.row >= 0)
        rows += data.row[is_slip & is_out].tolist()
        sound.append(data.at(~is_out))
    if rows:
        warn(
            f"{label}: left out {len(rows):,} of the periods, whose price or units are so far from "
            f"the rest that they look mistyped: row {listed(sorted(rows), 30)}"
        )
    return sound


def _fitted(data: History, pooled: bool, is_latest: bool, fills_gaps: bool) -> DemandFit:
    remarks = []
    plain = adjusted(data, is_latest)
    sums = _sums(plain.history)
    rows = sums[:, :, 0, 0]
    has_both = rows.min(axis=1) > 0
    low, high = _price_ranges(data)
    has_varied = (high - low > 1e-9 * high).any(axis=1)
    units, prices = np.moveaxis(sums[:, :, 0, [3, 2]] / np.maximum(rows, 1)[:, :, None], 2, 0)
    # The units of both channels together answer to the online price.
    price = np.where(rows[:, ONLINE] > 0, prices[:, ONLINE], prices[:, STORE])
    volume = np.maximum(units.sum(axis=1), 1e-30)
    unit_slope = volume / np.maximum(price, 1e-30)
    # A leakage of 0 or 1 puts all demand in the one channel that there is.
    leakage = np.where(has_both, 0.5 * units[:, ONLINE] / volume, rows[:, STORE] == 0)
    start = np.column_stack([2 * volume, unit_slope, leakage])
    # The estimates that each channel pays for in degrees of freedom.
    spent = 1 + plain.terms + np.where(has_both, 0.5, 1.0)[:, None] * (not pooled)
    has_enough = (np.where(rows > 0, rows - spent, 1).min(axis=1) >= 1) & rows.any(axis=1)
    has_say, freedom = has_enough & units.any(axis=1), np.maximum(rows - spent, 0.5)
    found = least_squares(sums, start, freedom, has_both, has_say, unit_slope if pooled else None)
    if found.spread:
        remarks.append(
            f"The zones' elasticities differ by about {found.spread:.2g}, which is more than "
            "chance, so each is pooled only as far as its own history is weak."
        )

    size, slope, leakage = found.estimate.T
    is_mixed = plain.is_confounded.any(axis=1)
    is_known = found.error[:, SLOPE] < np.inf
    leakage *= has_both
    fatal = {
        "too few periods to tell demand from noise": ~has_enough,
        "the price never varied, so its effect cannot be told"
        + "; try a pooled fit" * (not pooled): ~is_known & ~has_varied,
        "price_sensitivity cannot be told from these data": ~is_known,
        "demand rises with price, or does not fall, which the model cannot describe": ~(
            slope > 1e-9 * start[:, SLOPE]
        )
        | (size <= 0)
        | ~units.any(axis=1),
    }
    # Student's t at 95%, near enough: few periods say little of their own noise.
    left = np.maximum((freedom * (rows > 0)).sum(axis=1), 1)
    left = np.maximum(left[has_say].sum() - 1, 0.5) if pooled else left
    errors = 1.96 + 2.4 / left + 3 / left**2 + 5 / left**3
    is_weak = slope < 2 * found.error[:, SLOPE]
    has_moved = (high - low > _LEAST_RANGE * high).any(axis=1)
    # These make an estimate unfit to price by, so a solve repeats them.
    doubts = {
        "the price never varied, so the elasticity is the other zones'": ~has_varied,
        "the price moves with time, so its effect may be a trend's or a season's": is_mixed,
        "the price moves only with promotions, whose own lift may bias price_sensitivity upwards": (
            plain.is_promoted.any(axis=1)
        ),
        "price_sensitivity is within two standard errors of 0, and is poorly known": is_weak,
        "price_sensitivity rests on too few periods, and is poorly known": ~is_weak
        & ((slope < errors * found.error[:, SLOPE]) | (left < 1)),
        f"the price moved by less than {_LEAST_RANGE:.0%}, which is too little to price by": (
            has_varied & ~has_moved & ~(pooled & has_moved.any())
        ),
        f"the elasticity is above {_MOST_ELASTIC}, which is implausible": slope
        > _MOST_ELASTIC * unit_slope,
        (
            "the prices of periods with no row are guesses, which may bias price_sensitivity"
            if fills_gaps
            else "periods with no row may have sold nothing, which would bias the estimates"
        ): data.has_gaps,
        "leakage is poorly known": has_both & (found.error[:, LEAKAGE] > 0.2),
    }
    asides = {
        "leakage cannot be told from one channel, so the zone gets just that one": ~has_both,
        "leakage would lie outside 0 to 1, so the model fits poorly": has_both
        & ((leakage == 0) | (leakage == 1)),
        "online sales in periods with no store price are left out": data.has_unpaired,
    }
    is_bad = np.any(list(fatal.values()), axis=0)

    def notes(others: dict[str, Any]) -> tuple[str, ...]:
        return tuple(
            next(text for text, where in fatal.items() if where[zone])
            if is_bad[zone]
            else "; ".join(text for text, where in others.items() if where[zone])
            for zone in range(len(rows))
        )

    blank = np.where(is_bad, np.nan, 0.0)
    columns = [
        *(found.estimate.T + blank),
        *(found.sd.T + blank),
        np.fmin.reduce(low, axis=1),
        np.fmax.reduce(high, axis=1),
    ]
    return DemandFit(
        name=data.zones,
        standard_error=dict(zip(ESTIMATES, found.error.T + blank, strict=True)),
        notes=notes(doubts | asides),
        _doubts=notes(doubts),
        channels=tuple(
            np.where(has_both, "both", np.where(rows[:, ONLINE], "online", "store")).tolist()
        ),
        _remarks=tuple(remarks),
        **dict(zip(FITTED, columns, strict=True)),
    )


def _sums(data: History) -> Floats:
    """For each zone and channel, the sums of products of (1, store price, online price, units)."""
    columns = np.ones(len(data.zone)), data.store_price, data.price, data.units
    group, groups = 2 * data.zone + data.channel, 2 * len(data.zones)
    sums = [[np.bincount(group, a * b, groups) for a in columns] for b in columns]
    return np.transpose(sums).reshape(-1, 2, 4, 4)


def _price_ranges(data: History) -> tuple[Floats, Floats]:
    low, high = np.full((2, len(data.zones), 2), np.nan)
    np.fmin.at(low, (data.zone, data.channel), data.price)
    np.fmax.at(high, (data.zone, data.channel), data.price)
    return low, high
