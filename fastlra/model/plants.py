"""Candidate plants, which supply the sites."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlra.arrays import Floats
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED
from fastlra.model.facilities import Facilities, by_product


class Plants(Facilities):
    """Places where a plant may open. Each argument is one value, or one for each plant.

    All that a site sends out comes from open plants. `capacity` is in units of size a period, is
    shared by a plant's products, and may be `inf`. `unit_cost` is for each unit that the plant
    makes, on top of the problem's or the product's own. It may be plants × products, and `inf`
    then means that the plant does not make that product. The rest is as for `Sites`.
    """

    _NOUN = "plant"
    _ARGUMENTS = (
        "capacity",
        "fixed_cost",
        "unit_cost",
        "name",
        "latitude",
        "longitude",
        "x",
        "y",
        "status",
        "running_cost",
        "existing",
        "closing_cost",
    )

    unit_cost: Floats

    def __init__(
        self,
        capacity: ArrayLike,
        fixed_cost: ArrayLike = 0.0,
        unit_cost: ArrayLike = 0.0,
        *,
        name: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        status: ArrayLike = "candidate",
        running_cost: ArrayLike = 0.0,
        existing: ArrayLike = False,
        closing_cost: ArrayLike = 0.0,
    ) -> None:
        unit_cost, each_product = by_product("unit_cost", unit_cost, "plant")
        columns: dict[str, Any] = {
            "capacity": (capacity, UNLIMITED),
            "fixed_cost": (fixed_cost, NON_NEGATIVE),
        }
        # Costs by product stay out of the numeric columns, which copies are rebuilt from.
        others = {} if each_product is None else {"unit_cost": np.asarray(unit_cost)}
        if each_product is None:
            columns["unit_cost"] = (unit_cost, NON_NEGATIVE)
        optional = {"running_cost": running_cost, "closing_cost": closing_cost}
        places = latitude, longitude, x, y
        self._fill_facilities(columns, optional, others, status, existing, name, *places)
        if each_product is not None:
            self._set_by_product("unit_cost", each_product, "made there")
