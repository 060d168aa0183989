"""Distances between zones and sites, on the globe or on a plane."""

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.table import Table

EARTH_RADIUS_KM = 6371.0088
KM_PER_MILE = 1.609344


def great_circle_km(zones: Table, sites: Table, zone: Ints, site: Ints) -> Floats:
    """The haversine distance of each pair."""
    assert zones.latitude is not None and zones.longitude is not None
    assert sites.latitude is not None and sites.longitude is not None
    north, to_north = np.radians(zones.latitude[zone]), np.radians(sites.latitude[site])
    east = np.radians(zones.longitude[zone] - sites.longitude[site])
    haversine = np.sin((north - to_north) / 2) ** 2
    haversine = haversine + np.cos(north) * np.cos(to_north) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def straight_distance(zones: Table, sites: Table, zone: Ints, site: Ints) -> Floats:
    """In km on the globe, and in the coordinates' own unit on a plane."""
    if zones.x is None or zones.y is None or sites.x is None or sites.y is None:
        return great_circle_km(zones, sites, zone, site)
    return np.hypot(zones.x[zone] - sites.x[site], zones.y[zone] - sites.y[site])


def points_of(table: Table) -> Floats:
    """Points in space, a row for each axis: on the unit sphere, or on the plane z = 0."""
    if table.x is not None:
        return np.array([table.x, table.y, 0 * table.x])
    assert table.latitude is not None and table.longitude is not None
    north, east = np.radians(table.latitude), np.radians(table.longitude)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
