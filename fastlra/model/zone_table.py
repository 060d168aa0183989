"""Zones whose numbers may differ by product.

An item is one product in one zone. The items of a table are a table of the same class, with a row
for each product of the first zone, then of the second, and so on. All that is written for zones of
one product therefore serves for them, its checks too.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags
from fastlra.errors import InputError
from fastlra.model.checks import Range, as_floats
from fastlra.model.table import NotAColumnError, Table, label

_product_names: ContextVar[Sequence[str] | None] = ContextVar("product_names", default=None)


@contextmanager
def naming_products(names: Sequence[str] | None) -> Iterator[None]:
    """Zones that are built within know their products' names, for messages and for matching."""
    token = _product_names.set(names)
    try:
        yield
    finally:
        _product_names.reset(token)


class _Grid(NamedTuple):
    zones: Sequence[str] | None
    products: Sequence[str] | None
    width: int


class ZoneTable(Table):
    _NOUN = "zone"
    # The arguments that may differ by product. The first is 0 where a product is not sold.
    _BY_PRODUCT: ClassVar[tuple[str, ...]]
    # An item that is not sold has these values whatever was given, and otherwise 0.
    _UNSOLD: ClassVar[Mapping[str, Any]] = {}

    # The count of products, if some number is given for each. Then all of them are.
    _width: int | None = None
    _product_names: Sequence[str] | None = None
    _own_items: Self | None = None
    # What a fit says of its estimates. A problem repeats these as warnings.
    _notes: tuple[str, ...] = ()
    # Only a table of items has this.
    _grid: _Grid | None = None

    def _fill_zones(
        self, numbers: Mapping[str, tuple[Any, Range]], others: Mapping[str, Any], *shared: Any
    ) -> None:
        """`_fill`, for columns or for arrays of zones × products."""
        try:
            self._fill(numbers, others, *shared)
            return
        except NotAColumnError:
            given = {field: as_floats(field, value) for field, (value, _) in numbers.items()}
            given |= {field: own for field, own in others.items() if field in self._BY_PRODUCT}
            if all(own.ndim < 2 for own in given.values()):
                raise
        width, lengths = _checked_shapes(given)
        self._fill({}, {k: v for k, v in others.items() if k not in given} | lengths, *shared)
        for field, own in given.items():
            self.__dict__[field] = _as_grid(own.copy(), len(self), width)
        names = _product_names.get()
        self.__dict__.update(_width=width, _stretches=False)
        self.__dict__["_product_names"] = names if names and len(names) == width else None
        self.__dict__["_own_items"] = self._items(width, self._product_names)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        if self._width is None:
            return super().replace(**changes)
        with naming_products(_product_names.get() or self._product_names):
            return super().replace(**changes)

    def _by_product(self, field: str, width: int) -> NDArray[Any]:
        return _as_grid(getattr(self, field), len(self), width)

    def _is_sold(self, width: int) -> Flags:
        return self._by_product(self._BY_PRODUCT[0], width) != 0

    def _items(self, width: int, products: Sequence[str] | None) -> Self:
        items, grid = object.__new__(type(self)), _Grid(self.name, products, width)
        if self._own_items is not None:
            items.__dict__.update(self._own_items.__dict__, _grid=grid)
            return items
        is_sold, columns = self._is_sold(width), {}
        for field in self._BY_PRODUCT:
            if getattr(self, field) is not None:
                given, unsold = self._by_product(field, width), self._UNSOLD.get(field, 0.0)
                is_same = not any(given.strides) and given.flat[0] == unsold
                columns[field] = unsold if is_same else np.where(is_sold, given, unsold).ravel()
        columns[self._BY_PRODUCT[0]] = self._by_product(self._BY_PRODUCT[0], width).ravel()
        items.__dict__["_grid"] = grid
        type(self).__init__(items, **columns)
        return items

    def _label(self, index: int | np.integer) -> str:
        if self._grid is None:
            return super()._label(index)
        zones, products, width = self._grid
        zone, product = divmod(int(index if self._places is None else self._places[index]), width)
        return f"{label('product', products, product)} in {label('zone', zones, zone)}"


def _as_grid(values: NDArray[Any], zones: int, width: int) -> NDArray[Any]:
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, (zones, width))


def _checked_shapes(given: Mapping[str, NDArray[Any]]) -> tuple[int, dict[str, NDArray[Any]]]:
    """The count of products, and a blank column as long as each array. One row is for all zones."""
    widths: dict[int, str] = {}
    for field, own in given.items():
        if own.ndim > 2 or not own.size:
            raise InputError(
                f"{field} has shape {own.shape}; it must be one value, one for each zone, or "
                "zones × products"
            )
        if own.ndim == 2:
            widths.setdefault(own.shape[1], field)
    if len(widths.keys() - {1}) > 1:
        found = ", ".join(f"{field} has {width}" for width, field in widths.items())
        raise InputError(f"the zones' arrays differ in their count of products: {found}")
    return max(widths), {
        field: np.zeros(len(own), dtype=bool)
        for field, own in given.items()
        if own.ndim == 1 or (own.ndim == 2 and len(own) > 1)
    }
