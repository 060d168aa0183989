"""Random numbers for kernels, from state that the caller owns: Vigna's SplitMix64."""

import numpy as np
from numpy.typing import NDArray

from fastlra.runtime.jit import inline

Rng = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX1, _MIX2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def new_rng(seed: int) -> Rng:
    return np.array([seed % 2**64], dtype=np.uint64)


@inline
def uniform(rng: Rng) -> float:
    """A number in [0, 1)."""
    rng[0] += _GOLDEN
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX2
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inline
def below(rng: Rng, count: int) -> int:
    return int(uniform(rng) * count)
