"""What zones, sites and products share: immutable columns of one length, with names."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Codes, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import FINITE, LATITUDE, LONGITUDE, Range, as_floats, choice
from fastlra.model.labels import is_blank

_MOST_LISTED = 5
# In a table longer than this, a word that is the same in every row is stored once.
_LONG = 10_000


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def label(noun: str, names: Sequence[str] | None, index: int | np.integer) -> str:
    return f"{noun} {index if names is None else repr(names[int(index)])}"


class CheckedNames(tuple[str, ...]):
    """Names that are known to be trimmed, filled and all different."""

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)


class NotAColumnError(InputError):
    """An argument has more than one dimension."""


def _rebuild(kind: type, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


class Immutable:
    """An object that is checked once, and copied or pickled through its constructor."""

    _ARGUMENTS: ClassVar[tuple[str, ...]]

    def _arguments(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in self._ARGUMENTS}

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**{**self._arguments(), **changes})

    def __setattr__(self, field: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({field}=...)")

    def __delattr__(self, field: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())


class Table(Immutable):
    """Columns with one entry for each zone, site or product."""

    _NOUN: ClassVar[str]

    name: tuple[str, ...] | None
    latitude: Floats | None
    longitude: Floats | None
    x: Floats | None = None
    y: Floats | None = None
    _size: int
    # The numeric columns as the rows of one array, which kernels take whole.
    _numbers: Floats
    _fields: tuple[str, ...]
    # Every argument was a scalar, so the lanes may decide the length.
    _stretches: bool
    # In a `_permuted` table, each entry's place in the original.
    _places: Ints | None = None

    def _fill(
        self,
        numbers: Mapping[str, tuple[Any, Range]],
        others: Mapping[str, NDArray[Any]],
        name: Any,
        latitude: Any,
        longitude: Any,
        x: Any = None,
        y: Any = None,
    ) -> None:
        """Check and store the columns. `others` are the ones that are not floats."""
        if (latitude is None) != (longitude is None):
            raise InputError(f"{self._NOUN}s need both latitude and longitude, or neither")
        if latitude is not None:
            numbers = {
                **numbers,
                "latitude": (latitude, LATITUDE),
                "longitude": (longitude, LONGITUDE),
            }
        if x is not None or y is not None:
            if x is None or y is None:
                raise InputError(f"{self._NOUN}s need both x and y, or neither")
            if latitude is not None:
                raise InputError(
                    f"{self._NOUN}s have both x and y, and latitude and longitude; keep one pair"
                )
            numbers = {**numbers, "x": (x, FINITE), "y": (y, FINITE)}
        # Plain numbers skip NumPy: on a small problem this is a good part of a solve's time.
        floats, arrays, is_sound = [], {}, True
        for field, (value, (low, high, _)) in numbers.items():
            if type(value) is float or type(value) is int:
                is_sound &= low <= value <= high
            else:
                value = arrays[field] = as_floats(field, value)
            floats.append(value)
        names = None if name is None else self._checked_names(name)
        length = self._common_length({**arrays, **others}, names)
        size, state = length or 1, self.__dict__
        state.update(name=names, latitude=None, longitude=None, _size=size, _stretches=not length)
        for field, value in arrays.items():
            is_sound &= numbers[field][1].holds(value)
        if not is_sound:
            given = zip(numbers.items(), floats, strict=True)
            wrong = [(f, value, own) for (f, (_, own)), value in given if not own.holds(value)]
            raise InputError("\n".join(self._complaint(*one) for one in wrong))
        block = np.empty((len(floats), size))
        for row, column in enumerate(floats):
            block[row] = column
        state["_numbers"], state["_fields"] = read_only(block), tuple(numbers)
        state.update(zip(numbers, block, strict=False))
        for field, values in others.items():
            is_same = size > _LONG and not values.ndim and values.dtype.kind == "U"
            state[field] = (
                np.broadcast_to(values, size) if is_same else read_only(np.full(size, values))
            )

    def _checked_names(self, name: Any) -> tuple[str, ...]:
        if type(name) is CheckedNames:
            return name
        is_list = isinstance(name, Iterable) and not isinstance(name, str)
        entries = list(name) if is_list else [name]
        first_use: dict[str, int] = {}
        for index, entry in enumerate(entries):
            text = str(entry).strip()
            if not text or (type(entry) is not str and is_blank(entry)):
                raise InputError(f"name of {self._NOUN} {index} is {entry!r}; it must not be blank")
            if first_use.setdefault(text, index) != index:
                raise InputError(
                    f"name {text!r} is a duplicate: {self._NOUN}s {first_use[text]} and {index} "
                    "both have it"
                )
        return CheckedNames(first_use)

    def _common_length(
        self, columns: Mapping[str, NDArray[Any]], names: tuple[str, ...] | None
    ) -> int | None:
        lengths = {} if names is None else {len(names): "name"}
        for field, column in columns.items():
            if column.ndim > 1:
                raise NotAColumnError(
                    f"{field} has shape {column.shape}; it must be one value, or one for each "
                    f"{self._NOUN}"
                )
            if column.ndim:
                lengths.setdefault(len(column), field)
        if len(lengths) > 1:
            found = ", ".join(f"{field} has {length}" for length, field in lengths.items())
            raise InputError(f"the {self._NOUN}s' columns differ in length: {found}")
        if 0 in lengths:
            raise InputError(f"{lengths[0]} is empty; there must be at least one {self._NOUN}")
        return next(iter(lengths), None)

    def _complaint(self, field: str, values: Floats | float, allowed: Range) -> str:
        column = np.broadcast_to(np.asarray(values, dtype=float), len(self))
        wrong = np.flatnonzero(~((column >= allowed.low) & (column <= allowed.high)))
        text = allowed.complaint(f"{field} of {self._label(wrong[0])}", column[wrong[0]])
        return text + (f" ({len(wrong) - 1:,} more are wrong too)" if len(wrong) > 1 else "")

    def _codes_of(self, field: str, options: Sequence[str]) -> Codes:
        """Each entry's place among `options`, for a column of words."""
        words, codes = getattr(self, field), np.full(len(self), -1, dtype=np.int8)
        for code, option in enumerate(options):
            codes[words == option] = code
        for index in np.flatnonzero(codes < 0)[:1]:
            choice(f"{field} of {self._label(index)}", str(words[index]), options)
        return codes

    def _stretched(self, size: int) -> Self:
        """All-scalar columns repeated `size` times; any other table as it is."""
        if not self._stretches or size == 1:
            return self
        columns = self._arguments().items()
        return self.replace(**{k: np.repeat(v, size, 0) for k, v in columns if v is not None})

    def _permuted(self, order: Ints) -> Self:
        """Some rows, in another order, for the search alone. Labels stay the original's."""
        twin, block = object.__new__(type(self)), read_only(self._numbers.take(order, axis=1))
        for field, value in self.__dict__.items():
            is_column = isinstance(value, np.ndarray) and field not in ("_numbers", *self._fields)
            twin.__dict__[field] = read_only(value[order]) if is_column else value
        twin.__dict__.update(
            zip(self._fields, block, strict=True), _numbers=block, _size=len(order)
        )
        twin.__dict__.setdefault("_places", order)
        return twin

    def _with_column(self, field: str, values: Floats) -> Self:
        """A copy with one numeric column changed and unchecked, for the search alone."""
        twin, block = object.__new__(type(self)), self._numbers.copy()
        block[self._fields.index(field)] = values
        twin.__dict__.update(self.__dict__, _numbers=read_only(block))
        twin.__dict__.update(zip(self._fields, block, strict=True))
        return twin

    def _coordinates(self) -> tuple[Floats, Floats] | None:
        """Eastwards and northwards: longitude and latitude, or x and y."""
        east, north = (self.x, self.y) if self.latitude is None else (self.longitude, self.latitude)
        return None if east is None or north is None else (east, north)

    def display_names(self) -> tuple[str, ...]:
        """The names, or if there are none, the ones that its files get: Z1, S1 and so on."""
        letter = self._NOUN[0].upper()
        return self.name or tuple([f"{letter}{k}" for k in range(1, len(self) + 1)])

    def _display_name(self, index: int | np.integer) -> str:
        return self.name[index] if self.name else f"{self._NOUN[0].upper()}{index + 1}"

    def _label(self, index: int | np.integer) -> str:
        return label(self._NOUN, self.name, index if self._places is None else self._places[index])

    def _labels(self, indices: NDArray[Any]) -> str:
        """The first few of `indices` by name, and a count of the rest."""
        listed = ", ".join(self._label(index) for index in indices[:_MOST_LISTED])
        rest = len(indices) - _MOST_LISTED
        return f"{listed} and {rest:,} more" if rest > 0 else listed

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._size:,}>"
