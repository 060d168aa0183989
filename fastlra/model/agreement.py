"""Checks that a problem's parts fit together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastlra.arrays import Ints
from fastlra.errors import InputError
from fastlra.model.checks import NON_NEGATIVE, number
from fastlra.model.lanes import Distance
from fastlra.model.products import Products
from fastlra.model.service import Service
from fastlra.model.sites import Sites
from fastlra.model.zone_table import naming_products
from fastlra.model.zones import FixedZones, Zones


def matched(
    zones: Zones | FixedZones, products: Any, unit_cost: Any
) -> tuple[Zones | FixedZones, Products]:
    """Zones and products that agree on the products' count and order."""
    if products is None:
        raise InputError(
            f"the zones' numbers are zones × products, ({len(zones)}, {zones._width}), but the "
            "problem has no products; give products=Products(unit_cost=...)"
        )
    if not isinstance(products, Products):
        raise InputError(f"products is a {type(products).__name__}; it must be Products")
    if number("unit_cost", unit_cost, NON_NEGATIVE):
        raise InputError("unit_cost cannot go with products, which have their own; leave it out")
    products = products._stretched(zones._width or 1)
    if zones._width not in (None, len(products)):
        hint = "; are they transposed?" if len(zones) == len(products) else ""
        raise InputError(
            f"the zones' numbers are {len(zones):,} zones × {zones._width:,} products, but there "
            f"are {len(products):,} products{hint}"
        )
    ours, theirs = _comparable(zones._product_names or (), products.name or ())
    if not any(name in ours and ours[at] != name for at, name in enumerate(theirs)):
        return zones, products
    if unknown := [
        own for own, name in zip(products.name or (), theirs, strict=True) if name not in ours
    ]:
        known = list(zones._product_names or ())
        raise InputError(f"the zones have no product {unknown[0]!r}; theirs are {known}")
    order = list(map(ours.index, theirs))
    given = {field: getattr(zones, field) for field in zones._BY_PRODUCT}
    with naming_products(products.name):
        return zones.replace(
            **{k: v[:, order] for k, v in given.items() if v is not None}
        ), products


def _comparable(ours: Sequence[str], theirs: Sequence[str]) -> list[list[str]]:
    """Both sets of names less case and plural, unless that makes two of one set the same."""
    loose = [[name.casefold().removesuffix("s") for name in own] for own in (ours, theirs)]
    is_clear = all(len(set(own)) == len(own) for own in loose)
    return loose if is_clear else [list(ours), list(theirs)]


def renamed_products(zones: Zones | FixedZones, products: Products | None) -> Iterator[str]:
    ours, theirs = zones._product_names or (), (products and products.name) or ()
    for at, (one, other) in enumerate(zip(*_comparable(ours, theirs), strict=False)):
        if one != other:
            yield (
                f"Products are matched by position, as their names differ: the zones' {ours[at]!r} "
                f"is taken as {theirs[at]!r}."
            )
            return


def check_flow_rules(
    zones: Zones | FixedZones, sites: Sites, lanes: Any, split: Any, service: Any
) -> None:
    if not isinstance(split, bool | np.bool_):
        raise InputError(f"split is {split!r}; it must be True or False")
    if service is not None and not isinstance(service, Service):
        raise InputError(f"service is {service!r}; it must be a Service, such as Service(0.95)")
    if service is not None and service.within_km is not None and not isinstance(lanes, Distance):
        raise InputError("within_km needs Distance lanes: a table of costs has no distances")
    for is_set, field, why in (
        (split, "split", "a priced zone has one price and one stock, and so one site"),
        (
            sites._has_min_load,
            "min_load",
            "a site could meet it by ordering stock that it never sells",
        ),
        (
            service,
            "service",
            "demand depends on the prices, so there is no total to take a share of",
        ),
    ):
        if is_set and isinstance(zones, Zones):
            raise InputError(f"{field} needs FixedZones: with Zones, {why}")


def pin_indices(zones: Zones | FixedZones, sites: Sites) -> Ints:
    pins = np.full(len(zones), -1)
    if zones.pinned_site is None:
        return pins
    by_name = {name: index for index, name in enumerate(sites.name or ())}
    for zone, pin in enumerate(zones.pinned_site):
        if pin is None:
            continue
        index = by_name.get(pin, len(sites)) if isinstance(pin, str) else pin
        if not -1 <= index < len(sites):
            raise InputError(
                f"pinned_site of {zones._label(zone)} is {pin!r}; there is no such site"
            )
        pins[zone] = index
    return pins
