"""What a fit of demand finds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.files.complaints import warn
from fastlra.files.tables.fit_notes import IN_DOUBT, by_note
from fastlra.model.zone_table import naming_products
from fastlra.model.zones import PRICES_SEEN, Zones

ESTIMATES = ("market_size", "price_sensitivity", "leakage")
FITTED = (*ESTIMATES, "store_noise_sd", "online_noise_sd", *PRICES_SEEN)
_NOT_IN_HISTORY = (
    "refund_sensitivity, base_returns, return_sensitivity, holding_cost and shortage_cost cannot "
    "be told from prices and units: set them yourself. Units sold stand in for demand, so leave "
    "out periods with a stock-out."
)


@dataclass(frozen=True, eq=False)
class DemandFit:
    """Estimates for each zone, NaN where its history cannot give them.

    `standard_error` has an array for each of market_size, price_sensitivity and leakage.
    `warnings` says, by zone, what could not be told and why. With several products, the estimates
    are zones × products, and `market_size` is 0 where a zone has no history of one.
    """

    name: tuple[str, ...]
    market_size: Floats
    price_sensitivity: Floats
    leakage: Floats
    store_noise_sd: Floats
    online_noise_sd: Floats
    lowest_price_seen: Floats
    highest_price_seen: Floats
    standard_error: dict[str, Floats]
    # What is amiss with each zone, or "".
    notes: tuple[Any, ...]
    # The channels that each zone's history has.
    channels: tuple[Any, ...] = ()
    # What holds for the history as a whole.
    _remarks: tuple[str, ...] = ()
    # The products' names, if the history has them.
    product: tuple[str, ...] = ()
    # The part of each note that a solve should repeat.
    _doubts: tuple[Any, ...] = ()

    def _rows(self) -> tuple[dict[str, list[str]], Ints]:
        """The names of each zone, or of each product in each zone that has it, and their places."""
        at = np.flatnonzero(self.market_size != 0)
        zone, product = np.divmod(at, len(self.product) or 1)
        names = {"name": [self.name[index] for index in zone]}
        return names | ({"product": [self.product[k] for k in product]} if self.product else {}), at

    def _labels(self, quoted: Callable[[str], str]) -> Iterator[tuple[str, int]]:
        names, at = self._rows()
        shown = names.values() if len(self.product) > 1 else [names["name"]]
        for index, *words in zip(at.tolist(), *shown, strict=True):
            yield " in ".join(map(quoted, words[::-1])), index

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._remarks, *self._by_note(np.array(self.notes)), _NOT_IN_HISTORY)

    def _by_note(self, each: NDArray[Any]) -> Iterator[str]:
        notes = each.ravel().tolist()
        return by_note((label, notes[at]) for label, at in self._labels(repr) if notes)

    def columns(self) -> dict[str, Any]:
        """The estimates as the columns of a zones table."""
        names, at = self._rows()
        columns: dict[str, Any] = {key: tuple(own) for key, own in names.items()}
        for key, values in self._estimates().items():
            columns[key] = (tuple if key == "channels" else list)(values.ravel()[at].tolist())
        return columns

    def _estimates(self) -> dict[str, Any]:
        channels, found = np.array(self.channels), {key: getattr(self, key) for key in FITTED}
        return found | ({"channels": channels} if (channels != "both").any() else {})

    def to_zones(self, **others: Any) -> Zones:
        """`Zones` with these estimates, and any `others` of its keywords.

        Their products are matched to those of a `Problem` by name.
        """
        if (is_missing := np.isnan(self.market_size)).any():
            causes = self._by_note(np.where(is_missing, self.notes, ""))
            raise InputError("\n".join(["some zones have no estimate:", *self._remarks, *causes]))
        with naming_products(self.product):
            zones = Zones(**{"name": self.name, **self._estimates(), **others})
        doubts = tuple(IN_DOUBT + text for text in self._by_note(np.array(self._doubts)))
        zones.__dict__["_notes"] = doubts
        for text in doubts:
            warn(text)
        return zones

    def __str__(self) -> str:
        lines = [f"{'zone':<20}" + "".join(f"{key:>26}" for key in ESTIMATES)]
        labels = list(self._labels(str))
        for name, at in labels[:20]:
            pairs = (
                (getattr(self, key).flat[at], self.standard_error[key].flat[at])
                for key in ESTIMATES
            )
            cells = (
                "–" if np.isnan(v) else f"{v:.5g}" + f" ± {se:.2g}" * bool(se == se)
                for v, se in pairs
            )
            lines.append(f"{name:<20}" + "".join(f"{cell:>26}" for cell in cells))
        lines += [f"... and {len(labels) - 20:,} more"] * (len(labels) > 20)
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])
