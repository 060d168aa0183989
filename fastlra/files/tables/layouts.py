"""The columns of each table."""

from typing import Any, NamedTuple

from fastlra.files.cells.titles import Layout, squeezed
from fastlra.model.checks import FINITE, LATITUDE, LONGITUDE, NON_NEGATIVE, POSITIVE, UNLIMITED
from fastlra.model.facilities import STATUSES
from fastlra.model.limits import BOTH_CHANNELS, PRICE_LIMITS
from fastlra.model.plan import DECISIONS
from fastlra.model.sites import SITE_COSTS
from fastlra.model.zones import CHANNELS, PARAMETERS, PRICES_SEEN

REFERENCE = {"reference_price": POSITIVE, "reference_volume": POSITIVE, "elasticity": FINITE}
FIXED = {"demand": NON_NEGATIVE, "price": NON_NEGATIVE, "unserved_cost": NON_NEGATIVE}
LIMITS = PRICE_LIMITS | {key: PRICE_LIMITS[own[0]] for key, own in BOTH_CHANNELS.items()}
GLOBE, PLANE = ("latitude", "longitude"), ("x", "y")
PLACE = {"latitude": LATITUDE, "longitude": LONGITUDE, "x": FINITE, "y": FINITE}
_PLACE_ALIASES = {
    "latitude": "lat",
    "longitude": "lon lng long",
    **{axis: f"{axis}_coord {axis}_coordinate" for axis in PLANE},
}
_ZONE, _SITE = "zone zone_name zone_id customer", "site site_name site_id dc warehouse facility"
_PRODUCT = "product product_name product_id sku"
_PLANT = "plant plant_name plant_id factory supplier"
_TO, _FROM = "to destination to_id destination_id", "from origin from_id origin_id"


def _in_full(keyword: str) -> str:
    return keyword.replace("min", "minimum").replace("max", "maximum")


def _spelt(meanings: dict[Any, str]) -> dict[str, object]:
    return {squeezed(word): key for key, words in meanings.items() for word in words.split()}


FLAGS = _spelt({True: "true yes y t 1 x wahr vrai", False: "false no n f 0 falsch faux"})
_ONE_CHANNEL = {
    "store": "store in_store shop retail offline",
    "online": "online web internet ecommerce",
}
_CHANNELS = {word: f"{word} {word}_only" for word in CHANNELS}

