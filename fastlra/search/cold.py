"""First multipliers and lists with nothing learnt: from a market, or from a greedy plan."""

import math
from collections.abc import Callable

import numpy as np

from fastlra.bounds.candidates import CandidateLists, radii_of
from fastlra.bounds.cities import cut_to_capacity
from fastlra.bounds.clearing import clearing_prices
from fastlra.bounds.multipliers import LIGHTEST, at_costs, new_metric, sharing_costs
from fastlra.bounds.relaxation import Point
from fastlra.heuristics.allocate.border import Opening
from fastlra.heuristics.allocate.by_flows import allocate_flows
from fastlra.heuristics.allocate.by_prices import MANY_ZONES, Allocation, allocate
from fastlra.heuristics.construct.covering import covering_sites
from fastlra.heuristics.construct.greedy import greedy_sites
from fastlra.heuristics.sites.groups import Groups
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Listing
from fastlra.lanes.neighbourhoods import small_neighbourhoods
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import OPEN
from fastlra.lanes.spreading import is_crowded
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Solution, Valuation
from fastlra.pricing.curves import Curves, profits_at
from fastlra.rng import Rng
from fastlra.search.parameters import START
from fastlra.search.state import Start

# Takes greedy sites, a network of lanes to them, and their solution if they have one.
OnPlan = Callable[[Snapshot, Network, Solution | None], None]


def choose_start(instance: Instance, curves: Curves, lists: CandidateLists) -> None:
    """Decide whether the search treats sites as spare. `first_point` goes by that."""
    if instance.has_spare_sites and _do_prices_suffice(instance, curves, lists):
        instance.has_spare_sites = False


def _do_prices_suffice(instance: Instance, curves: Curves, lists: CandidateLists) -> bool:
    """Whether capacity's prices are the better start, though sites are spare.

    So they are on a small problem whose sites fill up with a few zones, and where place matters so
    little that only prices spread the zones over the sites.
    """
    zones, sites = len(instance.least), len(instance.status)
    if instance.limits.max_sites < sites or instance.is_uncapacitated:
        return False
    filled = curves.total_volume() / instance.capacity.mean()
    if lists.lists_all(sites) and zones <= MANY_ZONES * filled:
        return True
    stride, most = zones // START.sample + 1, np.zeros(zones, dtype=np.int64)
    most[::stride] = START.nearest
    listing = instance.list_lanes(instance.outlay / (instance.capacity + 1e-100), most)
    profit, volume = profits_at(curves, listing.lowest)
    volume *= stride * ((profit > 0) | instance.required)
    return is_crowded(listing.by_zone, volume, instance.capacity * (instance.no_price == 0))


def first_point(
    instance: Instance, valuation: Valuation, lists: CandidateLists, rng: Rng, on_plan: OnPlan
) -> tuple[Network, Listing, Start]:
    """First multipliers, and lists around them. If they come from a plan, `on_plan` sees it."""
    if instance.has_spare_sites:
        return _from_plan(instance, valuation, lists, rng, on_plan)
    return _from_prices(instance, valuation.curves, lists, rng)


def _from_prices(
    instance: Instance, curves: Curves, lists: CandidateLists, rng: Rng
) -> tuple[Network, Listing, Start]:
    """Where capacity is scarce, its prices say what each zone is worth."""
    price = clearing_prices(instance, curves, rng)
    network, listing = lists.at_prices(curves, price)
    multiplier, volume = at_costs(curves, listing.lowest, LIGHTEST)
    is_cut = cut_to_capacity(instance, curves, listing.by_zone, price, volume, multiplier)
    if is_cut and not network.is_complete:
        # A lower multiplier reaches further, to larger sites.
        radii = radii_of(network.lanes, curves, multiplier, price)
        network, listing = lists.around(curves, network, radii, price)
    least_money_scale = 0.0
    if instance.any_required or instance.rules or instance.problem.minimises_cost:
        least_money_scale = two_cheapest(listing.by_zone, price).spread(volume) * volume.sum()
        least_money_scale += 3 * float(
            (curves.values[:, 0] - multiplier).dot(instance.counts_costs)
        )
    metric = new_metric(curves, instance.counts_costs, volume, least_money_scale)
    return network, listing, Start(Point(multiplier, price), volume, metric)


