"""Read the public facility location instances. docs/benchmarks.md credits them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastlra

# The time limit for each instance of a family, in seconds.
FAMILIES = {
    "holmberg": 2,
    "diaz": 2,
    "orlib": 10,
    "yang": 10,
    "avella_boccia": 30,
    "pmed": 3,
    "koerkel_ghosh": 5,
    "capacitated_pmedian": 20,
}
SPLIT_SECONDS = 10


class Published(NamedTuple):
    path: Path
    value: float
    is_split: bool


def published(folder: Path, split: bool = False) -> list[Published]:
    name, column = ("split_optima.csv", "optimum") if split else ("best_known.csv", "best_known")
    with (folder / name).open(newline="") as file:
        return [
            Published(folder / row["file"], float(row[column]), split)
            for row in csv.DictReader(file)
        ]


def numbers(path: Path) -> np.ndarray:
    """The numbers that a file starts with. Some files end in junk."""
    text = re.match(rb"[\s\d.eE+-]*", path.read_bytes())[0]
    return np.array(text.split(), dtype=float)


def _uncapacitated(path: Path) -> fastlra.Problem:
    values = np.array(path.read_text().split("\n", 1)[1].split(), dtype=float)
    sites, zones, most = map(int, values[:3])
    rows = values[3:].reshape(sites, zones + 2)
    return fastlra.Problem(
        fastlra.FixedZones(np.ones(zones)),
        fastlra.Sites(np.inf, rows[:, 1]),
        rows[:, 2:].T,
        max_sites=most or None,
    )


def _capacitated_pmedian(path: Path) -> fastlra.Problem:
    values = numbers(path)
    x, y, capacity, demand = values[2:].reshape(-1, 4).T
    lanes = np.hypot(x[:, None] - x, y[:, None] - y) / demand[:, None]
    return fastlra.Problem(
        fastlra.FixedZones(demand), fastlra.Sites(capacity, 0), lanes, max_sites=int(values[1])
    )


def read_instance(path: Path, family: str) -> fastlra.Problem:
    if family in ("pmed", "koerkel_ghosh"):
        return _uncapacitated(path)
    if family == "capacitated_pmedian":
        return _capacitated_pmedian(path)
    values = numbers(path)
    sites, zones = map(int, values[1::-1] if family == "diaz" else values[:2])

    def parts(*sizes: int) -> list[np.ndarray]:
        return np.split(values[2:], np.cumsum(sizes))[:-1]

    if family == "diaz":
        cost, demand, fixed, capacity = parts(zones * sites, zones, sites, sites)
        lanes = cost.reshape(zones, sites) / demand[:, None]
    elif family == "avella_boccia":
        demand, capacity, fixed, cost = parts(zones, sites, sites, zones * sites)
        lanes = cost.reshape(sites, zones).T
    else:
        pairs, demand, cost = parts(2 * sites, zones, zones * sites)
        capacity, fixed, lanes = pairs[::2], pairs[1::2], (cost.reshape(sites, zones) / demand).T
    return fastlra.Problem(fastlra.FixedZones(demand), fastlra.Sites(capacity, fixed), lanes)


def read_two_stage(path: Path) -> fastlra.Problem:
    values = numbers(path)
    plants, sites, zones = map(int, values[:3])
    sizes = zones, 2 * plants, plants * sites, 2 * sites, sites * zones
    demand, of_plants, supply, of_sites, lanes, _ = np.split(values[3:], np.cumsum(sizes))
    return fastlra.Problem(
        fastlra.FixedZones(demand),
        fastlra.Sites(of_sites[::2], of_sites[1::2]),
        lanes.reshape(sites, zones).T,
        split=True,
        plants=fastlra.Plants(of_plants[::2], of_plants[1::2]),
        supply=supply.reshape(plants, sites).T,
    )
