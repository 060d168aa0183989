"""Limits on the number of open sites in a region or at a location."""

import difflib
import math
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.model.labels import is_blank, label_key, label_text
from fastlra.model.sites import Sites
from fastlra.model.table import Immutable, read_only

# Far above any number of sites, and exact both as a float and as an integer.
_LARGEST_COUNT = 10**15
_MOST_LISTED = 8


class SiteCounts(Immutable):
    """Between `min_sites` and `max_sites` sites open in each named region or location.

    Each limit is one value, or one for each name. `None`, `inf` or a blank is no limit, and is
    stored as 0 in `min_sites` and `inf` in `max_sites`. `min_sites=1` on a location opens it and
    leaves its size free.
    """

    _ARGUMENTS = ("name", "min_sites", "max_sites")

    name: tuple[str, ...]
    min_sites: Ints
    max_sites: Floats

    def __init__(self, name: Any, min_sites: Any = 0, max_sites: Any = None) -> None:
        names = _names(name)
        self.__dict__.update(
            name=names,
            min_sites=read_only(_counts("min_sites", min_sites, names, 0).astype(np.int64)),
            max_sites=read_only(_counts("max_sites", max_sites, names, math.inf)),
        )

    def _rows(self) -> list[tuple[str, int, int | None]]:
        most = [None if math.isinf(count) else int(count) for count in self.max_sites]
        return list(zip(self.name, self.min_sites.tolist(), most, strict=True))

    def __len__(self) -> int:
        return len(self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SiteCounts) and self._rows() == other._rows()

    def __hash__(self) -> int:
        return hash(tuple(self._rows()))

    def __repr__(self) -> str:
        return f"<SiteCounts: {len(self):,}>"


class CountLimit(NamedTuple):
    """One row of `SiteCounts`, with the indices of its sites, in rising order."""

    kind: str  # "region" or "location"
    name: str
    sites: Ints
    min_sites: int
    max_sites: int | None

    @property
    def label(self) -> str:
        return f"{self.kind} {self.name!r}"


def count_limits(counts: Any, sites: Sites) -> tuple[CountLimit, ...]:
    """Each row of `counts` with the sites that it names."""
    if not isinstance(counts, SiteCounts):
        raise InputError(
            f"site_counts is a {type(counts).__name__}; it must be SiteCounts, such as "
            "SiteCounts(['North', 'South'], max_sites=[2, 3])"
        )
    known = SiteGroups(sites)
    return tuple(CountLimit(*known.find(name), least, most) for name, least, most in counts._rows())


def can_bind(limit: CountLimit, sites: Sites) -> bool:
    """Whether the limit forbids anything that the sites' statuses and locations allow."""
    status = sites.status[limit.sites]
    if limit.min_sites > np.count_nonzero(status == "open"):
        return True
    usable = limit.sites[status != "closed"].tolist()
    places = usable if sites.location is None else {sites.location[at] or at for at in usable}
    return limit.max_sites is not None and limit.max_sites < len(places)


class SiteGroups:
    """The regions and locations of some sites, by name."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._groups = {"region": sites._regions(), "location": sites._sizes()}
        self._spellings = {
            kind: {label_key(label): label for label in own} for kind, own in self._groups.items()
        }

    def matches(self, name: str) -> list[tuple[str, str, list[int]]]:
        """The kind, label and sites of the region of this name, and of the location."""
        return [
            (kind, label, own[label])
            for kind, own in self._groups.items()
            if (label := name if name in own else self._spellings[kind].get(label_key(name)))
        ]

    def find(self, name: str) -> tuple[str, str, Ints]:
        """The one set of sites that `name` means. If it is of both kinds, it is a location."""
        found = self.matches(name)
        if not found:
            raise InputError(f"site_counts names {name!r}, {self.why_unknown(name)}")
        if found[0][2] != found[-1][2]:
            region, location = (self._sites._labels(np.array(own)) for *_, own in found)
            raise InputError(
                f"site_counts names {name!r}, which is both a region ({region}) and a location "
                f"({location}); rename one of them"
            )
        kind, label, members = found[-1]
        return kind, label, read_only(np.array(members, dtype=np.int64))

    def why_unknown(self, name: str) -> str:
        labels = list(dict.fromkeys([*self._groups["region"], *self._groups["location"]]))
        if not labels:
            return "but no site has a region or a location"
        start = "which is no site's region or location"
        if name in (self._sites.name or ()):
            return f"{start}. It is a site: to open or shut one site, set its status"
        folded = {label.casefold().lstrip("0"): label for label in labels}
        if near := difflib.get_close_matches(name.casefold().lstrip("0"), folded, n=1):
            return f"{start}; did you mean {folded[near[0]]!r}?"
        rest = len(labels) - _MOST_LISTED
        more = f" and {rest:,} more" if rest > 0 else ""
        return f"{start}; those are {', '.join(map(repr, labels[:_MOST_LISTED]))}{more}"


def _entries(field: str, value: Any) -> Any:
    # A set has no order, and a mapping's values would be lost.
    if isinstance(value, Mapping | Set):
        raise InputError(
            f"{field} of site_counts is a {type(value).__name__}; it must be one value or a list, "
            "as in SiteCounts(['North', 'South'], max_sites=[2, 3])"
        )
    if isinstance(value, np.ma.MaskedArray):
        value = value.tolist()
    entries = np.array(value, dtype=object)
    if entries.ndim > 1 or any(np.ndim(entry) for entry in entries.flat):
        raise InputError(f"{field} of site_counts must be one value, or a flat list")
    return entries


def _names(name: Any) -> tuple[str, ...]:
    names: list[str] = []
    first_use: dict[str, int] = {}
    # A dictionary's keys are a set, but in the order of its values.
    given = list(name) if isinstance(name, type({}.keys())) else name
    for row, entry in enumerate(_entries("name", given).flat):
        if (text := label_text(entry)) is None:
            raise InputError(f"name {row} of site_counts is {entry!r}; it must not be blank")
        if first_use.setdefault(label_key(text), row) != row:
            raise InputError(
                f"site_counts names {text!r} twice; give its min_sites and max_sites in one row"
            )
        names.append(text)
    return tuple(names)


def _counts(field: str, value: Any, names: tuple[str, ...], no_limit: float) -> Floats:
    entries = _entries(field, list(value) if isinstance(value, type({}.values())) else value)
    if entries.shape not in ((), (len(names),)):
        raise InputError(
            f"site_counts' columns differ in length: name has {len(names)}, {field} has "
            f"{len(entries)}"
        )
    counts = np.full(len(names), no_limit, dtype=float)
    for row, entry in enumerate(np.broadcast_to(entries, len(names))):
        if is_blank(entry):
            continue
        try:
            count = -1.0 if isinstance(entry, bool | np.bool_) else float(entry)
        except (TypeError, ValueError, OverflowError):
            count = -1.0
        if count == math.inf or math.isnan(count):
            continue
        if not (0 <= count <= _LARGEST_COUNT and count.is_integer()):
            shown = repr(entry) if isinstance(entry, str) else entry
            size = f" and at most {_LARGEST_COUNT:g}" if count > _LARGEST_COUNT else ""
            raise InputError(
                f"{field} of {names[row]!r} in site_counts is {shown}; it must be a whole number, "
                f"at least 0{size}, or None for no limit"
            )
        counts[row] = count
    return counts
