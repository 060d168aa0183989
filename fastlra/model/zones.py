"""Customer zones: those whose demand answers to price, and those whose demand is known."""

import numbers
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlra.arrays import Flags, Floats
from fastlra.errors import InputError
from fastlra.model.checks import (
    FINITE,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    as_flags,
    as_floats,
    as_words,
)
from fastlra.model.labels import is_blank
from fastlra.model.limits import NO_LIMITS, PRICE_LIMITS, price_ranges
from fastlra.model.zone_table import ZoneTable

# In the order of the rows of `Zones._numbers`, which the pricing kernels rely on.
PARAMETERS = {
    "market_size": NON_NEGATIVE,
    "price_sensitivity": POSITIVE,
    "refund_sensitivity": NON_NEGATIVE,
    "leakage": FRACTION,
    "base_returns": NON_NEGATIVE,
    "return_sensitivity": NON_NEGATIVE,
    "holding_cost": NON_NEGATIVE,
    "shortage_cost": NON_NEGATIVE,
    "store_noise_sd": NON_NEGATIVE,
    "online_noise_sd": NON_NEGATIVE,
    "store_noise_mean": FINITE,
    "online_noise_mean": FINITE,
}
PRICES_SEEN = ("lowest_price_seen", "highest_price_seen")
CHANNELS = ("both", "store", "online")
# The parameters that have no effect in a zone with just this channel.
UNUSED_WITH = {
    "store": (
        "leakage",
        "refund_sensitivity",
        "base_returns",
        "return_sensitivity",
        "online_noise_sd",
        "online_noise_mean",
    ),
    "online": ("leakage", "store_noise_sd", "store_noise_mean"),
}
_OPTIONAL = [*PRICE_LIMITS.items(), *((field, NON_NEGATIVE) for field in PRICES_SEEN)]
_ELASTICITY = POSITIVE._replace(words="finite and not 0")
_COMMON = ("name", "latitude", "longitude", "x", "y", "must_serve", "pinned_site")


def _rules(must_serve: Any, pinned_site: Any) -> dict[str, NDArray[Any]]:
    flags = as_flags("must_serve", must_serve, "zone")
    if pinned_site is None:
        return {"must_serve": flags}
    pins = np.array(pinned_site, dtype=object)
    for index, pin in enumerate(pins.flat):
        if is_blank(pin):
            pins.flat[index] = None
        elif isinstance(pin, bool) or not isinstance(pin, str | numbers.Integral):
            raise InputError(
                f"pinned_site of zone {index} is {pin!r}; it must be a name, an index or None"
            )
    return {"must_serve": flags, "pinned_site": pins}


class _Reference(ZoneTable):
    """The columns of `Zones.from_elasticity`, checked before they are converted."""

    _BY_PRODUCT = ("reference_volume", "reference_price", "elasticity")
    _UNSOLD: ClassVar[Mapping[str, Any]] = {"reference_price": 1.0, "elasticity": 1.0}

    def __init__(
        self, reference_volume: Any, reference_price: Any, elasticity: Any, name: Any = None
    ) -> None:
        columns = {
            "reference_price": (reference_price, POSITIVE),
            "reference_volume": (reference_volume, NON_NEGATIVE if self._grid else POSITIVE),
            "elasticity": (np.abs(as_floats("elasticity", elasticity)), _ELASTICITY),
        }
        self._fill_zones(columns, {}, name, None, None)


