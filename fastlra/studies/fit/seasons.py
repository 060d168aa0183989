"""Take trend, season and promotions out of a history, lest they pass for the effect of price.

Prices and units are both made orthogonal to each term that is taken out, which gives the slopes
of a regression that has the term in it (Frisch, Waugh and Lovell). A straight trend and a yearly
wave are always taken. Other terms are taken one by one, while some term explains either the units
or the price: one that moves the price can bias the slope even if its own effect is hard to see.
"""

from typing import NamedTuple

import numpy as np
from dateutil.easter import easter

from fastlra.arrays import Flags, Floats
from fastlra.files.tables.history import History
from fastlra.files.tables.times import Times

YEAR = 365.2425
# Where periods are only counted: a year of weeks, months, quarters, 4 weeks or days, and a week.
_CYCLES = (YEAR / 7, 52, 12, 4, 13, YEAR, 7)
# With fewer rows, the trend or the wave is taken only if it shows.
_TREND_FROM, _WAVE_FROM = 6, 10
# No more is taken than one term for so many rows; but up to a few, if so many rows are left.
_ROWS_PER_TERM, _FEW_TERMS, _ROWS_LEFT, _MOST_TERMS = 4, 5, 7, 40
# A squared t-statistic that an idle term seldom passes.
_SHOWS = 13.0
# The share of the price's variance that must be left to tell its effect by.
_LEAST_LEFT = 0.005
_SHIFTS = 40
_CELLS_PER_BATCH = 500_000


class Adjusted(NamedTuple):
    """The history as it would be in average periods. Arrays are zones × channels."""

    history: History
    terms: Floats
    # Where a term had to be left in, as the price hardly varies apart from it.
    is_confounded: Flags
    # Likewise for promotions.
    is_promoted: Flags


def _waves(time: Floats, cycle: float, count: int) -> list[Floats]:
    angles = (2 * np.pi * k * time / cycle for k in range(1, count + 1))
    return [wave(angle) for angle in angles for wave in (np.cos, np.sin)]


def _slots(slot: Floats) -> list[Floats]:
    """A term for each slot of the calendar that comes round more than once."""
    values, counts = np.unique(slot, return_counts=True)
    return [1.0 * (slot == value) for value in values[counts > 1]]


def _around_easter(time: Floats) -> list[Floats]:
    """Easter's weeks come round, but not at one place in the calendar."""
    years, year = np.unique(
        time.astype("datetime64[D]").astype("datetime64[Y]"), return_inverse=True
    )
    sundays = [easter(min(max(own + 1970, 1583), 4099)) for own in years.astype(int).tolist()]
    week = (time - np.array(sundays, "datetime64[D]").astype(float)[year] - 1) // 7
    return [1.0 * (week == own) for own in (-2, -1, 0) if np.count_nonzero(week == own) > 1]


def _shifts(time: Floats) -> Floats:
    """Jumps in the level of demand, for good or for a while, as when a rival opens."""
    rank = np.argsort(np.argsort(time))
    edges = np.unique(np.linspace(0, len(time), _SHIFTS + 1).astype(int))[:, None]
    steps = 1.0 * (rank >= edges)
    return np.vstack([steps[1:-1], steps[:-1] - steps[1:], steps[:-2] - steps[2:]])


