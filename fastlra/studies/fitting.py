"""Estimate demand from a history of prices and sales."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.files.complaints import noticing
from fastlra.files.history import ONLINE, STORE, History, read_history
from fastlra.model.zones import PRICES_SEEN, Zones
from fastlra.studies.least_squares import LEAKAGE, SLOPE, least_squares
from fastlra.studies.seasons import adjusted

ESTIMATES = ("market_size", "price_sensitivity", "leakage")
_FITTED = (*ESTIMATES, "store_noise_sd", "online_noise_sd", *PRICES_SEEN)
_NOT_IN_HISTORY = (
    "refund_sensitivity, base_returns, return_sensitivity, holding_cost and shortage_cost cannot "
    "be told from prices and units: set them yourself. Units sold stand in for demand, so leave "
    "out periods with a stock-out."
)


@dataclass(frozen=True, eq=False)
class DemandFit:
    """Estimates for each zone, NaN where its history cannot give them.

    `standard_error` has an array for each of market_size, price_sensitivity and leakage.
    `warnings` says, by zone, what could not be told and why.
    """

    name: tuple[str, ...]
    market_size: Floats
    price_sensitivity: Floats
    leakage: Floats
    store_noise_sd: Floats
    online_noise_sd: Floats
    lowest_price_seen: Floats
    highest_price_seen: Floats
    standard_error: dict[str, Floats]
    # What is amiss with each zone, or "".
    notes: tuple[str, ...]
    # The channels that each zone's history has.
    channels: tuple[str, ...] = ()
    # What holds for the history as a whole.
    _remarks: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        zones: dict[str, list[str]] = {}
        for name, note in zip(self.name, self.notes, strict=True):
            zones.setdefault(note, []).append(repr(name))
        zones.pop("", None)
        lines = (
            f"{', '.join(names[:8])}{f' and {len(names) - 8:,} more' * (len(names) > 8)}: {note}."
            for note, names in zones.items()
        )
        return (*self._remarks, *lines, _NOT_IN_HISTORY)

    def columns(self) -> dict[str, Any]:
        """The estimates as the columns of a zones table."""
        columns = {"name": self.name, **{key: getattr(self, key).tolist() for key in _FITTED}}
        return columns | ({"channels": self.channels} if set(self.channels) - {"both"} else {})

    def to_zones(self, **others: Any) -> Zones:
        """`Zones` with these estimates, and any `others` of its keywords."""
        if np.isnan(self.price_sensitivity).any():
            raise InputError("\n".join(["some zones have no estimate:", *self.warnings[:-1]]))
        return Zones(**{**self.columns(), **others})

    def __str__(self) -> str:
        lines = [f"{'zone':<20}" + "".join(f"{key:>26}" for key in ESTIMATES)]
        for zone, name in enumerate(self.name[:20]):
            pairs = (
                (getattr(self, key)[zone], self.standard_error[key][zone]) for key in ESTIMATES
            )
            cells = (
                "–" if np.isnan(v) else f"{v:.5g}" + f" ± {se:.2g}" * bool(se == se)
                for v, se in pairs
            )
            lines.append(f"{name:<20}" + "".join(f"{cell:>26}" for cell in cells))
        lines += [f"... and {len(self.name) - 20:,} more"] * (len(self.name) > 20)
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])


def fit_demand(
    history: str | Path | Any, *, pooled: bool = False, decimal: str | None = None
) -> DemandFit:
    """Fit each zone's demand to a file or frame of `zone`, `period`, `channel`, `price`, `units`.

    `channel` is "store" or "online", and all is a store's if there is no such column. Trend and
    season are taken out, so the estimates are those of an average period. With `pooled`, zones
    share their elasticity, which suits short histories. Noise comes from the residuals. `decimal`
    is the file's decimal mark, where its numbers leave that in doubt.
    """
    with noticing() as remarks:
        data = read_history(history, decimal)
    plain = adjusted(data)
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
    doubts = {
        "the price never varied, so the elasticity is the other zones'": ~has_varied,
        "the price moves with time, so its effect may be a trend's or a season's": is_mixed,
        "price_sensitivity is within two standard errors of 0, and is poorly known": slope
        < 2 * found.error[:, SLOPE],
        "leakage cannot be told from one channel, so the zone gets just that one": ~has_both,
        "leakage is poorly known": has_both & (found.error[:, LEAKAGE] > 0.2),
        "leakage would lie outside 0 to 1, so the model fits poorly": has_both
        & ((leakage == 0) | (leakage == 1)),
        "online sales in periods with no store price are left out": data.has_unpaired,
    }
    is_bad = np.any(list(fatal.values()), axis=0)
    notes = tuple(
        next(text for text, where in fatal.items() if where[zone])
        if is_bad[zone]
        else "; ".join(text for text, where in doubts.items() if where[zone])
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
        notes=notes,
        channels=tuple(
            np.where(has_both, "both", np.where(rows[:, ONLINE], "online", "store")).tolist()
        ),
        _remarks=tuple(remarks),
        **dict(zip(_FITTED, columns, strict=True)),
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