ZONES = Layout(
    PARAMETERS | FIXED | REFERENCE | PLACE | LIMITS | dict.fromkeys(PRICES_SEEN, NON_NEGATIVE),
    ("name", "must_serve", "pinned_site", "channels", "product"),
    {
        "name": f"{_ZONE} id",
        "product": _PRODUCT,
        **_PLACE_ALIASES,
        **{key: _in_full(key) for key in LIMITS},
    },
    {"must_serve": FLAGS, "channels": _spelt(_CHANNELS)},
)
OPTIONAL_COSTS = ("running_cost", "handling_cost", "closing_cost")
SITES = Layout(
    {"capacity": UNLIMITED} | dict.fromkeys((*SITE_COSTS, "min_load"), NON_NEGATIVE) | PLACE,
    ("name", "status", "location", "region", "existing"),
    {
        "name": f"{_SITE} id",
        **_PLACE_ALIASES,
        "min_load": _in_full("min_load"),
        "existing": "is_existing",
    },
    {
        "status": _spelt({word: word for word in STATUSES}),
        "existing": FLAGS | _spelt({True: "existing current", False: "new candidate planned"}),
    },
    {*OPTIONAL_COSTS, "existing"},
)
_MAKING = "cost_per_unit production_cost unit_production_cost variable_cost"
PLANT_COSTS = ("fixed_cost", "running_cost", "closing_cost")
PLANTS = Layout(
    {"capacity": UNLIMITED} | dict.fromkeys(("unit_cost", *PLANT_COSTS), NON_NEGATIVE) | PLACE,
    ("name", "status", "existing"),
    {"name": f"{_PLANT} id", **_PLACE_ALIASES, "existing": "is_existing", "unit_cost": _MAKING},
    SITES.choices,
    SITES.lenient,
)
PLANT_PRODUCTS = Layout(
    {"unit_cost": UNLIMITED},
    ("plant", "product"),
    {"plant": f"{_PLANT} name", "product": f"{_PRODUCT} item", "unit_cost": f"{_MAKING} cost"},
)
SITE_PRODUCTS = Layout(
    {"handling_cost": UNLIMITED},
    ("site", "product"),
    {"site": f"{_SITE} name", "product": f"{_PRODUCT} item", "handling_cost": "handling cost"},
)
SITE_COUNTS = Layout(
    {"min_sites": UNLIMITED, "max_sites": UNLIMITED},
    ("name",),
    {
        "name": "region location region_name location_name region_or_location",
        "min_sites": "minimum_sites min_open_sites min_open min minimum at_least",
        "max_sites": "maximum_sites max_open_sites max_open max maximum at_most",
    },
)
PERIODS = Layout(
    {"weight": NON_NEGATIVE, "stage": FINITE},
    ("name",),
    {
        "name": "period period_name scenario season month quarter year id",
        "weight": "probability discount_factor",
        "stage": "phase",
    },
)
# The numbers that say how much a zone takes. Where one is 0, a product is not sold.
MARKETS = ("market_size", "reference_volume", "demand")
# The others may be given once for each product.
BY_PRODUCT = {key: own for key, own in ZONES.numbers.items() if key not in (*MARKETS, *PLACE)}
PRODUCTS = Layout(
    {"unit_cost": NON_NEGATIVE, "size": POSITIVE, **BY_PRODUCT},
    ("name",),
    {"name": f"{_PRODUCT} item id", "unit_cost": "cost cost_per_unit", "size": "unit_size"},
)
LANES = Layout(
    {"cost": UNLIMITED},
    ("zone", "site"),
    {"zone": f"{_ZONE} {_TO}", "site": f"{_SITE} {_FROM}", "cost": "lane_cost cost_per_unit"},
)
_SUPPLY_ENDS = {"site": f"{_SITE} {_TO}", "plant": f"{_PLANT} {_FROM} source"}
SUPPLY = Layout(
    LANES.numbers,
    ("site", "plant"),
    {**_SUPPLY_ENDS, "cost": f"supply_cost {LANES.aliases['cost']}"},
)


class Leg(NamedTuple):
    """One level of lanes: the names of its two tables, and of its section of the settings."""

    costs: str
    lengths: str
    section: str


OUTBOUND = Leg("lanes", "distances", "distance")
INBOUND = Leg("supply", "supply_distances", "supply")


def _joined(starts: str, ends: str) -> str:
    """Each start with each end, where "_" stands for none."""
    both = (start + end for end in ends.split() for start in starts.split())
    return " ".join(title for title in both if title != "__")


