"""Outlines of the land, from Natural Earth's 1:50m countries (public domain)."""

import functools
from pathlib import Path

import numpy as np

from fastlra.arrays import Flags, Floats, Ints

# The outlines are coarse, so a place this many degrees from one may well be ashore.
_COAST = 0.5


@functools.cache
def _points() -> tuple[Floats, Ints]:
    """All rings' longitudes and latitudes as two rows, and where each ring ends."""
    with np.load(Path(__file__).with_name("land.npz")) as data:
        return data["steps"].cumsum(axis=1) / 100, data["ends"]


def rings() -> list[Floats]:
    """Closed rings of longitudes and latitudes, which do not jump at 180°."""
    points, ends = _points()
    return np.split(points.T, ends[:-1])


def is_ashore(latitude: Floats, longitude: Floats) -> Flags:
    """For a few places: each takes a pass over the outlines."""
    (east, north), ends = _points()
    is_edge = np.ones(len(east) - 1, dtype=bool)
    is_edge[ends[:-1] - 1] = False
    found = []
    for y, x in zip(latitude, longitude, strict=True):
        is_above = north > y
        edge = np.flatnonzero(is_edge & (is_above[:-1] != is_above[1:]))
        slope = (east[edge + 1] - east[edge]) / (north[edge + 1] - north[edge])
        crossing = east[edge] + slope * (y - north[edge])
        ring = np.searchsorted(ends, edge, "right")
        is_inside = (np.bincount(ring[crossing > x]) % 2).any()
        is_near = (np.abs(east[np.abs(north - y) < _COAST] - x) < _COAST).any()
        found.append(is_inside or is_near)
    return np.array(found)
