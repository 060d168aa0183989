"""Draw demand for a plan, to see the spread that its expected profit hides."""

from dataclasses import dataclass

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.model.checks import whole
from fastlra.model.demand import SPREAD, decisions_that_exist, mean_demand, noise_sd
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import checked_assignment
from fastlra.model.one_period import refuse_periods
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.result import money
from fastlra.model.supply_evaluation import PLANT_PARTS
from fastlra.model.zones import Zones

_CELLS_PER_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """Outcomes over many drawn periods. Rates are by zone and any product, or NaN with no offer.

    `profit` has an entry for each draw: the profit over the horizon were every period like that
    one, so its mean is `evaluate`'s. Over independent periods the spread is √horizon times less.
    A fill rate is the share of demand that is met; a stock-out risk is the share of periods in
    which some is not.
    """

    profit: Floats
    store_fill_rate: Floats
    online_fill_rate: Floats
    store_stockout_risk: Floats
    online_stockout_risk: Floats

    @property
    def mean(self) -> float:
        return float(self.profit.mean())

    @property
    def standard_error(self) -> float:
        return float(self.profit.std(ddof=1) / np.sqrt(len(self.profit)))

    def __str__(self) -> str:
        low, middle, high = map(money, np.quantile(self.profit, [0.05, 0.5, 0.95]))
        return (
            f"Mean profit {money(self.mean)} ± {money(self.standard_error)} over "
            f"{len(self.profit):,} draws\n5% {low}, median {middle}, 95% {high}"
        )


def simulate(problem: Problem, plan: Plan, *, draws: int = 10_000, seed: int = 0) -> Simulation:
    """Draw `draws` periods of demand, independent across zones, products and channels.

    Distribution-free noise is drawn from the two-point law that is worst for the plan's own
    stock, the one that Scarf's bound describes: z ± √(σ² + z²) at safety stock z.
    """
    advice = "call simulate(periods.problems[k], result.plans[k]) for period k"
    refuse_periods("simulate", advice, problem, plan)
    checked, zones = evaluate(problem, plan), problem._items
    draws, random = whole("draws", draws, 2), np.random.default_rng(whole("seed", seed))
    if not np.isfinite(checked.profit):
        raise InputError(f"the plan cannot be simulated: {checked.violations[0]}")
    site = checked_assignment(problem, plan.site_of_zone)
    served = problem._assigned._of_items(site >= 0) & problem._is_sold()
    blank = np.where(served, np.zeros((2, 1)), np.nan)
    if not isinstance(zones, Zones):
        rates = np.reshape([blank + 1, blank], (4, *problem._shape))
        return Simulation(np.full(draws, checked.profit), *rates)
    exists = served & decisions_that_exist(zones)
    decisions = np.where(exists, [np.ravel(getattr(plan, name)) for name in DECISIONS], 0.0)
    blank[~zones._sells()] = np.nan
    price, order = decisions[:2], decisions[3:]
    mean, sd = mean_demand(zones, *decisions[:3]) * served, noise_sd(zones) * served
    varying, (short, wanted, stockouts) = np.empty(draws), np.zeros((3, *mean.shape))
    size = _CELLS_PER_BATCH // mean.size + 1
    for first in range(0, draws, size):
        demand = mean + _noise(problem.noise, sd, order - mean, min(size, draws - first), random)
        sales = np.minimum(demand, order)
        unmet = demand - sales
        earned = price * sales - zones.holding_cost * (order - sales) - zones.shortage_cost * unmet
        varying[first : first + size] = earned.sum(axis=(1, 2))
        short += unmet.sum(axis=0)
        wanted += np.maximum(demand, 0).sum(axis=0)
        stockouts += (unmet > 1e-9 * zones.market_size).sum(axis=0)
    # These costs do not depend on the draw.
    certain = checked.purchase_cost + checked.inbound_cost + checked.lane_cost
    certain += checked.return_cost + checked.fixed_cost
    certain += checked.running_cost + checked.handling_cost + checked.closing_cost
    certain += sum(getattr(checked, part) for part in PLANT_PARTS)
    fill = 1 - short / np.where(wanted > 0, wanted, 1) + blank
    rates = np.reshape([fill, stockouts / draws + blank], (4, *problem._shape))
    return Simulation(problem.horizon * varying - certain, *rates)


def _noise(
    kind: str, sd: Floats, safety: Floats, draws: int, random: np.random.Generator
) -> Floats:
    shape = (draws, *sd.shape)
    if kind == "normal":
        return sd * random.standard_normal(shape)
    if kind == "uniform":
        return sd * random.uniform(-SPREAD, SPREAD, shape)
    reach = np.hypot(sd, safety)
    is_high = 2 * reach * random.random(shape) < reach - safety
    return safety + np.where(is_high, reach, -reach)
