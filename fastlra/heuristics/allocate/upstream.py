"""Shadow prices for given open sites and plants, from a smoothed dual on a sample of the zones.

Each zone leans to its cheapest sites and each site to its cheapest plants, so the dual has a
gradient everywhere, and a quasi-Newton method finds all the prices together.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.heuristics.construct.greedy import sample
from fastlra.lanes.chain import Chain
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.network import Lanes
from fastlra.model.access import is_far_lane
from fastlra.pricing.curves import Curves, profits_at

_SAMPLE, _CHOICES = 2_500, 4
# Choices blur over this share of the usual loss by a second choice.
_BLUR = 0.03
# Prices move by at most so many of those losses before lanes are listed again, up to so many times.
_LEEWAY, _MOST_LISTS = 2.0, 6
_MOST_STEPS = 60
# It ends once the value falls short by this share of what all second choices would lose.
_HOPELESS = 0.3
# The work of one value and gradient, and more for each lane.
_WORK, _WORK_PER_LANE = 200_000, 25


class Prices(NamedTuple):
    # The sites', and then the plants'.
    shadow: Floats
    far_price: float
    # About what these sites and plants can earn.
    value: float
    work: int
    # False if prices rose without end, as they do where no plan fits.
    has_settled: bool = False


def balanced(
    chain: Chain,
    curves: Curves,
    volume: Floats,
    is_open: Flags,
    guess: Floats,
    far_price: float,
    to_beat: float,
) -> Prices:
    """`volume` is about each zone's. The value is `-inf` if it is plain that no plan fits."""
    weight, work, stretch = sample(volume, _SAMPLE) / volume, 0, _LEEWAY
    shadow, value = np.where(is_open, guess, 0.0), -math.inf
    shadow[chain.count :] = np.maximum(shadow[chain.count :], 0.0)
    for _ in range(_MOST_LISTS):
        chain.sites.workers.check()
        lanes = _lanes(chain, weight > 0, is_open, shadow)
        if lanes is None:
            return Prices(shadow, far_price, -math.inf, work + _WORK)
        dual = _Dual(chain, curves, weight, lanes, is_open, shadow, far_price)
        shadow, far_price, value, is_boxed_in = dual.minimum(stretch)
        work, stretch = work + dual.work, 3 * stretch
        value -= float(chain.fixed_cost.dot(is_open))
        if not is_boxed_in or value < to_beat - _HOPELESS * dual.spread * dual.total:
            break
    return Prices(shadow, far_price, value, work, not is_boxed_in)


