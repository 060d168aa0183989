"""Where a history's periods lie in time, however they are written."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats

_DAYS = (
    "%Y-%m-%d|%d-%m-%Y|%m-%d-%Y|%d-%m-%y|%m-%d-%y|%d-%b-%Y|%d-%B-%Y|%b-%d-%Y|%B-%d-%Y|%d-%b-%y|"
    "%Y-%m|%m-%Y|%b-%Y|%B-%Y|%Y-%b|%Y-%B|%b-%y|%Y-m-%m"
)
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*")
_WEEK, _QUARTER = "(?:w|wk|week|cw|kw)", "(?:q|quarter)"
_YEAR = r"(?:fy-)?(?P<year>\d{4})"
_YEAR_DAYS = 365.2425
_EPOCH = datetime(1970, 1, 1)
# The day numbers that a spreadsheet gives to 1970, and to the years in which histories lie.
_SERIAL_EPOCH, _SERIALS = 25_569, (32_000, 60_000)


class Times(NamedTuple):
    """Each period's time: in days since 1970 if `is_dated`, or else as a count."""

    time: Floats
    is_dated: bool


def times_of(periods: list[str], title: str) -> Times | None:
    """`title` is that of the column, which may say "week". None if the periods make no sense."""
    # "2024W05", "2024 w 05" and "2024/W05" all become "2024-w-05".
    parts = [re.findall(r"\d+|[^\W\d]+", _CLOCK.sub("", period).casefold()) for period in periods]
    words = ["-".join(own) for own in parts]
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
    for form in ("%b", "%B"):
        if (days := _dates(words, form)) is not None:
            return Times(days, True)
    counts = [re.fullmatch(r"(?:[^\W\d]+-)?(\d{1,15})(?:-0+)?", word) for word in words]
    if not all(counts):
        return None
    count = np.array([float(found[1]) for found in counts if found])
    if _SERIALS[0] < count.min() and count.max() < _SERIALS[1]:
        return Times(count - _SERIAL_EPOCH, True)
    for word, length in (("week", 7), ("month", _YEAR_DAYS / 12), ("quarter", _YEAR_DAYS / 4)):
        if word in title.casefold():
            return Times(length * (count - 0.5), True)
    return Times(count, False)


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
