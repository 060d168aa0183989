"""Cut zones of one kind into batches of limited volume, for either way of merging them."""

import numpy as np

from fastlra.arrays import Floats, Ints


def batches(kind: Ints, key: Floats, volume: Floats, most: float) -> tuple[Ints, Ints]:
    """The zones in order of `kind` and `key`, and where each batch of about `most` starts."""
    order = np.lexsort((key, kind))
    kind, volume = kind[order], volume[order]
    is_first, before = np.append(True, kind[1:] != kind[:-1]), volume.cumsum() - volume
    batch = (before - np.maximum.accumulate(before * is_first)) // most
    is_first[1:] |= batch[1:] != batch[:-1]
    return order, np.flatnonzero(is_first)
