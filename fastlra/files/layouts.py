"""The columns of each table."""

from typing import Any

from fastlra.files.titles import Layout, squeezed
from fastlra.model.checks import FINITE, LATITUDE, LONGITUDE, NON_NEGATIVE, POSITIVE, UNLIMITED
from fastlra.model.plan import DECISIONS
from fastlra.model.sites import STATUSES
from fastlra.model.zones import CHANNELS, PARAMETERS, PRICES_SEEN

REFERENCE = {"reference_price": POSITIVE, "reference_volume": POSITIVE, "elasticity": FINITE}
FIXED = {"demand": NON_NEGATIVE, "price": NON_NEGATIVE}
PLACE = {"latitude": LATITUDE, "longitude": LONGITUDE}
_PLACE_ALIASES = {"latitude": "lat", "longitude": "lon lng long"}
_ZONE, _SITE = "zone zone_name zone_id customer", "site site_name site_id dc warehouse facility"


def _spelt(meanings: dict[Any, str]) -> dict[str, object]:
    return {squeezed(word): key for key, words in meanings.items() for word in words.split()}


FLAGS = _spelt({True: "true yes y t 1 x wahr vrai", False: "false no n f 0 falsch faux"})
_ONE_CHANNEL = {
    "store": "store in_store shop retail offline",
    "online": "online web internet ecommerce",
}
_CHANNELS = {word: f"{word} {word}_only" for word in CHANNELS}

ZONES = Layout(
    {**PARAMETERS, **FIXED, **REFERENCE, **PLACE, **dict.fromkeys(PRICES_SEEN, NON_NEGATIVE)},
    ("name", "must_serve", "pinned_site", "channels"),
    {"name": f"{_ZONE} id", **_PLACE_ALIASES},
    {"must_serve": FLAGS, "channels": _spelt(_CHANNELS)},
)
SITES = Layout(
    {"capacity": UNLIMITED, "fixed_cost": NON_NEGATIVE, "inbound_cost": NON_NEGATIVE, **PLACE},
    ("name", "status"),
    {"name": f"{_SITE} id", **_PLACE_ALIASES},
    {"status": _spelt({word: word for word in STATUSES})},
)
LANES = Layout(
    {"cost": UNLIMITED},
    ("zone", "site"),
    {
        "zone": f"{_ZONE} to destination",
        "site": f"{_SITE} from origin",
        "cost": "lane_cost cost_per_unit",
    },
)
PLANNED_ZONES = Layout(
    dict.fromkeys((*DECISIONS, "profit"), FINITE), ("name", "site"), {"name": _ZONE, "site": _SITE}
)
PLANNED_SITES = Layout(
    {
        "load": FINITE,
        "capacity": UNLIMITED,
        "shadow_price": FINITE,
        "zones": FINITE,
        "fixed_cost": FINITE,
    },
    ("name", "is_open"),
    {"name": _SITE, "is_open": "open"},
    {"is_open": FLAGS},
)
HISTORY = Layout(
    {"price": NON_NEGATIVE, "units": NON_NEGATIVE},
    ("zone", "period", "year", "channel"),
    {
        "zone": f"{_ZONE} name",
        "period": "date day week month quarter",
        "units": "units_sold quantity qty",
    },
    {"channel": _spelt(_ONE_CHANNEL)},
)
NUMERIC_TITLES = {
    squeezed(key)
    for layout in (ZONES, SITES, LANES, PLANNED_ZONES, HISTORY)
    for key in layout.numbers
}
