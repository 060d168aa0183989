"""Coordinates that look like a slip: at 0, 0, swapped, or with a lost minus sign."""

from collections.abc import Iterator

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.land import is_ashore
from fastlra.model.problem import Problem

# A place is out of the way this many degrees beyond the others.
_ASTRAY = 5.0
# Places that are looked up on the map.
_PLACES = 24
_SIGNS = {"Longitude": [[1], [-1]], "Latitude": [[-1], [1]]}


def misplaced(problem: Problem) -> Iterator[str]:
    every = problem.zones, problem.sites, problem.plants
    tables = [table for table in every if table is not None and table.latitude is not None]
    places = [np.array([table.latitude, table.longitude]) for table in tables]
    for table, own in zip(tables, places, strict=True):
        if len(nowhere := np.flatnonzero(~own.any(axis=0))):
            yield (
                f"Latitude and longitude are both 0 for {table._labels(nowhere)}. That is in the "
                "Atlantic, and usually means that an address was not found."
            )
    at_sea = [table for table, own in zip(tables, places, strict=True) if _fits_if_swapped(own)]
    for table in at_sea:
        yield (
            f"Latitude and longitude look swapped for all {table._NOUN}s: most lie at sea, as "
            "given, and on land the other way round."
        )
    if tables and not at_sea:
        for table, own in zip(tables, places, strict=True):
            if len(astray := _fit_among(own, own[::-1], places[0])):
                yield (
                    f"Latitude and longitude look swapped for {table._labels(astray)}: far from "
                    f"the {tables[0]._NOUN}s as given, and among them the other way round."
                )
            for axis, sign in _SIGNS.items():
                if len(signed := np.setdiff1d(_fit_among(own, own * sign, places[0]), astray)):
                    yield (
                        f"{axis} seems to have the wrong sign for {table._labels(signed)}: far "
                        f"from the {tables[0]._NOUN}s as given, and among them with the other sign."
                        # Shanghai, for one, mirrors California.
                        + " A plant overseas may be right as it is."
                        * (table is problem.plants)
                    )


def _fits_if_swapped(places: Floats) -> bool:
    if places.shape[1] < 3 or np.abs(places[1]).max() > 90:
        return False
    north, east = places[:, :: places.shape[1] // _PLACES + 1]
    return bool(is_ashore(north, east).mean() < 0.6 and is_ashore(east, north).mean() > 0.95)


def _fit_among(places: Floats, mended: Floats, others: Floats) -> Ints:
    """The places that are far from the `others`, and would be among them if `mended`."""
    others = others[:, :: others.shape[1] // 10_000 + 1]
    centre = np.median(others, axis=1, keepdims=True)
    reach = 4 * np.median(np.abs(others - centre), axis=1, keepdims=True) + _ASTRAY
    is_astray = (np.abs(places - centre) > reach + _ASTRAY).any(axis=0)
    return np.flatnonzero(is_astray & (np.abs(mended - centre) < reach).all(axis=0))