_METRES, _TIMES = "metres meters feet ft", "minutes min mins seconds sec secs hours hr hrs"
# Of several such columns the first is read, so a new title goes at the end.
_LENGTHS = (
    _joined(
        "_ distance road road_distance time drive_time",
        "km kilometres kilometers miles mi minutes min _",
    ),
    _joined("_", _METRES),
    _joined(
        "distance dist length total road road_distance driving_distance route_length",
        f"km kilometres kilometers miles mi m {_METRES}",
    ),
    _joined("_", _TIMES),
    _joined("time duration travel_time drive_time driving_time", f"{_TIMES} h ms _"),
)
DISTANCES = Layout(
    {"km": UNLIMITED},
    ("zone", "site"),
    {**{key: LANES.aliases[key] for key in ("zone", "site")}, "km": " ".join(_LENGTHS)},
)
SUPPLY_DISTANCES = Layout(
    DISTANCES.numbers, SUPPLY.words, {**_SUPPLY_ENDS, "km": DISTANCES.aliases["km"]}
)
FLOWS = Layout(
    {"units": NON_NEGATIVE},
    ("zone", "site"),
    {"zone": f"{_ZONE} name", "site": _SITE, "units": "flow quantity volume"},
)
PRODUCT_FLOWS = Layout(
    FLOWS.numbers, (*FLOWS.words, "product"), {**FLOWS.aliases, "product": _PRODUCT}
)
_SUPPLY_COSTS = dict.fromkeys(("production_cost", "supply_cost"), FINITE)
PLANNED_SUPPLY = Layout(
    {**FLOWS.numbers, **_SUPPLY_COSTS},
    ("site", "plant", "product"),
    {**_SUPPLY_ENDS, "product": _PRODUCT, "units": FLOWS.aliases["units"]},
)
PLANNED_ZONES = Layout(
    dict.fromkeys((*DECISIONS, "price", "profit", "cost", "distance", "distance_miles"), FINITE),
    ("name", "site", "product"),
    {"name": _ZONE, "site": _SITE, "product": _PRODUCT},
)
PLANNED_PRODUCTS = Layout(
    dict.fromkeys(("size", "zones", "units", "load", "profit", "cost", *DECISIONS[:2]), FINITE),
    ("name",),
)
PLANNED_SITES = Layout(
    {
        "load": FINITE,
        "capacity": UNLIMITED,
        "shadow_price": FINITE,
        "zones": FINITE,
        **dict.fromkeys(("fixed_cost", *OPTIONAL_COSTS), FINITE),
    },
    ("name", "is_open", "existing"),
    {"name": _SITE, "is_open": "open"},
    {"is_open": FLAGS},
)
PLANNED_PLANTS = Layout(
    {"capacity": UNLIMITED, **_SUPPLY_COSTS}
    | dict.fromkeys(("load", "shadow_price", "sites", *PLANT_COSTS), FINITE),
    PLANNED_SITES.words,
    {"name": _PLANT, "is_open": "open"},
    PLANNED_SITES.choices,
)
_SALES = "sales order invoice transaction"
# Of several titles for one column the first is read, so the finer and the surer come first.
HISTORY = Layout(
    dict.fromkeys(("price", "units", "revenue"), NON_NEGATIVE),
    ("zone", "period", "year", "channel", "product", "promotion"),
    {
        "zone": f"{_ZONE} name "
        + _joined("store shop branch outlet location market", "_ name id code number nbr no")
        + " customer_id customer_name city sales_region region region_name region_id territory "
        "area district state country",
        "period": f"date day week month quarter {_joined(_SALES, 'date time')} date_time timestamp "
        f"{_joined('week month period', 'start starting end ending')} week_commencing "
        "week_number week_no year_week year_month month_year created_at",
        "channel": "sales_channel order_channel",
        "product": f"{_PRODUCT} product_code sku_id item item_id item_name item_code article "
        "stock_code upc",
        "price": "net_price price_paid selling_price sale_price unit_price price_per_unit "
        "price_each average_price avg_price avg_unit_price average_selling_price asp",
        "units": "units_sold quantity qty quantity_sold qty_sold quantity_ordered order_quantity "
        "order_qty unit_sales sales_units sales_quantity sales_qty sales_volume volume "
        "total_units total_volume sold demand",
        "revenue": "net_revenue sales_revenue total_revenue turnover sales_value sales_amount "
        "line_total line_amount net_amount total_amount total_price net_sales total_sales "
        "weekly_sales sales amount total",
        "promotion": _joined("_ on is has", "promotion promo")
        + f" {_joined('promotion promo', 'flag type name id code')} promoted campaign on_deal deal",
    },
    {"channel": _spelt(_ONE_CHANNEL)},
)
NUMERIC_TITLES = {
    squeezed(key)
    for layout in (ZONES, SITES, PRODUCTS, LANES, DISTANCES, FLOWS, PLANNED_ZONES, HISTORY)
    for key in layout.numbers
}
