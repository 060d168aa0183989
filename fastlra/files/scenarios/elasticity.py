"""A change of elasticity, which turns each demand line about its reference price."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.errors import InputError
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones


def reference_price(problem: Problem) -> Floats | None:
    """The price at which each zone's elasticity was given, if it was."""
    return problem.zones._reference_price if isinstance(problem.zones, Zones) else None


def turned(
    problem: Problem, edits: dict[str, Any], is_named: Flags, change: Callable[[Any], Any]
) -> dict[str, Floats]:
    """The lines that `Zones.from_elasticity` gives at the new elasticity, after the `edits`."""
    lines = [
        edits.get(key, getattr(problem.zones, key)) for key in ("market_size", "price_sensitivity")
    ]
    market, slope, price = (
        own[:, None] if 0 < own.ndim < len(problem._shape) else own
        for own in (*lines, np.asarray(reference_price(problem)))
    )
    where = np.broadcast_to(is_named & (market > 0), problem._shape)
    volume = np.where(where, market - slope * price, 1.0)
    for item in np.flatnonzero(~(volume > 0))[:1]:
        raise InputError(
            f"{problem._items._label(item)} sells nothing at its reference price, so it has no "
            "elasticity to change"
        )
    size = np.abs(change(slope * price / volume))
    for item in np.flatnonzero(where & ~((size > 0) & (size < np.inf)))[:1]:
        raise InputError(f"elasticity of {problem._items._label(item)} must be finite and not 0")
    return {
        "market_size": np.where(where, volume * (1 + size), market),
        "price_sensitivity": np.where(where, size * volume / np.where(where, price, 1.0), slope),
    }
