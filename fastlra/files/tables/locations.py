"""The sites' locations, and lanes that name one and so serve each of its sizes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, loosely, plain_names
from fastlra.files.complaints import listed, warn
from fastlra.model.problem import Problem

# Lanes to so many zones are compared, and are unlike where one costs so many times the other.
_SAMPLE, _UNLIKE = 50, 1.25


def read_labels(columns: Columns, keyword: str, no_label: str, is_exact: bool) -> list[str]:
    """Labels that differ only in spelling are one, and `no_label` is none; unless `is_exact`."""
    cells = columns.words(keyword)
    given, first = plain_names(columns.sheet, cells), dict[str, str]()
    meant = [
        "" if is_none else first.setdefault(loosely(label).rstrip("."), label)
        for label, is_none in zip(given, cells.matches(no_label), strict=True)
    ]
    if pairs := {a: b for a, b in zip(given, meant, strict=True) if a != b}:
        said = [
            f"{a!r} {'is not' if is_exact else 'is'} read as {b or 'blank'!r}"
            for a, b in pairs.items()
        ]
        warn(f"{columns.sheet.label}, column {keyword!r}: {listed(said)}")
    return given if is_exact else meant


class Locations(Register):
    """The sites' names, and after them those of the locations."""

    def __init__(self, names: Sequence[str], location: Sequence[str | None]) -> None:
        own = {name: site for site, name in enumerate(names)}
        labels = [label for label in dict.fromkeys(location) if label and label not in own]
        super().__init__("site", [*names, *labels])
        self.sites = len(names)
        # For each site, the index that stands for its location; its own if none does.
        self.shared = np.arange(len(names))
        for site, label in enumerate(location):
            if label and (label not in own or location[own[label]] == label):
                self.shared[site] = self._index[label]

    def missing(self, found: Ints) -> Ints:
        return np.flatnonzero(~np.isin([np.arange(self.sites), self.shared], found).any(axis=0))

    def by_site(self, lanes: Any) -> Any:
        """Lanes to all the names, as lanes to the sites. A size's own lane goes before its place's.

        A matrix has NaN under the names that were not used. Where a location shares its name with
        one of its sizes, that size's lanes serve only the sizes that have none of their own.
        """
        if isinstance(lanes, np.ndarray):
            own = lanes[:, : self.sites]
            return np.where(np.isnan(own), lanes[:, self.shared], own)
        from scipy.sparse import csc_array

        columns = lanes.tocsc()
        parts = []
        for site, shared in enumerate(self.shared.tolist()):
            is_alone = shared < self.sites and columns.indptr[site] < columns.indptr[site + 1]
            sources = [site] if is_alone else [site, shared]
            at = np.concatenate([np.arange(*columns.indptr[own : own + 2]) for own in sources])
            parts.append(at[np.unique(columns.indices[at], return_index=True)[1]])
        start, at = np.cumsum([0, *map(len, parts)]), np.concatenate(parts)
        shape = lanes.shape[0], self.sites
        return csc_array((columns.data[at], columns.indices[at], start), shape=shape).tocsr()


def register_of(noun: str, names: Sequence[str], location: Sequence[str | None] | None) -> Register:
    return Register(noun, names) if location is None else Locations(names, location)


def warn_of_regions(problem: Problem) -> None:
    """Sizes of one place have much the same lanes. Sites that only share a region do not."""
    sites, count = problem.sites, len(problem.zones)
    if sites._next_size is None or sites.latitude is not None:
        return
    zones = np.arange(0, count, count // _SAMPLE + 1)[:, None]
    own, other = (problem.lane_cost(zones, at) for at in (np.arange(len(sites)), sites._next_size))
    is_apart = np.maximum(own, other) > _UNLIKE * np.minimum(own, other)
    if len(unlike := np.flatnonzero(is_apart.mean(axis=0) > 0.25)):
        warn(
            f"At most one site of a location opens, but {sites._labels(unlike)} have lanes unlike "
            "others of theirs. If `location` is only a region, call the column `region`, or list "
            "it under `ignore` in the settings."
        )
