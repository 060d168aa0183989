"""What a search has learnt, for a warm start to go on from. No bound ever rests on it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats, Ints


class Learnt(NamedTuple):
    """Zones' figures are for a unit, so they still fit after demand has changed."""

    # By zone: how far above its cheapest cost it earns just its multiplier; and how far that is
    # past its best lane with the site's price, which sets the length of its list.
    rise: Floats
    reach: NDArray[np.float32]
    # By site, and then by plant: the shadow prices of the bound, and those of the plan.
    shadow: Floats
    plan_shadow: Floats
    # The price of a unit that does not count towards the service.
    far_price: float
    # The plan's sites, and what they cost in a period.
    is_open: Flags
    fixed_cost: float
    least_money_scale: float
    # The gap that was asked for, the gap before any branch, and the nodes to a curve.
    gap: float
    root_gap: float
    nodes: int
    # The zones' curves and lists, and the tree's branches. A pickle leaves these out, for size.
    tables: Any = None
    lists: Any = None
    outline: Any = None

    def of_zones(self, zones: Ints) -> "Learnt":
        return self._replace(rise=self.rise[zones], reach=self.reach[zones])

    def saved(self) -> dict[str, Any]:
        """The fields that a pickle or a sweep's journal keeps."""
        return {name: getattr(self, name) for name in _SAVED}

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.saved(),)


_SAVED = [name for name in Learnt._fields if name not in Learnt._field_defaults]


def restored(fields: Any) -> Learnt | None:
    """From `Learnt.saved` of any version. None if a field is missing, which only costs time."""
    if not isinstance(fields, dict) or any(name not in fields for name in _SAVED):
        return None
    return Learnt(**{name: fields[name] for name in _SAVED})
