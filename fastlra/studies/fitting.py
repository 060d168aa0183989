"""Estimate demand from a history of prices and sales.

Both channels' equations are fitted together by weighted least squares, with Gauss-Newton steps
for all zones at once. A zone enters only through the sums of products of its rows.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.errors import InputError
from fastlra.files.history import ONLINE, STORE, History, read_history
from fastlra.model.zones import PRICES_SEEN, Zones

ESTIMATES = ("market_size", "price_sensitivity", "leakage")
_FITTED = (*ESTIMATES, "store_noise_sd", "online_noise_sd", *PRICES_SEEN)
_SIZE, _SLOPE, _LEAKAGE = range(3)
_OWN = [_SIZE, _LEAKAGE]
_STEPS = 60
# Information this small, against what the column would hold alone, is rounding.
_SINGULAR = 1e-9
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
        return (*lines, _NOT_IN_HISTORY)

    def columns(self) -> dict[str, Any]:
        """The estimates as the columns of a zones table."""
        return {"name": self.name, **{key: getattr(self, key).tolist() for key in _FITTED}}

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

    `channel` is "store" or "online". With `pooled`, all zones share one price_sensitivity, which
    suits zones of like size with short histories. Noise comes from the residuals. `decimal`
    is the file's decimal mark, where its numbers leave that in doubt.
    """
    data = read_history(history, decimal)
    sums = _sums(data)
    rows = sums[:, :, 0, 0]
    has_both = rows.min(axis=1) > 0
    low, high = _price_ranges(data)
    has_varied = (high - low > 1e-9 * high).any(axis=1)
    # With one channel, all demand is taken to be that channel's.
    units, prices = (
        sums[:, :, 0, 3] / np.maximum(rows, 1),
        np.nanmean(np.where(rows > 0, (low + high) / 2, np.nan), axis=1),
    )
    slope = units.sum(axis=1) / np.maximum(prices, 1e-100)
    leakage = np.where(
        has_both,
        0.5 * units[:, ONLINE] / np.maximum(units.sum(axis=1), 1e-100),
        rows[:, STORE] == 0,
    )
    slope = np.full_like(slope, slope.mean()) if pooled else slope
    start = np.column_stack([units.sum(axis=1) + slope * prices, slope, leakage])
    # The estimates that each channel pays for in degrees of freedom.
    spent = 1 + np.where(has_both, 0.5, 1.0)[:, None] * (not pooled)
    has_enough = np.where(rows > 0, rows - spent, 1).min(axis=1) >= 1
    found = _least_squares(sums, start, np.maximum(rows - spent, 0.5), has_both, has_enough, pooled)

    size, slope, leakage = found.estimate.T
    is_known = found.error[:, _SLOPE] < np.inf
    fatal = {
        "too few periods to tell demand from noise": ~has_enough,
        "the price never varied, so its effect cannot be told"
        + "; try a pooled slope" * (not pooled): ~is_known & ~has_varied,
        "price_sensitivity cannot be told from these data": ~is_known,
        "demand rises with price, or does not fall, which the model cannot describe": ~(
            slope > 1e-9 * start[:, _SLOPE]
        )
        | (size <= 0),
    }
    doubts = {
        "the price never varied, so the slope is the other zones'": ~has_varied,
        "price_sensitivity is within two standard errors of 0, and is poorly known": slope
        < 2 * found.error[:, _SLOPE],
        "leakage cannot be told from one channel, so all demand is put in that one": ~has_both,
        "leakage is poorly known": has_both & (found.error[:, _LEAKAGE] > 0.2),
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
        np.nanmin(low, axis=1),
        np.nanmax(high, axis=1),
    ]
    return DemandFit(
        name=data.zones,
        standard_error=dict(zip(ESTIMATES, found.error.T + blank, strict=True)),
        notes=notes,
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


class _Found(NamedTuple):
    estimate: Floats
    error: Floats
    sd: Floats


def _equations(estimate: Floats) -> tuple[Floats, Floats]:
    """Each channel's mean demand as weights on (1, p1, p2), and their derivatives."""
    a, b, t = estimate.T
    zero, one = np.zeros_like(a), np.ones_like(a)
    weights = [[(1 - t) * a, (t - 1) * b, zero], [t * a, (1 - t) * b, -b]]
    store = [[1 - t, zero, -a], [zero, t - 1, b], [zero, zero, zero]]
    online = [[t, zero, a], [zero, 1 - t, -b], [zero, -one, zero]]
    return np.moveaxis(np.array(weights), -1, 0), np.moveaxis(np.array([store, online]), -1, 0)


def _least_squares(
    sums: Floats, start: Floats, freedom: Floats, has_both: Flags, counts: Flags, pooled: bool
) -> _Found:
    """Only zones that `counts` marks have a say in a pooled slope."""
    estimate, products = start.copy(), sums[:, :, :3, :3]
    # A perfect fit must not get an infinite weight.
    floor = 1e-10 * (sums[:, :, 3, 3] / freedom).max(axis=1, keepdims=True) + 1e-100
    for step in range(_STEPS):
        weights, derivatives = _equations(estimate)
        left = sums[:, :, :3, 3] - np.einsum("zhij,zhj->zhi", products, weights)
        squares = sums[:, :, 3, 3] - ((sums[:, :, :3, 3] + left) * weights).sum(axis=2)
        variance = np.maximum(squares, 0) / freedom
        # Residuals say nothing of the noise until the fit has settled.
        precision = 1 / (variance + floor) if step >= _STEPS // 3 else np.ones_like(variance)
        gradient = np.einsum("zh,zhik,zhi->zk", precision, derivatives, left)
        information = (
            precision[:, :, None, None] * (derivatives.swapaxes(2, 3) @ products @ derivatives)
        ).sum(axis=1)
        leakage, push = estimate[:, _LEAKAGE], gradient[:, _LEAKAGE]
        is_held = ~has_both | ((leakage <= 0) & (push < 0)) | ((leakage >= 1) & (push > 0))
        information[is_held, _LEAKAGE] = information[is_held, :, _LEAKAGE] = gradient[
            is_held, _LEAKAGE
        ] = 0
        move, variances = _solve(information, gradient, counts, pooled)
        estimate += move
        estimate[:, _LEAKAGE] = estimate[:, _LEAKAGE].clip(0, 1)
    variances[is_held, _LEAKAGE] = np.nan
    return _Found(estimate, np.sqrt(variances), np.sqrt(variance))


def _solve(
    information: Floats, gradient: Floats, counts: Flags, pooled: bool
) -> tuple[Floats, Floats]:
    """A Gauss-Newton step and the variances, with each zone's own estimates eliminated first."""
    own, link = information[:, _OWN][:, :, _OWN], information[:, _OWN, _SLOPE]
    scale = np.sqrt(np.einsum("zkk->zk", own))
    scale = np.where(scale > 0, scale, 1.0)
    outer = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.pinv(own / outer, rcond=_SINGULAR, hermitian=True) / outer
    follows = np.einsum("zij,zj->zi", inverse, link)
    known = information[:, _SLOPE, _SLOPE] - (link * follows).sum(axis=1)
    known *= counts & (known > _SINGULAR * information[:, _SLOPE, _SLOPE])
    pull = (gradient[:, _SLOPE] - (gradient[:, _OWN] * follows).sum(axis=1)) * (known > 0)
    if pooled:
        known, pull = np.full_like(known, known.sum()), np.full_like(pull, pull.sum())
    doubt = 1 / np.where(known > 0, known, np.inf)
    move, variances = np.empty((2, *gradient.shape))
    move[:, _SLOPE], variances[:, _SLOPE] = pull * doubt, np.where(known > 0, doubt, np.inf)
    move[:, _OWN] = (
        np.einsum("zij,zj->zi", inverse, gradient[:, _OWN]) - follows * move[:, [_SLOPE]]
    )
    variances[:, _OWN] = np.abs(np.einsum("zkk->zk", inverse)) + follows**2 * doubt[:, None]
    return move, variances
