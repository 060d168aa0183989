"""Candidate distribution centres."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlra.arrays import Codes, Floats
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED, choice
from fastlra.model.table import Table, read_only

STATUSES = ("candidate", "open", "closed")


class Sites(Table):
    """Places where a distribution centre may open. Each argument is one value, or one a site.

    `capacity` limits the units ordered per period and may be `inf`. `fixed_cost` is paid once
    for the whole horizon, and `inbound_cost` on every unit. `status` leaves the site to the
    solver ("candidate") or forces it "open" or "closed".
    """

    _NOUN = "site"
    _ARGUMENTS = (
        "capacity",
        "fixed_cost",
        "inbound_cost",
        "name",
        "latitude",
        "longitude",
        "status",
    )

    capacity: Floats
    fixed_cost: Floats
    inbound_cost: Floats
    status: NDArray[np.str_]
    # Each status as its place in `STATUSES`.
    _codes: Codes

    def __init__(
        self,
        capacity: ArrayLike,
        fixed_cost: ArrayLike,
        inbound_cost: ArrayLike = 0.0,
        *,
        name: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        status: ArrayLike = "candidate",
    ) -> None:
        columns = {
            "capacity": (capacity, UNLIMITED),
            "fixed_cost": (fixed_cost, NON_NEGATIVE),
            "inbound_cost": (inbound_cost, NON_NEGATIVE),
        }
        if isinstance(status, str):
            self._fill(columns, {"status": np.array(status)}, name, latitude, longitude)
            codes: ArrayLike = STATUSES.index(choice("status", status, STATUSES))
        else:
            self._fill(columns, {"status": np.array(status, dtype=str)}, name, latitude, longitude)
            codes = self._codes_of("status", STATUSES)
        self.__dict__["_codes"] = read_only(np.full(len(self), codes, dtype=np.int8))
