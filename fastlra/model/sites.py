"""Candidate distribution centres."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED, as_floats, whole
from fastlra.model.facilities import Facilities, by_product
from fastlra.model.labels import groups, location_labels, region_labels
from fastlra.model.spread import spread_by_demand
from fastlra.model.table import read_only
from fastlra.model.zones import FixedZones, Zones

SITE_COSTS = ("fixed_cost", "inbound_cost", "running_cost", "handling_cost", "closing_cost")


class Sites(Facilities):
    """Places where a distribution centre may open. Each argument is one value, or one a site.

    `capacity` limits the units ordered per period and may be `inf`. `fixed_cost` is paid once
    for the whole horizon, and `inbound_cost` on every unit. `status` leaves the site to the
    solver ("candidate") or forces it "open" or "closed".

    An open site carries at least its `min_load`. Sites with one `location` are sizes of one
    place, and at most one of them opens; `None` is a place of its own. `region` labels sites
    for `SiteCounts` and the report, and the sizes of one location share it.

    An open site pays `running_cost` in each period, and `handling_cost` on every unit of size.
    That may be sites × products, and `inf` then means that the site does not carry the product. An
    `existing` site is open today, and pays `closing_cost` once if a plan does not open it.
    """

    _NOUN = "site"
    _ARGUMENTS = (
        "capacity",
        "fixed_cost",
        "inbound_cost",
        "name",
        "latitude",
        "longitude",
        "x",
        "y",
        "status",
        "min_load",
        "location",
        "region",
        "running_cost",
        "handling_cost",
        "existing",
        "closing_cost",
    )

    inbound_cost: Floats
    location: NDArray[np.object_] | None = None
    region: NDArray[np.object_] | None = None
    # Around each location, the index of its next size. None if no location has two.
    _next_size: Ints | None = None
    _has_min_load: bool = False
    # Whether `handling_cost` is sites × products. It is then not among the `_fields`.
    _has_products: bool = False

    def __init__(
        self,
        capacity: ArrayLike,
        fixed_cost: ArrayLike,
        inbound_cost: ArrayLike = 0.0,
        *,
        name: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        status: ArrayLike = "candidate",
        min_load: ArrayLike = 0.0,
        location: Any = None,
        region: Any = None,
        running_cost: ArrayLike = 0.0,
        handling_cost: ArrayLike = 0.0,
        existing: ArrayLike = False,
        closing_cost: ArrayLike = 0.0,
    ) -> None:
        columns: dict[str, Any] = {
            "capacity": (capacity, UNLIMITED),
            "fixed_cost": (fixed_cost, NON_NEGATIVE),
            "inbound_cost": (inbound_cost, NON_NEGATIVE),
        }
        handling_cost, each_product = by_product("handling_cost", handling_cost, "site")
        optional = {
            "min_load": min_load,
            "running_cost": running_cost,
            "handling_cost": handling_cost,
            "closing_cost": closing_cost,
        }
        others: dict[str, Any] = {}
        if location is not None:
            others["location"] = location_labels(location)
        if region is not None:
            others["region"] = region_labels(region)
        places = latitude, longitude, x, y
        self._fill_facilities(columns, optional, others, status, existing, name, *places)
        if each_product is not None:
            self._set_by_product("handling_cost", each_product, "carried there")
            self.__dict__["_has_products"] = True
        if "min_load" in columns:
            self.__dict__["_has_min_load"] = True
            for site in np.flatnonzero(self.min_load > self.capacity)[:1]:
                raise InputError(
                    f"min_load of {self._label(site)} is {self.min_load[site]:,.10g}, which is "
                    f"above its capacity, {self.capacity[site]:,.10g}"
                )
        if self.location is not None:
            self.__dict__["_next_size"] = _next_sizes(self._sizes(), len(self))
            self._check_regions()

    def _check_regions(self) -> None:
        region, following = self.region, self._next_size
        if region is None or following is None or self.location is None:
            return
        for site in np.flatnonzero(region != region[following])[:1]:
            one, other = (
                f"{self._label(at)} is in {'none' if region[at] is None else repr(region[at])}"
                for at in (site, following[site])
            )
            raise InputError(
                f"the sizes of location {self.location[site]!r} must share a region, but {one} "
                f"and {other}"
            )

    @cached_property
    def min_load(self) -> Floats:
        return read_only(np.zeros(len(self)))

    @cached_property
    def handling_cost(self) -> Floats:
        return read_only(np.zeros(len(self)))

    @property
    def _unit_cost(self) -> Floats:
        """What a unit of size costs to bring in and pass through, apart from costs by product."""
        has_handling = "handling_cost" in self._fields
        return self.inbound_cost + self.handling_cost if has_handling else self.inbound_cost

    def _sizes(self) -> dict[str, list[int]]:
        """The sites of each location."""
        return groups(self.location)

    def _regions(self) -> dict[str, list[int]]:
        """The sites of each region."""
        return groups(self.region)

    @classmethod
    def at_zones(
        cls,
        zones: Zones | FixedZones,
        *,
        capacity: ArrayLike = np.inf,
        fixed_cost: ArrayLike = 0.0,
        count: int | None = None,
    ) -> "Sites":
        """Candidates on the zones themselves, with their names: all, or `count` spread by demand.

        `capacity` and `fixed_cost` are one value, or one for each zone.
        """
        if not isinstance(zones, Zones | FixedZones):
            raise InputError(f"zones is a {type(zones).__name__}; it must be Zones or FixedZones")
        chosen = np.arange(len(zones))
        if count is not None:
            if whole("count", count, 1) > len(zones):
                raise InputError(f"count is {count}, but there are only {len(zones):,} zones")
            chosen = spread_by_demand(zones, int(count))
        columns: dict[str, Any] = {
            key: getattr(zones, key) for key in ("latitude", "longitude", "x", "y")
        }
        for key, given in (("capacity", capacity), ("fixed_cost", fixed_cost)):
            values = as_floats(key, given)
            if values.shape not in ((), (len(zones),)):
                raise InputError(
                    f"{key} has shape {values.shape}; it must be one value, or one for each zone"
                )
            columns[key] = np.broadcast_to(values, len(zones))
        own = {key: values[chosen] for key, values in columns.items() if values is not None}
        return cls(**own, name=list(map(zones._display_name, chosen.tolist())))


def _next_sizes(sizes: dict[str, list[int]], count: int) -> Ints | None:
    following = np.arange(count)
    for sites in sizes.values():
        following[sites] = [*sites[1:], sites[0]]
    return read_only(following) if any(len(sites) > 1 for sites in sizes.values()) else None