def _lanes(chain: Chain, is_sampled: Flags, is_open: Flags, shadow: Floats) -> Lanes | None:
    """The sample's likeliest lanes at these prices. None if they cannot make a plan."""
    instance, count, rules = chain.sites, chain.count, chain.sites.rules
    folded = chain.folded(chain.supply.prices(is_open[count:], shadow[count:]))
    most, near = min(_CHOICES, count) * is_sampled, None
    if rules and rules.has_radius:
        near = folded.list_nearest(is_open[:count], most // 2)
    lanes = folded.list_lanes(np.where(is_open, shadow, math.inf)[:count], most, near).by_zone
    is_stranded = instance.required & is_sampled & (np.diff(lanes.start) == 0)
    return lanes if len(lanes.cost) and is_open[count:].any() and not is_stranded.any() else None


def _soft_least(costs: Floats, blur: float) -> tuple[Floats, Floats]:
    """Along the first axis: a smooth minimum, and each entry's share in it."""
    least = costs.min(axis=0)
    if not blur:
        return least, costs
    shares = np.exp(np.maximum((least - costs) / blur, -50.0))
    total = shares.sum(axis=0)
    return least - blur * np.log(total), shares / total


class _Dual:
    """The prices are those of room at the open sites and plants, of least loads, and of service."""

    def __init__(
        self,
        chain: Chain,
        curves: Curves,
        weight: Floats,
        lanes: Lanes,
        is_open: Flags,
        shadow: Floats,
        far_price: float,
    ) -> None:
        from scipy.sparse import csr_array

        instance, supply, count, rules = chain.sites, chain.supply, chain.count, chain.sites.rules
        price, has_lane = np.where(is_open, shadow, math.inf)[:count], np.diff(lanes.start) > 0
        choices, zones = two_cheapest(lanes, price), np.flatnonzero(has_lane)
        volume = weight * profits_at(curves, choices.first)[1]
        self.spread, self.total = choices.spread(volume + 1e-100 * has_lane), volume.sum() or 1.0
        # Beyond any price that matters, and yet finite.
        never = 1e6 * (self.spread + float(lanes.cost.max()))
        zone, site, width = lanes.owners(), lanes.other.astype(np.int64), supply.shape[1]
        self.sites, self.plants = np.flatnonzero(is_open[:count]), np.flatnonzero(is_open[count:])
        place = (is_open[:count].cumsum() - 1)[site]
        # Lanes lie in a grid of choices × zones.
        at = (np.arange(len(zone)) - lanes.start[zone]) * len(zones) + (has_lane.cumsum() - 1)[zone]
        self.cost = np.full(np.diff(lanes.start).max() * len(zones), never)
        self.cost[at] = instance.landing[site] + instance.problem.lane_cost(zone, site)
        lane, entry = supply.mix.entries(zone)
        cells = at[lane], place[lane] * width + supply.mix.product[entry]
        self.mix = csr_array(
            (supply.mix.share[entry], cells), (len(self.cost), len(self.sites) * width)
        )
        self.back, self.far = self.mix.T.tocsr(), np.zeros(len(self.cost))
        self.far[at] = is_far_lane(instance.problem, zone, site)
        pairs = self.sites.repeat(width), np.tile(np.arange(width), len(self.sites))
        self.supply_cost = np.minimum(supply.costs(self.plants, *pairs), never)
        self.curves, self.weight = curves.of(zones), weight[zones]
        self.is_optional, self.width = ~instance.required[zones], width
        min_load = rules.min_load[self.sites] if rules else np.zeros(len(self.sites))
        budget = rules.budget - (weight * instance.least)[~has_lane].sum() if rules else math.inf
        self.limit = np.concatenate(
            [chain.capacity[is_open], -min_load, [min(budget, 2 * self.total)]]
        )
        self.start = np.concatenate([shadow[is_open], -shadow[self.sites], [far_price]]).clip(0)
        self.may_rise = np.concatenate([is_open[is_open], min_load > 0, [budget < math.inf]])
        self.is_open, self.work = is_open, 20 * _WORK

    def minimum(self, leeway: float) -> tuple[Floats, float, float, bool]:
        """The shadow prices, the service's, the dual's value, and whether the leeway ran out."""
        from scipy.optimize import Bounds, minimize

        spread, start = self.spread, self.start * self.may_rise / self.spread
        size = self.total / len(self.sites)

        def scaled(x: Floats) -> tuple[float, Floats]:
            value, gradient = self._at(x * spread, _BLUR * spread)
            return (value - first) / (spread * size), gradient / size

        first, highest = self._at(start * spread, 0.0)[0], (start + leeway) * self.may_rise
        options = {"maxfun": _MOST_STEPS, "maxiter": _MOST_STEPS, "gtol": 2e-3, "ftol": 1e-7}
        x = minimize(
            scaled, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, highest), options=options
        ).x
        shadow, opened = np.zeros(len(self.is_open)), len(self.sites) + len(self.plants)
        shadow[self.is_open] = spread * x[:opened]
        shadow[self.sites] -= spread * x[opened:-1]
        is_boxed_in = bool((self.may_rise & (np.abs(x - start) >= 0.999 * leeway)).any())
        return shadow, spread * x[-1], self._at(x * spread, 0.0)[0], is_boxed_in

    def _at(self, price: Floats, blur: float) -> tuple[float, Floats]:
        """The dual's value, and with some `blur` its gradient."""
        sites, opened = len(self.sites), len(self.sites) + len(self.plants)
        self.work += _WORK + _WORK_PER_LANE * len(self.cost)
        at_site, from_plant = _soft_least(self.supply_cost + price[sites:opened, None], blur)
        # The smooth minimum is a little low, and no cost may pass below a curve's origin.
        at_site = at_site + (price[:sites] - price[opened:-1]).repeat(self.width)
        costs = self.cost + self.mix @ at_site + price[-1] * self.far
        cost, shares = _soft_least(costs.reshape(-1, len(self.weight)), blur)
        profit, volume = profits_at(self.curves, cost)
        unserved = -price[-1] * volume
        lead = np.where(self.is_optional, profit - unserved, math.inf)
        if not blur:
            return float(
                self.weight.dot(np.where(lead > 0, profit, unserved)) + price.dot(self.limit)
            ), price
        scale = blur * (volume + 1e-100)
        served = 0.5 + 0.5 * np.tanh(0.5 * (ratio := (lead / scale).clip(-50, 50)))
        profit = np.where(lead > 0, profit, unserved) + scale * np.log1p(np.exp(-np.abs(ratio)))
        flow = (shares * (self.weight * volume * served)).ravel()
        sent = self.back @ flow
        load = sent.reshape(sites, -1).sum(axis=1)
        far = flow.dot(self.far) + self.weight.dot(volume * (1 - served))
        used = np.concatenate([load, from_plant @ sent, -load, [far]])
        return float(self.weight.dot(profit) + price.dot(self.limit)), self.limit - used
