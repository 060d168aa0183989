"""Products that share a network."""

from numpy.typing import ArrayLike

from fastlra.arrays import Floats
from fastlra.model.checks import NON_NEGATIVE, POSITIVE
from fastlra.model.table import Table


class Products(Table):
    """Each argument is one value, or one for each product.

    A unit lands in a zone at `unit_cost + size · (inbound_cost + lane cost)`, and takes `size` of
    its site's capacity.
    """

    _NOUN = "product"
    _ARGUMENTS = ("unit_cost", "size", "name")

    unit_cost: Floats
    size: Floats

    def __init__(
        self, unit_cost: ArrayLike, size: ArrayLike = 1.0, *, name: ArrayLike | None = None
    ) -> None:
        columns = {"unit_cost": (unit_cost, NON_NEGATIVE), "size": (size, POSITIVE)}
        self._fill(columns, {}, name, None, None)
