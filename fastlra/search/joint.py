"""The joint method: prices, stock and the network together."""

import math
from collections.abc import Callable

import numpy as np

from fastlra.model.zones import FixedZones, Zones
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import lines, profits_at, tabulate
from fastlra.pricing.newton import PROFIT
from fastlra.search.clearing import clearing_prices, first_multipliers
from fastlra.search.dice import new_dice
from fastlra.search.ground import Ground
from fastlra.search.infeasible import check_reach, proven_by_search, worst_value
from fastlra.search.layout import Snapshot
from fastlra.search.market import Market
from fastlra.search.rework import Reworker
from fastlra.search.rounding import rounded
from fastlra.search.scope import _T, FIRST_FACTOR, RULE, Scope
from fastlra.search.shortlist import Lister
from fastlra.search.store import cheapest_costs
from fastlra.search.tracker import Tracker
from fastlra.search.tree import Tree

# Curves have at most this many nodes in all, and for one zone.
_MOST_TABLE = 40_000_000
_MOST_NODES = 4_096
_FIRST_STEPS, _MOST_STEPS = int(_T("S0", 4)), int(_T("SM", 48))
# A search that cannot branch gives up after this many rounds in a row without progress.
_PATIENCE = 30


class JointSearch:
    def __init__(self, ground: Ground, tracker: Tracker, seed: int) -> None:
        self.ground, self.tracker, self.seed = ground, tracker, seed
        problem, store, dice = ground.problem, ground.store, new_dice(seed)
        self.origin = cheapest_costs(store)
        self.pricer = None
        if isinstance(problem.zones, Zones):
            self.pricer = Pricer(problem.zones, problem.noise, ground.workers)
        # A chord's error falls with the square of the nodes.
        market = self._market(_T("ND", 2.0) / math.sqrt(min(max(tracker.limits.gap, 2e-4), 0.05)))
        price = clearing_prices(ground, market.curves, dice)
        self.lister = Lister(ground, market.curves.is_elastic, seed)
        network, listing = self.lister.around(market.curves, price)
        check_reach(ground, listing.by_zone)
        multiplier, weight = first_multipliers(market.curves, listing.lowest)
        start = multiplier, price, weight
        self.scope = Scope(
            network, listing.by_zone, market, start, tracker.allowance, dice, ground.workers
        )
        self.scope.on_better, self.scope.on_steps = tracker.offer_plan, tracker.count
        self.scope.steps_left = tracker.steps_left
        self._reworker: Reworker | None = None
        self._limit_losses()

    def run(self, warm_start: Snapshot | None) -> None:
        """Search until the tracker stops it, or nothing more can be done."""
        if warm_start is not None:
            self.scope.offer(warm_start)
        self._find_bound(warm_start)
        self._close_gap()
        if self.scope.best is None and self.lister.is_complete:
            raise proven_by_search(
                self.ground, self.scope.by_zone, self.scope.relaxation.dual.centre
            )

    def _find_bound(self, warm_start: Snapshot | None) -> None:
        """Subgradient steps in growing batches, each followed by a plan, while they pay."""
        scope, tracker, steps = self.scope, self.tracker, _FIRST_STEPS
        while True:
            before = tracker.bound
            self._descend(steps)
            if scope.relaxation.bound > scope.enough:
                work = int(_T("KW", 1.5) * steps * scope.step_work(scope.network))
                self._plan(self._start(warm_start), work)
                warm_start = None
            if scope.value <= 0 < tracker.bound and steps == _FIRST_STEPS:
                self._try_zero_multipliers()
            tracker.report()
            left = tracker.bound - scope.enough if scope.best else 0.1 * abs(tracker.bound)
            is_slow = steps == _MOST_STEPS and not before - tracker.bound > _T("SW", 0.03) * left
            if is_slow or scope.relaxation.is_stationary or tracker.bound <= scope.enough:
                return
            if steps > _FIRST_STEPS:
                self._refine_curves()
            self._list_again(is_stuck=False)
            steps = min(2 * steps, _MOST_STEPS)

    def _close_gap(self) -> None:
        """Rounds of local search, clusters and branching, with more work for whichever gains."""
        scope, tracker = self.scope, self.tracker
        self._refine_curves()
        tree: Tree | None = None
        idle = 0

        def tighten(work: int) -> None:
            nonlocal tree
            if not self.lister.is_complete:
                self._list_again(is_stuck=idle % 4 == 3)
                self._descend(_MOST_STEPS)
                self._plan(self._start(None), work // 4)
                return
            scope.refit()
            tree = tree or Tree(scope)
            try:
                tree.grow(work)
            finally:
                tracker.offer_bound(tree.bound)

        moves: list[Callable[[int], None]] = [tighten, self._explore, self._rework]
        shares = [_T("W0", 1.0), _T("W1", 0.3), _T("W2", 0.3)]
        work = 100 * scope.step_work(scope.network)
        while idle < _PATIENCE or self.lister.is_complete:
            idle += 1
            for at, move in enumerate(moves):
                value, bound = scope.value, tracker.bound
                move(int(shares[at] * work))
                tracker.report()
                if tree and tree.is_finished:
                    return
                gain = scope.value - value + bound - tracker.bound if scope.best else 0.0
                pays = gain > _T("PY", 0.01) * (tracker.bound - scope.value)
                idle = 0 if pays else idle
                shares[at] = min(max(shares[at] * (1.5 if pays else 0.8), _T("WM", 0.25)), 2.0)
            work = max(min(2 * work, int(_T("WR", 40e6))), work)

    def _descend(self, steps: int) -> None:
        scope = self.scope
        try:
            # Early on a step that fails is too long. Later the average needs time to turn.
            rule = RULE._replace(patience=max(RULE.patience, int(steps * _T("PA", 0.25))))
            scope.descend(scope.relaxation, steps, rule, scope.value)
        finally:
            self.tracker.offer_bound(scope.relaxation.bound)

    def _start(self, warm_start: Snapshot | None) -> Snapshot:
        scope = self.scope
        if warm_start is None or not scope.network.allows(warm_start.is_open):
            return rounded(scope.network, scope.relaxation.dual)
        return warm_start

    def _plan(self, start: Snapshot, work: int, heat: float = 0.0) -> None:
        """Local search from `start`."""
        scope = self.scope
        effort = scope.effort(work, heat)
        if Reworker.has_regions(scope.network):
            # A second cut mends what the first one's borders kept apart.
            for share in (0, 1):
                start, fits = self.reworker.by_regions(
                    start, effort._replace(work=share * work, heat=0.0)
                )
            if fits and scope.offer(start):
                return
        scope.refit()
        scope.improve(start, effort)

    def _explore(self, work: int) -> None:
        scope = self.scope
        if scope.best is None:
            scope.refit()
            scope.improve(rounded(scope.network, scope.relaxation.dual, 0.2), scope.effort(work))
        else:
            gap = scope.relaxation.bound - scope.value
            self._plan(
                scope.best.plan,
                work,
                _T("HT", 0.3) * gap / np.count_nonzero(scope.best.plan.is_open | True),
            )

    def _rework(self, work: int) -> None:
        if len(self.ground.least) > 30:
            self.reworker.by_clusters(work)

    @property
    def reworker(self) -> Reworker:
        self._reworker = self._reworker or Reworker(self.scope, self.seed)
        return self._reworker

    def _try_zero_multipliers(self) -> None:
        """Where nothing pays, multipliers of 0 prove it exactly; steps would only come near."""
        scope = self.scope
        if not self.ground.required.any():
            shadow = scope.relaxation.dual.shadow
            probe = scope.relax(scope.network, np.zeros(len(scope.weight)), shadow, FIRST_FACTOR)
            scope.descend(probe, 1, RULE, scope.value)
            self.tracker.offer_bound(probe.bound)

    def _limit_losses(self) -> None:
        """With no plan yet, a bound below the worst plan's value proves that there is none."""
        if self.lister.is_complete and self.scope.best is None and self.ground.required.any():
            self.scope.enough = worst_value(self.ground, self.scope.by_zone)

    def _list_again(self, is_stuck: bool) -> None:
        """Move the short lists to the latest prices, and lengthen them if they pinch."""
        if self.lister.is_complete:
            return
        scope, dual = self.scope, self.scope.relaxation.dual
        plan = scope.best and scope.best.plan
        network, listing = self.lister.again(
            scope.market.curves, scope.network, dual, plan, is_stuck
        )
        if _T("V", 0):
            print(scope.value, self.tracker.runtime)
        factor = max(scope.relaxation.factor, _T("LF", 0.02))
        scope.restart(network, listing.by_zone, dual.centre, dual.shadow, factor)
        self._limit_losses()

    def _market(self, nodes: float) -> Market:
        ground, zones = self.ground, self.ground.problem.zones
        if self.pricer is None:
            assert isinstance(zones, FixedZones)
            margin = (0.0 if zones.price is None else zones.price) - self.origin
            curves = lines(self.origin, margin * ground.least, ground.least)
        else:
            assert isinstance(zones, Zones)
            count = int(min(nodes, self._most_nodes))
            curves = tabulate(zones, self.pricer, self.origin, ground.least, ground.required, count)
        ground.limit_capacity(curves)
        return Market(
            curves, ground.problem.sites.capacity.copy(), self.pricer, np.arange(len(self.origin))
        )

    @property
    def _most_nodes(self) -> int:
        return max(min(_MOST_NODES, _MOST_TABLE // len(self.origin)), 8)

    def _refine_curves(self) -> None:
        """Tabulate more finely if, at the best plan, the chords take up much of the gap."""
        scope = self.scope
        nodes = scope.market.curves.values.shape[1]
        if scope.best is None or self.pricer is None or 2 * nodes > self._most_nodes:
            return
        plan, offers = scope.best.plan, scope.best.offers
        served, shadow = plan.site_of >= 0, plan.shadow[plan.site_of]
        chords = profits_at(scope.market.curves, np.where(served, plan.cost_of + shadow, math.inf))[
            0
        ]
        exact = offers[PROFIT] - shadow * (offers[3] + offers[4])
        error = float((chords - exact)[served].sum()) - (scope.best.bound - scope.value)
        allowed = scope.allowance(abs(scope.value))
        if error > 0.3 * allowed:
            scope.market = self._market(nodes * max(math.sqrt(error / (0.1 * allowed + 1e-300)), 2))
            dual = scope.relaxation.dual
            scope.restart(scope.network, scope.by_zone, dual.centre, dual.shadow, FIRST_FACTOR)
            self._descend(_FIRST_STEPS)
