"""What a title says of its numbers: a unit of length or time, a period, or a unit of goods."""

import re
from typing import NamedTuple

from fastlra.model.geometry import KM_PER_MILE


class Unit(NamedTuple):
    name: str
    # In km, or in minutes.
    size: float
    is_time: bool = False


KM, MILES, METRES = Unit("km", 1.0), Unit("miles", KM_PER_MILE), Unit("metres", 1e-3)
MINUTES, SECONDS = Unit("minutes", 1.0, True), Unit("seconds", 1 / 60, True)
HOURS, MILLISECONDS = Unit("hours", 60.0, True), Unit("milliseconds", 1 / 60_000, True)
# A time in no stated unit, which the settings are taken to share.
TIME = Unit("time", 1.0, True)
_WORDS = {
    Unit("nautical miles", 1.852): "nautical|nmi",
    MILES: r"mile\w*|mi|meilen|millas",
    KM: r"kms?|kilom\w+",
    METRES: "m[eè]tres?|meters?|metros|mtrs?",
    Unit("feet", 3.048e-4): "feet|ft",
    Unit("yards", 9.144e-4): "yards|yds?",
    MILLISECONDS: r"millis|millisec\w*",
    SECONDS: "seconds|secs?|sekunden|secondes|segundos",
    HOURS: "hours?|hrs?|stunden|heures|horas",
    MINUTES: r"minut\w+|mins",
}
# These mean many things, so they count only as the last word.
_SYMBOLS = {"m": METRES, "s": SECONDS, "ms": MILLISECONDS, "h": HOURS, "min": MINUTES}
_OF_LENGTH, _OF_TIME = "distance|dist(?!ance)|length|road|total", "time|duration"
_OF_A_TABLE = f"({_OF_LENGTH}|{_OF_TIME}|drive|driving|travel|matrix|table)s?"
_PERIODS = {
    "day": "days?|daily",
    "week": "weeks?|weekly|wk",
    "month": "months?|monthly|mo|mth|pcm",
    "quarter": "quarters?|quarterly|qtr",
    "year": "years?|yearly|yr|annual|annually|annum|pa",
    "period": "period",
}
_GOODS = {
    "kg": "kgs?|kilos?|kilograms?",
    "tonnes": "tonnes?|tons?",
    "pounds": "lbs?",
    "litres": "litres?|liters?",
    "pallets": "pallets?",
    "cases": "cases?|cartons?",
    "truckloads": "trucks?|truckloads?",
}


def words_of(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:200]).casefold()
    # "DISTANCEKM" is two words, and "distances" one.
    spaced = re.sub(f"({_OF_LENGTH}|{_OF_TIME})(?=[a-z])(?!s(?![a-z]))", r"\1 ", spaced)
    return re.findall(r"[^\W\d_]+", spaced)


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def unit_in(title: str) -> Unit | None:
    """The unit of length or time that a title names."""
    words = words_of(title)
    for unit, pattern in _WORDS.items():
        if _has(words, pattern):
            return unit
    is_time, is_length = (_has(words, f"({own})s?") for own in (_OF_TIME, _OF_LENGTH))
    if words and (unit_named := _SYMBOLS.get(words[-1])):
        if is_time:
            return unit_named if unit_named.is_time else MINUTES
        stands_alone = len(words) == 1 or bool(re.search(r"[\W_][(\[]\w+[)\]]$", title))
        if stands_alone or unit_named is MINUTES:
            return unit_named
        if unit_named is METRES and (is_length or re.search("_m$", title, re.IGNORECASE)):
            return METRES
    return TIME if is_time else None


def plain_unit_in(heading: str) -> Unit | None:
    """As `unit_in`, where a heading leaves no doubt: "Last mile study" names no unit."""
    for found in re.finditer(r"\bin (\w\w+)|[(\[](\w+)[)\]]", heading, re.IGNORECASE):
        if (unit := unit_in(found[1] or found[2])) not in (None, TIME):
            return unit
    others = [word for word in words_of(heading) if not re.fullmatch(_OF_A_TABLE, word)]
    return unit_in(heading) if all(map(unit_in, others)) and not re.search(r"\d", heading) else None


def period_in(title: str) -> str | None:
    words = words_of(title.replace("p.a.", "pa"))
    return next((period for period, pattern in _PERIODS.items() if _has(words, pattern)), None)


def goods_in(title: str) -> str | None:
    words = words_of(title)
    return next((unit for unit, pattern in _GOODS.items() if _has(words, pattern)), None)