def _terms(times: Times) -> tuple[Floats, int]:
    """A row for each term of trend and season, and how many of the first are always taken."""
    time, span = times.time, float(np.ptp(times.time))
    x = 2 * (time - time.min()) / (span or 1) - 1
    first, rest = [x], [x**2, x**3]
    if not times.is_dated:
        for cycle in (cycle for cycle in _CYCLES if span >= 0.7 * cycle):
            rest += _waves(time, cycle, 2)
        for cycle in (cycle for cycle in (52, 12, 7) if span > cycle):
            rest += _slots(time % cycle)
        return np.array(first + rest), 1
    if span > 0.7 * YEAR:
        first += _waves(time, YEAR, 1)
        rest += _waves(time, YEAR, 4)[2:]
    if span > 1.1 * YEAR:
        rest += _slots(time.astype("datetime64[D]").astype("datetime64[M]").astype(float) % 12)
        rest += _slots((time - time.min() + 3.5) % YEAR // 7)
        rest += _around_easter(time)
    if np.median(np.diff(np.sort(time)) if len(time) > 1 else 7) < 2:
        days = time.astype("datetime64[D]")
        rest += _slots(np.floor(time) % 7) + _slots(
            (days - days.astype("datetime64[M]")).astype(float)
        )
    return np.array(first + rest), len(first)


def adjusted(data: History, is_latest: bool = False, with_shifts: bool = True) -> Adjusted:
    """The level is that with no promotion, and the average or else the latest over time."""
    terms, always = _terms(data.times)
    regular = len(terms)
    terms = np.vstack([terms, _shifts(data.times.time)]) if with_shifts else terms
    # The trend, its curves and the jumps make the level. The other terms come round.
    is_level = np.isin(np.arange(len(terms)), [0, always, always + 1])
    is_level[regular:] = True
    group, groups = 2 * data.zone + data.channel, 2 * len(data.zones)
    values = np.column_stack([data.store_price, data.price, data.units])
    taken, (is_confounded, is_promoted) = np.zeros(groups), np.zeros((2, groups), dtype=bool)
    size, order = _CELLS_PER_BATCH // max(terms.shape) + 1, np.argsort(group, kind="stable")
    for first in range(0, groups, size):
        rows = order[slice(*np.searchsorted(group, [first, first + size], sorter=order))]
        own, at = np.unique(group[rows], return_inverse=True)
        periods, period = np.unique(data.period[rows], return_inverse=True)
        if len(rows):
            grid, is_seen = (
                np.zeros((len(own), 3, len(periods))),
                np.zeros((len(own), len(periods))),
            )
            grid[at, :, period], is_seen[at, period] = values[rows], 1.0
            promotion, own_terms = np.zeros_like(is_seen), terms[:, periods]
            promotion[at, period] = data.promotion[rows]
            aim = is_seen @ own_terms.T / is_seen.sum(axis=1, keepdims=True)
            if is_latest:
                last = np.where(is_seen, data.times.time[periods], -np.inf).argmax(axis=1)
                aim[:, is_level] = own_terms[is_level][:, last].T
            taken[own], is_confounded[own], is_promoted[own] = _take_out(
                _Series(grid, is_seen), promotion, own_terms, aim, always, regular
            )
            values[rows] = grid[at, :, period]
    history = data._replace(store_price=values[:, 0], price=values[:, 1], units=values[:, 2])
    flags = is_confounded.reshape(-1, 2), is_promoted.reshape(-1, 2)
    return Adjusted(history, taken.reshape(-1, 2), *flags)


class _Series:
    """Takes terms out of `grid` in place. It is series × (store price, price, units) × periods."""

    def __init__(self, grid: Floats, is_seen: Floats) -> None:
        self.grid, self.is_seen, self.count = grid, is_seen, is_seen.sum(axis=1)
        # What each column is where every term that is out has the value aimed at.
        self.level = grid.sum(axis=2, keepdims=True) / self.count[:, None, None]
        grid -= self.level * is_seen[:, None]
        root = np.sqrt(self.count)[:, None]
        self.basis = [(is_seen / root, 1 / root)]

    def take(self, term: Floats, aim: Floats, takes: Flags) -> Floats:
        """Take a term out of the series that `takes` it. Gives what was new in it, at length 1."""
        term, aim = term * self.is_seen * takes[:, None], (aim * takes)[:, None]
        for earlier, its_aim in self.basis:
            share = (earlier * term).sum(axis=1, keepdims=True)
            term, aim = term - earlier * share, aim - its_aim * share
        length = np.where(takes, np.linalg.norm(term, axis=1), 1)[:, None]
        term, aim = term / length, aim / length
        effect = self.grid @ term[:, :, None]
        self.grid -= effect * term[:, None]
        self.level += effect * aim[:, None]
        self.basis.append((term, aim))
        return term


def _take_out(
    series: _Series, promotion: Floats, terms: Floats, aim: Floats, always: int, regular: int
) -> tuple[Floats, Flags, Flags]:
    """Prices move in jumps themselves, so terms past the `regular` ones must show in the units."""
    grid, is_seen, count = series.grid, series.is_seen, series.count
    every, mean = np.arange(len(grid)), series.level * is_seen[:, None]
    whole = is_seen @ terms.T**2
    # Each term's sum of squares, apart from the terms that are out.
    norm = whole - (series.basis[0][0] @ terms.T) ** 2
    spread = (grid[:, 1] ** 2).sum(axis=1, keepdims=True)
    has_varied = spread > 1e-18 * (mean[:, 1] ** 2).sum(axis=1, keepdims=True)
    taken, is_confounded = np.zeros(len(grid)), np.zeros(len(grid), dtype=bool)
    apart = (promotion**2).sum(axis=1) - promotion.sum(axis=1) ** 2 / count
    along = (grid[:, 1] * promotion).sum(axis=1) ** 2 / np.maximum(apart, 1e-9)
    is_promoted = (apart > 1e-6) & has_varied[:, 0] & (along > (1 - _LEAST_LEFT) * spread[:, 0])
    if (takes := (apart > 1e-6) & ~is_promoted).any():
        term = series.take(promotion, np.zeros(len(grid)), takes)
        norm, taken = norm - (term @ terms.T) ** 2, taken + takes
        spread = (grid[:, 1] ** 2).sum(axis=1, keepdims=True)
    most = np.maximum(count / _ROWS_PER_TERM, np.minimum(count - _ROWS_LEFT, _FEW_TERMS))
    for _ in range(_MOST_TERMS):
        is_new = (norm > 1e-6 * whole + 1e-9) & (taken + 1 <= most)[:, None]
        by_units, by_price, left = _evidence(
            grid, terms, np.where(is_new, norm, np.inf), count - taken
        )
        by_units[count >= _TREND_FROM, 0] = by_units[count >= _WAVE_FROM, :always] = np.inf
        is_blocked = has_varied & (left < _LEAST_LEFT * spread)
        is_confounded |= (is_new & is_blocked & (by_units > _SHOWS)).any(axis=1)
        # A term that only explains the price is not worth most of the price's variance.
        by_price *= has_varied & (left > 0.1 * spread)
        by_price[:, regular:] = 0
        score = np.where(is_new & ~is_blocked, np.maximum(by_units, by_price), 0)
        best = score.argmax(axis=1)
        takes = score[every, best] > _SHOWS
        if not takes.any():
            break
        term = series.take(terms[best], aim[every, best], takes)
        norm, taken = norm - (term @ terms.T) ** 2, taken + takes
    grid += series.level * is_seen[:, None]
    return taken, is_confounded, is_promoted


def _evidence(grid: Floats, terms: Floats, norm: Floats, rows: Floats) -> tuple[Floats, ...]:
    """For each term: its t² for the units, and for the price; and the price's squares beside it."""
    products, cross = grid @ grid.swapaxes(1, 2), grid @ terms.T
    inverse = np.linalg.pinv(products[:, :2, :2], 1e-10, hermitian=True)
    slopes = inverse @ products[:, :2, 2:]
    squares = products[:, 2, 2:] - (slopes * products[:, :2, 2:]).sum(axis=1)
    apart = np.maximum(norm - (cross[:, :2] * (inverse @ cross[:, :2])).sum(axis=1), 1e-9 * norm)
    gain = (cross[:, 2] - (slopes * cross[:, :2]).sum(axis=1)) ** 2 / apart
    explained, freedom = cross[:, 1] ** 2 / norm, np.maximum(rows - 4, 0)[:, None]
    left, rounding = products[:, 1, 1:2] - explained, 1e-12 * products[:, 2, 2:] + 1e-200
    # The t distribution has heavy tails where there are few rows.
    weight = freedom**2 / (freedom + 8)
    by_units = weight * gain / (np.maximum(squares - gain, 0) + rounding)
    return by_units, weight * explained / np.maximum(left, 1e-200), left
