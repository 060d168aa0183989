"""The periods for which a history has no row."""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.complaints import warn
from fastlra.files.tables.sales import Sales
from fastlra.files.tables.times import Times

# So many periods with no row in any zone are a break in the records.
_LONGEST_GAP = 60
# The shares of a series' periods that are worth a word: if they may have sold nothing, and if not.
_FEW, _MANY = 0.02, 0.1


def _calendar(times: Times) -> Times:
    """`times`, and after them those that their even steps pass over."""
    time = np.unique(times.time)
    if len(steps := np.diff(time)) < 3:
        return times
    count = np.round(steps / (usual := np.quantile(steps, 0.25, method="lower"))).astype(int)
    gaps = np.flatnonzero((count > 1) & (count <= _LONGEST_GAP)).tolist()
    new = np.array([time[k] + steps[k] * n / count[k] for k in gaps for n in range(1, count[k])])
    if times.is_dated and usual == 1:
        # A day of the week that never has a row is one of rest.
        new = new[np.isin(np.floor(new) % 7, np.floor(time) % 7)]
    return Times(np.append(times.time, new), times.is_dated)


def _absent(sales: Sales, times: Times) -> tuple[Sales, Ints, Ints, Ints]:
    """`sales` in order of time, the periods in order, each row's place there, and the gap after."""
    periods = np.argsort(times.time, kind="stable")
    rank = np.argsort(periods)[sales.period]
    order = np.lexsort((rank, sales.series))
    sales, rank = sales.at(order), rank[order]
    after = np.append((np.diff(rank) - 1) * (np.diff(sales.series) == 0), 0)
    return sales, periods, rank, after[: len(rank)]


def doubted_series(sales: Sales, times: Times, count: int, label: str, by_revenue: bool) -> Flags:
    """Warn of the gaps. Gives the series in which they are likely to hide periods of no sales."""
    if by_revenue:
        sales = sales.at(~np.isnan(sales.price) | (sales.units != 0))
    sales, _, _, after = _absent(sales, _calendar(times))
    units = np.nan_to_num(sales.units)
    rows, gaps, total, squares, zeros = (
        np.bincount(sales.series, own, count) for own in (None, after, units, units**2, units == 0)
    )
    mean = total / np.maximum(rows, 1)
    may_be_zero = (zeros == 0) & (mean**2 < 3**2 * (squares / np.maximum(rows, 1) - mean**2))
    may_be_zero |= (zeros == 0) & (mean < 3)
    is_said = gaps > np.maximum(np.where(may_be_zero, _FEW, _MANY) * (rows + gaps), 1)
    if is_said.any():
        warn(
            f"{label}: {gaps[is_said].sum():,.0f} of {(rows + gaps)[is_said].sum():,.0f} periods "
            "are missing, with no row of sales, and are left out. If nothing was sold in them, "
            "demand is overstated: add rows with their price and 0 units, or count them as 0 with "
            '--missing zero or missing="zero"'
        )
    return is_said & may_be_zero


def with_zeros(sales: Sales, times: Times, product: Ints, label: str) -> tuple[Sales, Times, Flags]:
    """Count the gaps as no sales. Also gives the series whose prices there are a poor guess.

    `product` has that of each series.
    """
    times = _calendar(times)
    sales, periods, rank, after = _absent(sales, times)
    is_known = ~np.isnan(sales.price)
    source = np.repeat(np.arange(len(rank)), after + 1)
    step = np.arange(len(source)) - np.searchsorted(source, source)
    is_new, whole = step > 0, sales.at(source)
    whole = whole._replace(
        period=periods[rank[source] + step],
        units=np.where(is_new, 0.0, whole.units),
        row=np.where(is_new, -1, whole.row),
    )
    is_seen = is_known[source] & ~is_new
    is_filled = ~is_seen & (whole.units == 0)
    if not (is_filled.any() and is_seen.any()):
        return sales, times, np.zeros(len(product), dtype=bool)
    offer = (2 * product[whole.series] + whole.series % 2) * len(periods) + whole.period
    shared = _shared_prices(offer, whole.price, is_seen)
    price = np.where(np.isnan(shared), _neighbouring_price(whole, is_seen), shared)
    warn(
        f"{label}: {is_filled.sum():,} periods with no row or no price are counted as 0 units, at "
        "the price that the zones share, or else at the higher of those before and after"
    )
    seen = whole.at(is_seen)
    changes = (np.abs(np.diff(seen.price)) > 0.02 * seen.price[1:]) & (np.diff(seen.series) == 0)
    rows, changed, guessed = (
        np.bincount(own, minlength=len(product))
        for own in (
            seen.series,
            seen.series[1:][changes],
            whole.series[is_filled & np.isnan(shared)],
        )
    )
    whole = whole._replace(price=np.where(is_filled, price, whole.price))
    return whole, times, (changed > 0.3 * rows) & (guessed > _MANY * rows)


def _neighbouring_price(sales: Sales, is_seen: Flags) -> Floats:
    """The higher of the prices seen before and after, as no sales are likelier at that one."""
    seen = np.flatnonzero(is_seen)
    place = seen.searchsorted(np.arange(len(is_seen)))
    rows = seen[np.clip([place - 1, place], 0, len(seen) - 1)]
    return np.fmax(*np.where(sales.series[rows] == sales.series, sales.price[rows], np.nan))


def _shared_prices(offer: Ints, price: Floats, is_seen: Flags) -> Floats:
    """Each row's price in the other zones, if the zones keep to one price. Otherwise NaN."""
    offers, offer = np.unique(offer, return_inverse=True)
    low, high = np.full((2, len(offers)), np.nan)
    np.fmin.at(low, offer[is_seen], price[is_seen])
    np.fmax.at(high, offer[is_seen], price[is_seen])
    agrees, is_twice = high <= 1.01 * low, np.bincount(offer, is_seen) > 1
    is_shared = is_twice.any() and agrees[is_twice].mean() > 0.9
    return np.where(agrees & is_shared, low, np.nan)[offer]
