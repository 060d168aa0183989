"""A few zones that stand for many, so that a page costs the same at any size."""

import numpy as np

from fastlra.arrays import Floats, Ints

# The most zones that a chart draws, or that are asked why they are unserved.
MOST_DRAWN = 25_000


def sample(indices: Ints) -> Ints:
    """`indices`, or a random `MOST_DRAWN` of them in their order. It is the same every time."""
    if len(indices) <= MOST_DRAWN:
        return indices
    return indices[
        np.sort(np.random.default_rng(0).choice(len(indices), MOST_DRAWN, replace=False))
    ]


def largest(indices: Ints, size: Floats, count: int) -> Ints:
    """The `count` of `indices` with the greatest `size`, the greatest first."""
    if len(indices) > count:
        indices = np.sort(indices[np.argpartition(-size[indices], count)[:count]])
    return indices[np.argsort(-size[indices], kind="stable")]
