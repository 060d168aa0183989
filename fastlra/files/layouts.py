"""The columns of each table."""

from fastlra.files.columns import Layout
from fastlra.model.checks import FINITE, LATITUDE, LONGITUDE, NON_NEGATIVE, POSITIVE, UNLIMITED
from fastlra.model.plan import DECISIONS
from fastlra.model.zones import PARAMETERS, PRICES_SEEN

REFERENCE = {"reference_price": POSITIVE, "reference_volume": POSITIVE, "elasticity": FINITE}
FIXED = {"demand": NON_NEGATIVE, "price": NON_NEGATIVE}
PLACE = {"latitude": LATITUDE, "longitude": LONGITUDE}
_PLACE_ALIASES = {"latitude": "lat", "longitude": "lon lng long"}
_ZONE, _SITE = "zone zone_name zone_id customer", "site site_name site_id dc warehouse facility"

ZONES = Layout(
    {**PARAMETERS, **FIXED, **REFERENCE, **PLACE, **dict.fromkeys(PRICES_SEEN, NON_NEGATIVE)},
    ("name", "must_serve", "pinned_site"),
    {"name": f"{_ZONE} id", **_PLACE_ALIASES},
)
SITES = Layout(
    {"capacity": UNLIMITED, "fixed_cost": NON_NEGATIVE, "inbound_cost": NON_NEGATIVE, **PLACE},
    ("name", "status"),
    {"name": f"{_SITE} id", **_PLACE_ALIASES},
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
)
HISTORY = Layout(
    {"price": NON_NEGATIVE, "units": NON_NEGATIVE},
    ("zone", "period", "channel"),
    {"zone": f"{_ZONE} name", "period": "date week month", "units": "units_sold quantity qty"},
)
