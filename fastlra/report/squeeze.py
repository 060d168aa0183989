"""What each product gives up at a site that is full."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.pricing.baskets import basket_of
from fastlra.pricing.batch import Pricer
from fastlra.pricing.newton import ONLINE_ORDER, STORE_ORDER
from fastlra.report.sampling import sample
from fastlra.runtime.workers import Workers

# The table shows whole percents, so a search for prices may stop early.
_ACCURACY = 1e-4


class Squeeze(NamedTuple):
    # The sites with a shadow price, the highest first.
    sites: Ints
    # Sites × products: the share of the units that the site's zones would order with no limit on
    # its capacity, and do not. NaN where they would order none.
    cut: Floats


def squeeze_of(problem: Problem, plan: Plan) -> Squeeze | None:
    """From a sample, where the zones are very many. None unless there are priced products."""
    basket, items = basket_of(problem), problem._items
    if basket is None or not isinstance(items, Zones):
        return None
    sites = np.argsort(-plan.shadow_price, kind="stable")[: np.count_nonzero(plan.shadow_price)]
    zones = sample(np.flatnonzero(np.isin(plan.site_of_zone, sites)))
    home, width = plan.site_of_zone[zones], len(basket.size)
    served = basket.served(
        zones, home, problem.sites._unit_cost[home] + problem.lane_cost(zones, home)
    )[0]
    answers = Pricer(items, problem.noise, Workers(1), _ACCURACY).best(served.zone, served.cost)
    pair, shape = served.site * width + served.zone % width, (len(problem.sites), width)
    orders = (
        answers[STORE_ORDER] + answers[ONLINE_ORDER],
        (plan.store_order + plan.online_order).ravel()[served.zone],
    )
    free, held = (np.bincount(pair, own, shape[0] * width).reshape(shape)[sites] for own in orders)
    return Squeeze(sites, np.maximum(1 - held / np.where(free > 0, free, np.nan), 0.0))
