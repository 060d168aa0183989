"""Where a history's periods lie in time, however they are written."""

import re
from collections import Counter
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints

_DAYS = (
    "%Y-%m-%d|%d-%m-%Y|%m-%d-%Y|%d-%m-%y|%m-%d-%y|%d-month-%m-%Y|month-%m-%d-%Y|%d-month-%m-%y|"
    "%Y-%m|%m-%Y|month-%m-%Y|%Y-month-%m|month-%m-%y|%Y-m-%m"
)
# How the months' names begin in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan|jän|ene|gen f[eé][bv] m[aä]r|mrz|mrt|maart a[pvb]r ma[yig]|mei jun|juin|giu jul|juil|lug "
    "aug|ao[uû]|ago se[pt](?!tim) o[ckut]t nov d[eéi][cz]"
)
# pandas writes a week as its first and last day.
_SPAN = re.compile(r"(?<=^\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$")
_SERIAL_CLOCK = re.compile(r"(?<=^[3-5]\d{4})[.,]\d+$")
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*")
_WEEK, _QUARTER = "(?:w|wk|week|cw|kw)", "(?:q|quarter)"
_YEAR = r"(?:fy-)?(?P<year>\d{4})"
_YEAR_DAYS = 365.2425
_EPOCH = datetime(1970, 1, 1)
# The day numbers that a spreadsheet gives to 1970, and to the years in which histories lie.
_SERIAL_EPOCH, _SERIALS = 25_569, (32_000, 60_000)
# Likewise for the seconds since 1970, which may also be given in thousandths and finer.
_STAMPS = 5e8, 3e9


class Times(NamedTuple):
    """Each period's time: in days since 1970 if `is_dated`, or else as a count."""

    time: Floats
    is_dated: bool


def times_of(periods: list[str], title: str) -> Times | None:
    """`title` is that of the column, which may say "week". None if the periods make no sense."""
    # "2024W05", "2024 w 05" and "2024/W05" all become "2024-w-05".
    parts = [re.findall(r"\d+|[^\W\d]+", day_of(period).casefold()) for period in periods]
    words = ["-".join(map(_as_month, own)) for own in parts]
    if all(re.fullmatch(r"(19|20)\d{4}(\d\d)?", word) for word in words):
        words = [f"{word[:4]}-{word[4:6]}-{word[6:]}".rstrip("-") for word in words]
    in_weeks = _parts_of_years(words, f"(?:{_WEEK}-)?", 53)
    if in_weeks is not None and "week" in title.casefold():
        return Times(in_weeks, True)
    if "quarter" in title.casefold():
        words = [re.sub(r"^(\d{4})-(\d)$", r"\1-q-\2", word) for word in words]
    dated = [days for form in _DAYS.split("|") if (days := _dates(words, form)) is not None]
    if dated:
        # 03/04 may be either way round. Read the right way, the periods are evenly spaced.
        return Times(
            min(dated, key=lambda days: np.diff(np.sort(days)).std() if len(days) > 1 else 0), True
        )
    for days in (in_weeks, _parts_of_years(words, f"{_QUARTER}-", 4)):
        if days is not None:
            return Times(days, True)
    if (days := _dates(words, "month-%m")) is not None:
        return Times(days, True)
    counts = [re.fullmatch(r"(?:([^\W\d]+)-)?(\d{1,19})(?:-0+)?", word) for word in words]
    count = np.array([float(found[2]) for found in counts if found])
    # "Spring 2024" and "Autumn 2024" are no count of years.
    is_mixed = len({found[1] for found in counts if found}) > 1 and len(set(count)) < len(count)
    if not all(counts) or is_mixed:
        return None
    if _SERIALS[0] < count.min() and count.max() < _SERIALS[1]:
        return Times(count - _SERIAL_EPOCH, True)
    for seconds in (count / 1000**power for power in range(4)):
        if _STAMPS[0] < seconds.min() and seconds.max() < _STAMPS[1]:
            return Times(seconds / 86_400, True)
    for word, length in (("week", 7), ("month", _YEAR_DAYS / 12), ("quarter", _YEAR_DAYS / 4)):
        if word in title.casefold():
            return Times(length * (count - 0.5), True)
    return Times(count, False)


def day_of(period: str) -> str:
    """A period less its time of day, or the first day of a span."""
    return _SERIAL_CLOCK.sub("", _SPAN.sub("", _CLOCK.sub("", period))).rstrip(",")


def has_years(periods: list[str]) -> bool:
    """Whether they say their own year, unlike "Apr", "Q2" or "17"."""
    return any(re.search(r"\d{4}|\d\D+\d|^[^\W\d]{3,}\W+\d\d$", period) for period in periods)


def year_after_year(times: Times, years: list[str], year: Ints) -> Times:
    """`times` within years that may be called anything, such as "FY23" or "2023/24"."""
    found = [re.search(r"\d+", word) for word in years]
    count = np.array(
        [int(own[0][-4:]) for own in found if own] if all(found) else range(len(years))
    )
    length = _YEAR_DAYS if times.is_dated else np.ptp(times.time) + 1
    return Times(times.time + length * (count - count.min())[year], times.is_dated)


def in_fiscal_years(times: Times) -> Times:
    """Months or weeks that run on evenly past December belong to the next calendar year."""
    steps = np.diff(times.time)
    years = np.round(steps / _YEAR_DAYS)
    steps -= years * _YEAR_DAYS
    if not (times.is_dated and len(steps) > 2 and (usual := np.median(steps))):
        return times
    is_even = (np.abs(steps / usual - 1) < 0.6).all()
    if is_even and (years * usual < 0).any() and np.abs(years).max() == 1:
        return Times(times.time[0] + np.append(0, steps.cumsum()), True)
    return times


def oddest(periods: list[str]) -> str:
    """The first of those that are written in the rarest way."""
    shapes = [re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", period)) for period in periods]
    counts = Counter(shapes)
    return periods[shapes.index(min(counts, key=counts.__getitem__))]


@lru_cache(1_000)
def _as_month(word: str) -> str:
    starts = enumerate(_MONTHS.split(), 1)
    return next((f"month-{month}" for month, start in starts if re.match(start, word)), word)


def _dates(words: list[str], form: str) -> Floats | None:
    try:
        days = np.array([(datetime.strptime(word, form) - _EPOCH).days for word in words], float)
    except ValueError:
        return None
    return days if "%d" in form else days + 14


def _parts_of_years(words: list[str], marker: str, most: int) -> Floats | None:
    """Weeks or quarters, with the year before or after."""
    part, days = rf"{marker}(?P<part>\d\d?)", []
    for word in words:
        found = re.fullmatch(f"{_YEAR}-{part}", word) or re.fullmatch(f"{part}-{_YEAR}", word)
        if found is None or int(found["part"]) > most:
            return None
        length = 7 if most == 53 else _YEAR_DAYS / most
        days.append((int(found["year"]) - 1970) * _YEAR_DAYS + (int(found["part"]) - 0.5) * length)
    return np.array(days)