def _from_plan(
    instance: Instance,
    valuation: Valuation,
    lists: CandidateLists,
    rng: Rng,
    on_plan: OnPlan,
) -> tuple[Network, Listing, Start]:
    """Where most sites stay shut, capacity has no price, and a plan must say it."""
    curves = valuation.curves
    if instance.rules and instance.rules.total > 0:
        plan, by_zone, first, gain = _by_flows(instance, valuation, rng)
        network = instance.network(by_zone)
    else:
        (plan, fits, _, by_zone, _), gain = greedy_plan(instance, curves, rng)
        network = instance.network(by_zone)
        first = valuation.settle(network, plan) if fits else None
    on_plan(plan, network, first)
    choices = two_cheapest(by_zone, np.where(plan.is_open, plan.shadow, math.inf))
    volume = at_costs(curves, choices.first, START.lightest_zone)[1]
    money_scale, opened = choices.spread(volume) * volume.sum(), np.flatnonzero(plan.is_open)
    if len(opened):
        # Greedy sites are too few, so they overrate one more. Cap its gain by what closing loses.
        scarcity = (plan.shadow * instance.capacity)[opened].min()
        gain = min(gain, scarcity + START.entry_gain * money_scale / len(opened))
    # Rent: what a unit of new capacity costs. No shadow price stays above it.
    rent = (instance.outlay + gain) / (instance.capacity + 1e-100)
    price = np.minimum(plan.shadow, rent)
    choices = two_cheapest(by_zone, np.where(plan.is_open, price, math.inf))
    charge = (rent - price) * instance.capacity
    site_of = np.append(by_zone.other, 0)[choices.lane]
    # However close its second choice, a unit pays for the capacity that it takes.
    least = choices.first + START.least_rent * (rent - price)[site_of]
    costs = np.maximum(sharing_costs(choices, site_of, volume, charge), least)
    multiplier = at_costs(curves, costs, 0.0)[0]
    if plan.is_open.any():
        price[~plan.is_open] = price[plan.is_open].min()
    price = np.maximum(price, START.first_price * rent)
    network = network._replace(status=network.status.copy())
    radii = radii_of(network.lanes, curves, multiplier, price)
    network, listing = lists.around(curves, network, radii, price)
    metric = new_metric(curves, instance.counts_costs, volume, money_scale)
    return network, listing, Start(Point(multiplier, price), volume, metric, START.factor)


def greedy_plan(instance: Instance, curves: Curves, rng: Rng) -> tuple[Allocation, float]:
    """A plan that needs no multipliers, and what one more site would gain it."""
    start = new_snapshot(len(instance.least), len(instance.status))
    start.is_open[:], gain = greedy_sites(instance, curves)
    return allocate(instance, curves, start, 1e-3, -math.inf, rng), gain


def _by_flows(
    instance: Instance, valuation: Valuation, rng: Rng
) -> tuple[Snapshot, Lanes, Solution | None, float]:
    """Greedy sites with their prices, the lanes to them, a plan if they have one, and the gain."""
    solution, far_prices = None, [0.0]
    if instance.has_service:
        # From a price at which all of the demand would pay for one site.
        first = float(np.median(instance.outlay)) / instance.least.sum() or 1e-3
        far_prices += [first * START.far_price_growth**k for k in range(1, START.far_prices)]
    for far_price in far_prices:
        start, gain, fits = _greedy_opening(instance, valuation.curves, far_price, rng)
        if fits:
            solution, start, *_ = allocate_flows(instance, valuation, start, 1e-3, -math.inf, rng)
        if solution is not None or np.count_nonzero(start.is_open) >= instance.limits.max_sites:
            break
    is_open = start.is_open
    shadow, zones = np.maximum(start.price, 0.0), len(instance.least)
    by_zone = instance.list_lanes(np.where(is_open, shadow, math.inf), np.full(zones, 4)).by_zone
    plan = new_snapshot(zones, len(is_open))._replace(is_open=is_open, shadow=shadow)
    return plan, by_zone, solution, gain


def _greedy_opening(
    instance: Instance, curves: Curves, far_price: float, rng: Rng
) -> tuple[Opening, float, bool]:
    """Greedy sites with prices from the groups, the gain of one more, and whether they fit."""
    (is_open, gain), groups = greedy_sites(instance, curves, far_price), instance.once(Groups)
    # Greedy opening knows nothing of least loads, so the costliest of too many sites close again.
    sites, rent = np.flatnonzero(is_open), instance.outlay / (instance.capacity + 1e-100)
    sites = sites[np.lexsort((rent[sites], instance.status[sites] != OPEN))]
    is_over = groups.rules.min_load[sites].cumsum() > groups.rules.total
    instance.limits.close_where_allowed(is_open, sites[is_over & (instance.status[sites] != OPEN)])
    if instance.once(small_neighbourhoods) is not None:
        is_open = covering_sites(instance, is_open, True, rng)
    start = Opening(is_open, np.zeros(len(is_open)), 0.0)
    if not is_open.any() or (groups.is_exact and not groups.rules.has_service):
        return start, gain, bool(is_open.any()) or not groups.rules.has_service
    # Prices from the small model spare most of the work on the large one.
    model = groups.model(np.flatnonzero(is_open), is_open, start.price, far_price)
    if not model.fits(model.solve(0.0, 1e-3)):
        return start, gain, False
    start.price[is_open] = model.prices
    return start._replace(far_price=model.outside_price), gain, True
