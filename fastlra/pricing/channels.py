"""Zones with one channel, as the kernels see them.

With a leakage of 1 and no store noise, the store sells nothing, and online demand is
α − β·p2 + γ·r whatever the store price. So the kernels' online channel stands for a zone's only
one, whichever that is, and they need no second model.
"""

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.access import has_both_channels, numbers_of
from fastlra.model.zones import PARAMETERS, UNUSED_WITH, Zones

_ROW = {keyword: row for row, keyword in enumerate(PARAMETERS)}


def kernel_table(zones: Zones) -> Floats:
    """The zones' parameters, a row for each of `PARAMETERS`."""
    if has_both_channels(zones):
        return numbers_of(zones)
    table, is_store = numbers_of(zones).copy(), zones.channels == "store"
    for keyword in UNUSED_WITH["store"]:
        table[_ROW[keyword], is_store] = 0.0
    is_single = zones.channels != "both"
    for figure in ("noise_sd", "noise_mean"):
        store, online = table[_ROW[f"store_{figure}"]], table[_ROW[f"online_{figure}"]]
        online[is_store], store[is_single] = store[is_store], 0.0
    table[_ROW["leakage"], is_single] = 1.0
    table.setflags(write=False)
    return table


def to_own_channels(zones: Zones, decisions: Floats) -> None:
    """Move the kernels' five decisions, in place, to the channels that the zones have."""
    if has_both_channels(zones):
        return
    store, online = (np.flatnonzero(zones.channels == word) for word in ("store", "online"))
    decisions[0, store], decisions[3, store] = decisions[1, store], decisions[4, store]
    decisions[1:3, store], decisions[4, store] = np.nan, 0.0
    decisions[0, online], decisions[3, online] = np.nan, 0.0
