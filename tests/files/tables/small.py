"""A problem of three zones and two sites, to write in many ways."""

import csv

import numpy as np

import fastlra

ZONES = [["name", "demand"], ["Leeds", 40], ["York", 25], ["Hull", 30]]
SITES = [["name", "capacity", "fixed_cost"], ["Derby", 90, 500], ["Crewe", 90, 450]]
PLACES = {
    "Leeds": (53.8, -1.55),
    "York": (53.96, -1.08),
    "Hull": (53.74, -0.33),
    "Derby": (52.92, -1.48),
    "Crewe": (53.1, -2.44),
}
KM = np.array([[117.0, 123], [141, 162], [150, 198]])
RATE = "distance.cost_per_km = 2\n"


def placed(table, titles=("lat", "lon"), places=PLACES):
    return [[*table[0], *titles], *([*row, *places[row[0]]] for row in table[1:])]


def long(title="km", values=KM, ends=("zone", "site")):
    pairs = [(zone[0], site[0]) for zone in ZONES[1:] for site in SITES[1:]]
    rows = ([*pair, value] for pair, value in zip(pairs, np.ravel(values), strict=True))
    return [[*ends, title], *rows]


def matrix(corner="zone", values=KM):
    rows = ([zone[0], *row] for zone, row in zip(ZONES[1:], values, strict=True))
    return [[corner, "Derby", "Crewe"], *rows]


def write(path, settings=RATE, **tables):
    for name, rows in ({"zones": ZONES, "sites": SITES} | tables).items():
        if rows:
            with (path / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
    (path / "settings.toml").write_text(settings, encoding="utf-8")
    return path


def read(path, settings=RATE, **tables):
    return fastlra.read(write(path, settings, **tables))


def said(problem):
    """All the warnings about its data."""
    return " ".join(fastlra.solve(problem, time_limit=0).warnings)