class Zones(ZoneTable):
    """Zones whose store price, online price, refund and stock are chosen.

    Each argument is one value for all zones or one for each. With store price p1, online price
    p2 and refund r, mean demand per period is

        store:  (1 − leakage)(market_size − price_sensitivity·p1) + store_noise_mean
        online: leakage(market_size − price_sensitivity·p1) + price_sensitivity(p1 − p2)
                + refund_sensitivity·r + online_noise_mean

    and `base_returns + return_sensitivity·r` units come back. A zone with `must_serve` is served
    even at a loss. One with a `pinned_site` (a site's name or index) is served by that site.
    A result warns of prices outside `lowest_price_seen` and `highest_price_seen`.

    `channels` is "both", "store" or "online". With one channel, mean demand is
    `market_size − price_sensitivity·p` with that channel's noise. Online adds the refund's
    demand and has returns; a store has neither.

    The four limits on prices hold in a served zone. Equal limits fix a price.

    With `Products`, the numbers and `channels` may be zones × products. Where `market_size` is 0
    the product is not sold, and its other numbers there are not looked at.
    """

    _BY_PRODUCT = (*PARAMETERS, "channels", *PRICE_LIMITS, *PRICES_SEEN)
    _ARGUMENTS = (*_BY_PRODUCT, *_COMMON)
    _UNSOLD: ClassVar[Mapping[str, Any]] = {
        "price_sensitivity": 1.0,
        "channels": "both",
        **NO_LIMITS,
    }

    market_size: Floats
    price_sensitivity: Floats
    refund_sensitivity: Floats
    leakage: Floats
    base_returns: Floats
    return_sensitivity: Floats
    holding_cost: Floats
    shortage_cost: Floats
    store_noise_sd: Floats
    online_noise_sd: Floats
    store_noise_mean: Floats
    online_noise_mean: Floats
    channels: NDArray[np.str_]
    # Whether every zone has both channels.
    _has_both: bool
    min_store_price: Floats | None = None
    max_store_price: Floats | None = None
    min_online_price: Floats | None = None
    max_online_price: Floats | None = None
    _has_limits: bool = False
    lowest_price_seen: Floats | None = None
    highest_price_seen: Floats | None = None
    # What `from_elasticity` was given. A sweep of elasticity turns the demand lines about it.
    _reference_price: Floats | None = None
    must_serve: Flags
    pinned_site: NDArray[np.object_] | None = None

    def __init__(
        self,
        market_size: ArrayLike,
        price_sensitivity: ArrayLike,
        *,
        refund_sensitivity: ArrayLike = 0.0,
        leakage: ArrayLike = 0.0,
        base_returns: ArrayLike = 0.0,
        return_sensitivity: ArrayLike = 0.0,
        holding_cost: ArrayLike = 0.0,
        shortage_cost: ArrayLike = 0.0,
        store_noise_sd: ArrayLike = 0.0,
        online_noise_sd: ArrayLike = 0.0,
        store_noise_mean: ArrayLike = 0.0,
        online_noise_mean: ArrayLike = 0.0,
        channels: ArrayLike = "both",
        min_store_price: ArrayLike | None = None,
        max_store_price: ArrayLike | None = None,
        min_online_price: ArrayLike | None = None,
        max_online_price: ArrayLike | None = None,
        lowest_price_seen: ArrayLike | None = None,
        highest_price_seen: ArrayLike | None = None,
        name: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        must_serve: ArrayLike = False,
        pinned_site: Any = None,
    ) -> None:
        given = locals()
        columns = {field: (given[field], allowed) for field, allowed in PARAMETERS.items()}
        for field, allowed in _OPTIONAL:
            if given[field] is not None:
                columns[field] = given[field], allowed
        others = {**_rules(must_serve, pinned_site), "channels": as_words("channels", channels)}
        self._fill_zones(columns, others, name, latitude, longitude, x, y)
        if (items := self._own_items) is not None:
            self.__dict__.update(_has_both=items._has_both, _has_limits=items._has_limits)
            return
        has_both = type(channels) is str and channels == "both"
        self.__dict__["_has_both"] = has_both or not self._codes_of("channels", CHANNELS).any()
        if not columns.keys().isdisjoint(PRICE_LIMITS):
            self.__dict__["_has_limits"] = True
            price_ranges(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        twin, price = super().replace(**changes), self._reference_price
        # New demand lines may be those of other zones.
        has_same_lines = changes.keys().isdisjoint(("market_size", "price_sensitivity"))
        if price is not None and (has_same_lines or not price.ndim):
            twin.__dict__["_reference_price"] = price
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_reference_price": self._reference_price}

    def _sells(self) -> Flags:
        """Which zones have a store, and which sell online, as two rows."""
        return np.array([self.channels != "online", self.channels != "store"])

    @classmethod
    def from_elasticity(
        cls,
        reference_price: ArrayLike,
        reference_volume: ArrayLike,
        elasticity: ArrayLike,
        **others: Any,
    ) -> "Zones":
        """Zones that sell `reference_volume` a period, over both channels, at `reference_price`.

        Demand is the straight line with that `elasticity` there. Its sign does not matter.
        """
        given = _Reference(reference_volume, reference_price, elasticity, others.get("name"))
        if given._own_items is not None:
            price, volume, size = given._own_items._numbers.reshape(3, len(given), -1)
        else:
            price, volume, size = given._numbers[:, 0] if given._stretches else given._numbers
        zones = cls(volume * (1 + size), size * volume / price, **others)
        if price.ndim == 2:
            price = np.broadcast_to(price, zones.market_size.shape)
        zones.__dict__["_reference_price"] = price
        return zones


class FixedZones(ZoneTable):
    """Zones with a known demand per period, served whole or not at all.

    With a `price`, profit is maximised and a zone may go unserved. With none, every zone is
    served and cost is minimised. With an `unserved_cost` for each unit, cost is minimised too, but
    a zone may go unserved at that cost. The other arguments are those of `Zones`, and as there
    the numbers may be zones × products.
    """

    _BY_PRODUCT = ("demand", "price", "unserved_cost")
    _ARGUMENTS = (*_BY_PRODUCT, *_COMMON)

    demand: Floats
    price: Floats | None = None
    unserved_cost: Floats | None = None
    must_serve: Flags
    pinned_site: NDArray[np.object_] | None = None

    def __init__(
        self,
        demand: ArrayLike,
        price: ArrayLike | None = None,
        *,
        unserved_cost: ArrayLike | None = None,
        name: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        must_serve: ArrayLike = False,
        pinned_site: Any = None,
    ) -> None:
        columns = {"demand": (demand, NON_NEGATIVE)}
        if price is not None:
            columns["price"] = (price, NON_NEGATIVE)
        if unserved_cost is not None:
            if price is not None:
                raise InputError(
                    "unserved_cost cannot go with price: with a price, an unserved zone already "
                    "costs its lost sales. Keep one of them"
                )
            columns["unserved_cost"] = (unserved_cost, NON_NEGATIVE)
        self._fill_zones(columns, _rules(must_serve, pinned_site), name, latitude, longitude, x, y)

    def _worth(self) -> Floats:
        """What serving a unit brings: its price, or the cost that it spares, or else 0."""
        given = self.unserved_cost if self.price is None else self.price
        return np.zeros(len(self)) if given is None else given
