"""Both channels' demand equations, fitted together by weighted least squares.

Gauss-Newton steps are taken for all zones at once. A zone enters only through the sums of
products of its rows.
"""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats

SIZE, SLOPE, LEAKAGE = range(3)
_OWN = [SIZE, LEAKAGE]
_STEPS = 60
# Information this small, against what the column would hold alone, is rounding.
_SINGULAR = 1e-9


class Found(NamedTuple):
    estimate: Floats
    error: Floats
    sd: Floats
    # How far the zones' elasticities differ beyond chance, as a standard deviation.
    spread: float


def _equations(estimate: Floats) -> tuple[Floats, Floats]:
    """Each channel's mean demand as weights on (1, p1, p2), and their derivatives."""
    a, b, t = estimate.T
    zero, one = np.zeros_like(a), np.ones_like(a)
    weights = [[(1 - t) * a, (t - 1) * b, zero], [t * a, (1 - t) * b, -b]]
    store = [[1 - t, zero, -a], [zero, t - 1, b], [zero, zero, zero]]
    online = [[t, zero, a], [zero, 1 - t, -b], [zero, -one, zero]]
    return np.moveaxis(np.array(weights), -1, 0), np.moveaxis(np.array([store, online]), -1, 0)


def least_squares(
    sums: Floats,
    start: Floats,
    freedom: Floats,
    has_both: Flags,
    counts: Flags,
    scale: Floats | None,
) -> Found:
    """To pool the zones in `counts`, give each slope at an elasticity of 1 as `scale`."""
    estimate, products = start.copy(), sums[:, :, :3, :3]
    # A perfect fit must not get an infinite weight.
    floor = 1e-10 * (sums[:, :, 3, 3] / freedom).max(axis=1, keepdims=True) + 1e-100
    for step in range(_STEPS):
        weights, derivatives = _equations(estimate)
        left = sums[:, :, :3, 3] - np.einsum("zhij,zhj->zhi", products, weights)
        squares = sums[:, :, 3, 3] - ((sums[:, :, :3, 3] + left) * weights).sum(axis=2)
        variance = np.maximum(squares, 0) / freedom
        # Residuals say nothing of the noise until the fit has settled.
        precision = 1 / (variance + floor) if step >= _STEPS // 3 else np.ones_like(variance)
        gradient = np.einsum("zh,zhik,zhi->zk", precision, derivatives, left)
        information = (
            precision[:, :, None, None] * (derivatives.swapaxes(2, 3) @ products @ derivatives)
        ).sum(axis=1)
        leakage, push = estimate[:, LEAKAGE], gradient[:, LEAKAGE]
        is_held = ~has_both | ((leakage <= 0) & (push < 0)) | ((leakage >= 1) & (push > 0))
        information[is_held, LEAKAGE] = information[is_held, :, LEAKAGE] = gradient[
            is_held, LEAKAGE
        ] = 0
        move, variances, spread = _solve(information, gradient, counts, estimate[:, SLOPE], scale)
        estimate += move
        estimate[:, LEAKAGE] = estimate[:, LEAKAGE].clip(0, 1)
    variances[is_held, LEAKAGE] = np.nan
    return Found(estimate, np.sqrt(variances), np.sqrt(variance), spread)


def _solve(
    information: Floats, gradient: Floats, counts: Flags, slope: Floats, pool: Floats | None
) -> tuple[Floats, Floats, float]:
    """A Gauss-Newton step and the variances, with each zone's own estimates eliminated first."""
    own, link = information[:, _OWN][:, :, _OWN], information[:, _OWN, SLOPE]
    scale = np.sqrt(np.einsum("zkk->zk", own))
    scale = np.where(scale > 0, scale, 1.0)
    outer = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.pinv(own / outer, rcond=_SINGULAR, hermitian=True) / outer
    follows = np.einsum("zij,zj->zi", inverse, link)
    known = information[:, SLOPE, SLOPE] - (link * follows).sum(axis=1)
    known *= counts & (known > _SINGULAR * information[:, SLOPE, SLOPE])
    pull = (gradient[:, SLOPE] - (gradient[:, _OWN] * follows).sum(axis=1)) * (known > 0)
    spread = 0.0
    if pool is not None and known.any():
        own_fit = (slope + pull / np.where(known > 0, known, np.inf)) / pool
        elasticity, variance, spread = _pooled(own_fit, known * pool**2)
        known = 1 / (variance * pool**2)
        pull = (elasticity * pool - slope) * known
    doubt = 1 / np.where(known > 0, known, np.inf)
    move, variances = np.empty((2, *gradient.shape))
    move[:, SLOPE], variances[:, SLOPE] = pull * doubt, np.where(known > 0, doubt, np.inf)
    move[:, _OWN] = np.einsum("zij,zj->zi", inverse, gradient[:, _OWN]) - follows * move[:, [SLOPE]]
    variances[:, _OWN] = np.abs(np.einsum("zkk->zk", inverse)) + follows**2 * doubt[:, None]
    return move, variances, spread


def _pooled(elasticity: Floats, weight: Floats) -> tuple[Floats, Floats, float]:
    """Each zone's elasticity given all the others', its variance, and their spread.

    They share one, unless Cochran's Q shows that they differ. Then each is drawn towards the
    common one as far as its own history is weak (DerSimonian and Laird).
    """
    freedom, total = np.count_nonzero(weight) - 1, weight.sum()
    excess = weight @ (elasticity - weight @ elasticity / total) ** 2 - freedom
    seen = max(excess, 0) / (weight @ (total - weight) / total) if freedom else 0.0
    between = seen if excess > 3.5 * np.sqrt(2 * freedom) else 0.0
    shared = 1 / (1 + between * weight)
    mean = (weight * shared) @ elasticity / (weight @ shared)
    # A spread too slight to act on still makes each estimate less sure.
    variance = seen * shared + shared**2 / (weight @ shared)
    return shared * mean + (1 - shared) * elasticity, variance, float(np.sqrt(between))
