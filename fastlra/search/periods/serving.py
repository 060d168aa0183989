"""One period on given sites and plants: a quick plan, or a search of its own with a bound."""

import math
from dataclasses import dataclass

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.relaxation import Metric, Point
from fastlra.errors import InfeasibleError
from fastlra.heuristics.allocate.border import Opening
from fastlra.heuristics.allocate.by_flows import allocate_flows
from fastlra.heuristics.allocate.by_prices import allocate
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.lanes.supply import Supply
from fastlra.model.result import Status
from fastlra.plans.snapshot import Snapshot, new_snapshot, with_plants
from fastlra.plans.valuation import Solution
from fastlra.rng import new_rng
from fastlra.search.infeasible import check_rules
from fastlra.search.joint import solve_jointly
from fastlra.search.parameters import ALLOCATION, PERIODS
from fastlra.search.periods.parts import Part
from fastlra.search.planners.allocators import Candidate
from fastlra.search.plants.allocator import ChainAllocator
from fastlra.search.state import SearchState, Start
from fastlra.search.tracker import FINEST_GAP, Limits, Stop, Tracker, pricing_margin


@dataclass
class Served:
    """What is known of one period on one network. Its money is the period's, before fixed costs."""

    solution: Solution | None = None
    bound: float = math.inf
    # The sites' and plants' shadow prices, which a solution lacks where volumes are fixed.
    shadow: Floats | None = None
    # The steps that its last search had, and whether that ended by itself.
    steps: int = 0
    is_settled: bool = False
    work: int = 0

    @property
    def value(self) -> float:
        return -math.inf if self.solution is None else self.solution.value


def serve(part: Part, is_open: Flags, point: Point, volume: Floats, seed: int) -> Served:
    """A quick plan, from a guess at the period's prices."""
    instance, chain = decided(part, is_open)
    shadow, rng = np.where(is_open, point.shadow, 0.0), new_rng(seed)
    far_price = point.row_price.item(0) if instance.has_service else 0.0
    start = new_snapshot(len(volume), len(is_open))._replace(is_open=is_open, shadow=shadow)
    if not is_open[: len(instance.status)].any():
        return Served(work=PERIODS.work_per_call)
    if chain is not None:
        return _with_plants(part, chain, Candidate(start, far_price), volume, seed)
    if (rules := instance.rules) and rules.total > 0:
        found = allocate_flows(
            instance, part.valuation, Opening(is_open, shadow, far_price), 1e-9, -math.inf, rng
        )
        # Those prices give a bound for the widest limits that count as kept, too.
        margin, work = 3e-9 * rules.total * found.total_price, found.work + PERIODS.work_per_call
        bound = found.bound + margin if found.solution else math.inf
        return Served(found.solution, bound, found.start.price, work=work)
    lowest = instance.list_lanes(np.zeros(len(is_open)), instance.required * 1).lowest
    if (lowest[instance.required] == math.inf).any():
        return Served(bound=-math.inf, is_settled=True, work=PERIODS.work_per_call)
    start = start._replace(shadow=shadow.clip(0))
    plan, fits, _, by_zone, work = allocate(
        instance, part.valuation.curves, start, ALLOCATION.slack, -math.inf, rng
    )
    solution = part.valuation.settle(instance.network(by_zone), plan) if fits else None
    return Served(solution, math.inf, plan.shadow, work=work + 4 * PERIODS.work_per_call)


def decided(part: Part, is_open: Flags) -> tuple[Instance, Chain | None]:
    if part.chain is not None:
        chain = part.chain.decided(is_open)
        return chain.sites, chain
    status = np.where(is_open, OPEN, CLOSED).astype(np.int8)
    return part.instance.with_sites(status, np.zeros(len(status))), None


def _with_plants(part: Part, chain: Chain, start: Candidate, volume: Floats, seed: int) -> Served:
    """The allocator keeps its plan in a state, which here needs no lanes."""
    instance, network = chain.sites, chain.sites.unlisted()
    first = Start(Point(0 * volume, np.zeros(chain.count)), volume, Metric(volume, 0 * volume, 0.0))
    state = SearchState(
        network, None, part.valuation, first, lambda _: 0.0, new_rng(seed), instance.workers
    )
    allocator = ChainAllocator(chain, state)
    found = allocator.allocate(start)
    bound = found.value if allocator.is_small else math.inf
    return Served(
        state.best, bound, found.plan.shadow, is_settled=bound == -math.inf, work=state.work
    )


def search_on(part: Part, is_open: Flags, known: Served, gap: float, steps: int, seed: int) -> None:
    """Improve what is `known`, by a search of so many steps."""
    instance, chain = decided(part, is_open)
    start, tracker = known.solution and known.solution.plan, _tracker(part, gap, steps)
    if start and chain:
        start = with_plants(start, chain.supply, None, None)
    if known.solution is not None:
        tracker.offer_plan(known.solution)
    known.steps = steps
    try:
        known.is_settled = _run(instance, chain.supply if chain else None, tracker, seed, start)
    except InfeasibleError:
        known.is_settled, tracker.bound = True, -math.inf
    finally:
        known.solution, known.bound = tracker.best, min(known.bound, tracker.covering_bound)
        known.work = _work(part, tracker)


def search_alone(part: Part, steps: int, seed: int) -> tuple[Flags | None, int]:
    """The sites and plants that a period would open alone, if a plan is found; and the work.

    It raises `InfeasibleError` if the period has none.
    """
    tracker, instance = _tracker(part, PERIODS.gap_alone, steps), part.instance
    _run(
        instance.with_sites(instance.status.copy(), instance.fixed_cost),
        part.supply,
        tracker,
        seed,
        None,
    )
    if (best := tracker.best) is None:
        return None, _work(part, tracker)
    plants = best.routed.is_open if best.routed else np.empty(0, dtype=bool)
    return np.append(best.plan.is_open, plants), _work(part, tracker)


def _tracker(part: Part, gap: float, steps: int) -> Tracker:
    gap = max(gap, FINEST_GAP)
    margin = pricing_margin(gap) if part.valuation.pricer else 0.0
    return Tracker(Limits(gap, math.inf, steps), 1.0, margin, None, -part.cost_of_serving_none)


def _run(
    instance: Instance, supply: Supply | None, tracker: Tracker, seed: int, start: Snapshot | None
) -> bool:
    """False if it ran out of steps."""
    try:
        check_rules(instance)
        solve_jointly(instance, tracker, seed, start, supply)
    except Stop as stop:
        if stop.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            raise
        return stop.status != Status.ITERATION_LIMIT
    return True


def _work(part: Part, tracker: Tracker) -> int:
    return (tracker.iterations + PERIODS.steps_to_begin) * (
        PERIODS.work_per_zone * len(part.instance.least) + 30_000
    )
