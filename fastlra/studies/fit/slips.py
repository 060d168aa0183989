"""Find the rows of a history whose price or units were mistyped.

Each series gets a plain regression without its suspects, so that a wild price cannot draw the line
to itself. A row is a slip only if it stands far apart, and nothing real explains it.
"""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.tables.history import ONLINE, STORE, History
from fastlra.studies.fit.seasons import YEAR, adjusted

# Ratios to the usual price: one that is suspect, one that is seldom meant, and one that never is.
_ODD_PRICE, _FAR_PRICE, _WILD_PRICE = 1.3, 1.7, 4.0
# So many times the usual units is a slip even where there are too few rows to tell the noise.
_WILD_UNITS = 6.0
# In standard deviations: a suspect, a slip, and more than any skewed noise gives.
_SUSPECT, _FAR, _GROSS = 4.0, 6.0, 20.0
# A slip misses by this share of the units, and by so many times the worst of the other rows.
_LEAST_MISS, _APART = 0.25, 1.75
# More rows than this share are a pattern.
_RARE = 0.12
_TREND_FROM, _WAVE_FROM, _ROUNDS = 12, 24, 3


class _Series:
    """Figures of each series, given for each of its rows."""

    def __init__(self, zone: Ints) -> None:
        _, self.of, count = np.unique(zone, return_inverse=True, return_counts=True)
        self._starts, self._count, self.rows = count.cumsum() - count, count, count[self.of]

    def sum(self, values: Floats | Flags) -> Floats:
        return np.asarray(np.bincount(self.of, values), float)[self.of]

    def mean(self, values: Floats, among: Flags) -> Floats:
        return self.sum(values * among) / np.maximum(self.sum(among), 1)

    def max(self, values: Floats, among: Flags) -> Floats:
        found = np.full(len(self._count), -np.inf)
        np.maximum.at(found, self.of[among], values[among])
        return found[self.of]

    def median(self, values: Floats) -> Floats:
        ordered = values[np.lexsort((values, self.of))]
        low, high = (ordered[self._starts + (self._count - k) // 2] for k in (1, 0))
        return ((low + high) / 2)[self.of]

    def deviation(self, values: Floats) -> tuple[Floats, Floats]:
        """The distance from the median, and a standard deviation that a few rows cannot move."""
        off = values - self.median(values)
        return off, 1.48 * self.median(np.abs(off))

    def if_rare(self, is_odd: Flags) -> Flags:
        return is_odd & (self.sum(is_odd) <= np.maximum(_RARE * self.rows, self.rows > 2))

    def regress(self, terms: list[Floats], y: Floats, kept: Flags) -> tuple[Floats, Floats, Floats]:
        """Residuals, leverages and degrees of freedom of a fit to the `kept` rows."""
        left, count = y - self.mean(y, kept), np.maximum(self.sum(kept), 1)
        leverage, freedom = 1 / count, count - 1
        basis: list[Floats] = []
        for term in filter(np.any, terms):
            own = term - self.mean(term, kept)
            for earlier in basis:
                own -= earlier * self.sum(earlier * own * kept)
            squares = self.sum(own**2 * kept)
            is_new = squares > 1e-12 * self.sum(term**2 * kept)
            basis.append(own := own / np.sqrt(np.where(is_new, squares, np.inf)))
            left -= own * self.sum(own * left * kept)
            leverage, freedom = leverage + own**2, freedom - is_new
        return left, leverage, freedom


def slips(data: History) -> tuple[Flags, Flags]:
    """The rows that look mistyped, and all that go with them: a store's price is online's too."""
    is_slip, is_out = np.zeros((2, len(data.zone)), dtype=bool)
    visit = data.zone * len(data.times.time) + data.period
    for channel in (STORE, ONLINE):
        if len(rows := np.flatnonzero((data.channel == channel) & ~is_out)):
            is_slip[rows], has_odd_price = _of_channel(data.at(rows))
            is_out |= is_slip | np.isin(visit, visit[rows[is_slip[rows] & has_odd_price]])
    return is_slip, is_out


def _terms(data: History, each: _Series) -> list[Floats]:
    time = data.times.time[data.period] - data.times.time.min()
    terms = [data.price, data.store_price - data.price, data.promotion]
    terms.append(time * (each.rows >= _TREND_FROM))
    if data.times.is_dated and np.ptp(time) > 0.7 * YEAR:
        angle = 2 * np.pi * time / YEAR
        terms += [wave(angle) * (each.rows >= _WAVE_FROM) for wave in (np.cos, np.sin)]
    return terms


def _of_channel(data: History) -> tuple[Flags, Flags]:
    """The slips, and the rows whose price is unlike the others'."""
    each, units = _Series(data.zone), data.units
    terms, (dearer, spread) = _terms(data, each), each.deviation(np.log(data.price))
    is_odd = each.if_rare(np.abs(dearer) > np.maximum(np.log(_ODD_PRICE), _SUSPECT * spread))
    is_unusual = np.abs(dearer) > np.maximum(3 * spread, 0.05)
    off, scatter = each.deviation(units)
    kept = ~is_odd & ~each.if_rare(np.abs(off) > _SUSPECT * scatter)
    kept &= ~each.if_rare(is_unusual)
    floor = 1e-6 * each.mean(units, kept) + 1e-100
    for turn in range(_ROUNDS):
        miss, leverage, freedom = each.regress(terms, units, kept)
        squares = each.sum(miss**2 * kept)
        sd = np.sqrt(squares / np.maximum(freedom, 1)) + floor
        # Each row is measured against a fit without it.
        scaled = miss**2 / np.where(kept, np.maximum(1 - leverage, 1e-6), 1 + leverage)
        others = np.maximum(squares - scaled * kept, 0) / np.maximum(freedom - kept, 1)
        score = np.sqrt(scaled) / (np.sqrt(others) + floor)
        if turn < _ROUNDS - 1:
            worst = score == each.max(score, ~is_odd)
            is_suspect = (score > _SUSPECT) & ~is_odd
            is_suspect = each.if_rare(is_suspect) | (is_suspect & worst & (each.rows > 4))
            if np.array_equal(kept, new := ~is_odd & ~is_suspect):
                break
            kept = new

    low, high = -each.max(-units, kept) - 2 * sd, each.max(units, kept) + 2 * sd
    has_moved = -np.sign(dearer) * off > np.minimum(0.3 * np.abs(dearer), 0.5) * (units - off)
    has_answered = has_moved & np.where(dearer < 0, units > high, units < low)
    is_apart = np.abs(dearer) > 1.5 * each.max(np.abs(dearer), ~is_odd)
    is_unfelt = (np.abs(miss) > _SUSPECT * sd) & (
        (score > 3) | (np.abs(dearer) > np.log(_FAR_PRICE))
    )
    is_unfelt |= np.abs(dearer) > np.log(_WILD_PRICE)
    # A price that nearly doubles with no loss of sales needs the other rows to vouch for it.
    is_unfelt |= (dearer > np.log(_FAR_PRICE)) & (leverage > 1) & ~has_moved
    by_price = is_odd & is_apart & is_unfelt & ~has_answered & (high > low + 5 * floor)

    expected = np.maximum(units - miss, 0)
    by_units = ~kept & (freedom >= 2) & (score > _FAR * (1 + 6 / np.maximum(freedom, 1)))
    by_units &= np.abs(miss) > np.maximum(
        _LEAST_MISS * expected, _APART * each.max(np.abs(miss), kept & (score < _FAR))
    )
    # Noise that grows with sales has a long upper tail, which logarithms do not have.
    ratio = np.log((units + 1e5 * floor) / (expected + 1e5 * floor))
    by_units &= (score > _GROSS) | (ratio**2 > 5**2 * each.mean(ratio**2, kept))
    is_alone = units > _WILD_UNITS * each.max(units, units < each.max(units, units >= 0))
    by_units |= is_alone & (units > off) & (each.rows > 3) & (each.rows < _TREND_FROM)
    # Small counts vary by their square root, however alike a few of them happen to be.
    by_units &= (miss**2 > 5**2 * (expected + 1)) | (each.sum(units % 1) > 0)
    # A real price, far from the others, shows that demand is no straight line.
    is_curve = has_moved & (is_odd | (is_unusual & (np.abs(ratio) < np.log(_WILD_UNITS))))
    by_units = each.if_rare(by_units & ~is_curve & ~by_price)
    if by_units.any():
        by_units &= ~_is_event(data, by_units, miss, ~kept & (score > _SUSPECT), by_price)
    return by_price | by_units, by_price | is_unusual


def _is_event(data: History, asked: Flags, miss: Floats, is_far: Flags, is_out: Flags) -> Flags:
    """Whether a peak or a dip also shows in the next period, in most zones, or in other years."""
    rank = np.argsort(np.argsort(data.times.time))[data.period]
    place = (2 * data.zone + (miss > 0)) * (len(data.times.time) + 1) + rank
    found = np.isin(place + 1, place[is_far]) | np.isin(place - 1, place[is_far])
    found &= data.units < 1.3 * _WILD_UNITS * np.abs(data.units - miss)
    alike = np.bincount(data.period, is_far)[data.period]
    found |= (alike >= 3) & (2 * alike >= np.bincount(data.period)[data.period])
    rows = np.flatnonzero(np.isin(data.zone, data.zone[asked]) & ~is_out)
    plain = adjusted(data.at(rows), with_shifts=False).history
    terms = [plain.price, plain.store_price - plain.price]
    left, _, _ = _Series(plain.zone).regress(terms, plain.units, ~asked[rows])
    # Terms that cross can single out any one row, so a season needs two.
    side = 2 * data.zone + (miss > 0)
    recurs = np.bincount(side, is_far)[side] > 1
    found[rows] |= recurs[rows] & (np.abs(left) < 0.3 * np.abs(miss[rows]))
    return found
