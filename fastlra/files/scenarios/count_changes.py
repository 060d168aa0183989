"""A scenario's changes to one region or location."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlra.errors import InputError
from fastlra.model.checks import choice
from fastlra.model.facilities import STATUSES
from fastlra.model.labels import label_key
from fastlra.model.problem import Problem
from fastlra.model.site_counts import SiteCounts, SiteGroups

COUNTS = ("min_sites", "max_sites")


def names_a_group(problem: Problem, keyword: str, name: str) -> bool:
    """Whether `keyword[name]` is for a region or a location. Raises if it should be, and is not."""
    if not name or keyword not in (*COUNTS, "status"):
        return False
    if keyword == "status" and name in problem.sites.display_names():
        return False
    known = SiteGroups(problem.sites)
    kinds = [kind for kind, *_ in known.matches(name)]
    if keyword == "status" and kinds == ["region"]:
        raise InputError(
            f"status[{name}]: {name!r} is a region; change min_sites[{name}] or max_sites[{name}]"
        )
    if keyword == "status" and not kinds:
        return False
    if not kinds:
        raise InputError(f"{keyword}[{name}] names {name!r}, {known.why_unknown(name)}")
    known.find(name)
    return True


class CountEdits:
    """The rows of a problem's `site_counts`, as a scenario changes them."""

    def __init__(self, problem: Problem) -> None:
        self._known = SiteGroups(problem.sites)
        self._rows: dict[str, dict[str, Any]] = {
            label_key(name): {"name": name, "min_sites": least, "max_sites": most}
            for _, name, _, least, most in problem._count_limits()
        }

    def row(self, name: str) -> dict[str, Any]:
        """To be changed in place. A name that has no row gets one with no limits."""
        return self._rows.setdefault(
            label_key(name), {"name": name, "min_sites": 0, "max_sites": None}
        )

    def set_status(self, name: str, word: str, status: NDArray[np.str_]) -> NDArray[np.str_]:
        """Give a location a status, whatever it had, and return the sites' new statuses."""
        choice(f"status of location {name!r}", word, STATUSES)
        is_size = np.isin(np.arange(len(status)), self._known.find(name)[2])
        self.row(name).update(min_sites=int(word == "open"), max_sites=None)
        if word == "closed":
            return np.where(is_size, "closed", status)
        # A size that is ruled out stays so, unless the whole location was shut.
        is_freed = (status == "open") | (status[is_size] == "closed").all()
        return np.where(is_size & is_freed, "candidate", status)

    def site_counts(self) -> SiteCounts:
        rows = self._rows.values()
        return SiteCounts(*([row[key] for row in rows] for key in ("name", *COUNTS)))
