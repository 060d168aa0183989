"""What sites and plants share: a capacity, a status, and costs to open, to run and to close."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlra.arrays import Codes, Flags, Floats
from fastlra.errors import InputError
from fastlra.model.checks import LARGEST, NON_NEGATIVE, as_flags, as_floats, as_words, choice
from fastlra.model.table import Table, label, read_only

STATUSES = ("candidate", "open", "closed")


class Facilities(Table):
    capacity: Floats
    fixed_cost: Floats
    status: NDArray[np.str_]
    # Each status as its place in `STATUSES`.
    _codes: Codes

    def _fill_facilities(
        self,
        columns: dict[str, Any],
        optional: dict[str, ArrayLike],
        others: dict[str, Any],
        status: ArrayLike,
        existing: ArrayLike,
        *shared: Any,
    ) -> None:
        """`_fill`, with a status. The `optional` columns are stored only if some entry is not 0."""
        others = {"status": as_words("status", status), **others}
        for field, value in optional.items():
            if type(value) is not float or value:
                # The count of zeros still has to agree with the other columns.
                if (values := as_floats(field, value)).any():
                    columns[field] = (values, NON_NEGATIVE)
                else:
                    others[field] = values
        if existing is not False:
            others["existing"] = as_flags("existing", existing, self._NOUN)
        self._fill(columns, others, *shared)
        if isinstance(status, str):
            codes: ArrayLike = STATUSES.index(choice("status", status, STATUSES))
        else:
            codes = self._codes_of("status", STATUSES)
        self.__dict__["_codes"] = read_only(np.full(len(self), codes, dtype=np.int8))

    def _set_by_product(self, field: str, costs: Floats, absent: str) -> None:
        """Store costs with a column for each product. One row stands for all."""
        costs = np.broadcast_to(costs, (len(self), costs.shape[1])).copy()
        is_wrong = ~((costs >= 0) & (costs <= LARGEST)) & (costs != np.inf)
        for row, product in np.argwhere(is_wrong)[:1]:
            subject = f"{field} of {label('product', None, product)} at {self._label(row)}"
            allowed = NON_NEGATIVE._replace(words=f"inf if it is not {absent}, or at least 0")
            raise InputError(allowed.complaint(subject, costs[row, product]))
        self.__dict__[field] = read_only(costs)

    @cached_property
    def running_cost(self) -> Floats:
        return read_only(np.zeros(len(self)))

    @cached_property
    def closing_cost(self) -> Floats:
        return read_only(np.zeros(len(self)))

    @cached_property
    def existing(self) -> Flags:
        return read_only(np.zeros(len(self), dtype=bool))


def by_product(field: str, given: ArrayLike, noun: str) -> tuple[ArrayLike, Floats | None]:
    """A cost as a plain column and None; or as a column of zeros, and a column a product."""
    if type(given) is float:
        return given, None
    costs = as_floats(field, given)
    if costs.ndim > 2 or (costs.ndim == 2 and not costs.size):
        raise InputError(
            f"{field} has shape {costs.shape}; it must be one value, one for each {noun}, or "
            f"{noun}s × products"
        )
    if costs.ndim < 2:
        return costs, None
    return np.zeros(len(costs)) if len(costs) > 1 else 0.0, costs
