"""Read the public single-source facility location instances. docs/benchmarks.md credits them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastlra

# The time limit for each instance of a family, in seconds.
FAMILIES = {"holmberg": 2, "diaz": 2, "orlib": 10, "yang": 10, "avella_boccia": 30}


class Published(NamedTuple):
    path: Path
    value: float
    is_optimal: bool


def published(folder: Path) -> list[Published]:
    with (folder / "best_known.csv").open(newline="") as file:
        return [
            Published(
                folder / row["file"], float(row["best_known"]), row["proven_optimal"] == "yes"
            )
            for row in csv.DictReader(file)
        ]


def numbers(path: Path) -> np.ndarray:
    """The numbers that a file starts with. Some files end in junk."""
    text = re.match(rb"[\s\d.eE+-]*", path.read_bytes())[0]
    return np.array(text.split(), dtype=float)


def read_instance(path: Path, family: str) -> fastlra.Problem:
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
