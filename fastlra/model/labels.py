"""The labels that group sites: locations and regions."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0+")


def is_blank(value: Any) -> bool:
    """A frame has NaN for a blank, or pandas' own NA, and neither equals itself."""
    return value is None or str(value == value) != "True" or not str(value).strip()


def label_key(label: str) -> str:
    """What labels are matched by: a blank in a column of codes turns its 1 into 1.0."""
    whole = _WHOLE_WITH_POINT.fullmatch(label)
    return whole[1] if whole else label


def label_text(label: Any) -> str | None:
    """Trimmed text, with a whole number written as one; None for a blank."""
    if is_blank(label):
        return None
    return str(label).strip() if isinstance(label, str) else label_key(str(label).strip())


def location_labels(location: Any) -> NDArray[np.object_]:
    given = np.array(location, dtype=object)
    for at, label in enumerate(given.flat):
        given.flat[at] = None if is_blank(label) else str(label).strip()
    return given


def region_labels(region: Any) -> NDArray[np.object_]:
    """Labels that match are one region, under the first of their spellings."""
    given = np.array(region, dtype=object)
    first: dict[str, str] = {}
    for at, label in enumerate(given.flat):
        text = label_text(label)
        given.flat[at] = text and first.setdefault(label_key(text), text)
    return given


def groups(labels: Iterable[str | None] | None) -> dict[str, list[int]]:
    """The indices that have each label, in the order of first use."""
    found: dict[str, list[int]] = {}
    for index, label in enumerate(() if labels is None else labels):
        if label is not None:
            found.setdefault(label, []).append(index)
    return found
