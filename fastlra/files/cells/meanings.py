"""Titles whose numbers do not mean what a keyword's do, such as a weekly rent or a cost per km."""

import re

from fastlra.files.cells.units import TIME, period_in, unit_in

_SCALED = re.compile(r"000|thousand|million|\b[km][$€£]?\)|[$€£] ?[km]\b|\bcents?\b|pence|¢", re.I)
_PER_VEHICLE = re.compile(r"truck|trip|load\b|shipment|container|vehicle|ftl|total", re.I)
MONEY = re.compile(r"cost|price|tariff|[$€£]", re.I)
_RECURRING = re.compile(r"rent|lease|running|operating", re.I)
_FOR_A_UNIT = ("cost", "unit_cost", "inbound_cost", "handling_cost", "price", "reference_price")
_ONCE = "fixed_cost is paid once for the whole horizon"


def objection(title: str, keyword: str, horizon: float = 1.0) -> str:
    """Why a column with this title cannot be `keyword` as it stands, or "" if it can."""
    unit = unit_in(title)
    if keyword in ("km", "x", "y"):
        if MONEY.search(title):
            return "That is a cost, not a distance."
        return "Convert its units first." * bool(
            unit in (None, TIME) and (_SCALED.search(title) or period_in(title))
        )
    if keyword == "cost" and (unit or re.search("dist", title, re.I)) and not MONEY.search(title):
        return (
            "Lanes are costs for a unit; a table of distances or times is called `distances`, or "
            "from plants `supply_distances`."
        )
    if _SCALED.search(title) or unit not in (None, TIME) or re.search("distance", title, re.I):
        return "Convert its units first."
    if keyword in _FOR_A_UNIT and _PER_VEHICLE.search(title):
        return "It must be for one unit, so convert it first."
    period = period_in(title)
    # With no horizon, a study is usually of one year.
    if keyword == "fixed_cost" and period and (horizon != 1 or period not in ("year", "period")):
        return f"{_ONCE}, and this is for each {period}. If that is a period, it is running_cost."
    return ""


def caution(title: str, keyword: str) -> str:
    """What to bear in mind about a column that may well be `keyword`."""
    is_recurring = keyword == "fixed_cost" and (period_in(title) or _RECURRING.search(title))
    return f"{_ONCE}, and running_cost in each period." if is_recurring else ""
