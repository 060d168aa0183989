"""Plans by flows: anneal the sites on a model of merged zones, then allocate all zones exactly."""

import math

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.bounds.relaxation import Relaxation
from fastlra.heuristics.allocate.border import Opening
from fastlra.heuristics.allocate.by_flows import Allocated, allocate_flows
from fastlra.heuristics.allocate.transport import WORK_PER_CALL, Model
from fastlra.heuristics.sites.flow_moves import Terms, anneal_sites
from fastlra.heuristics.sites.groups import Groups
from fastlra.heuristics.zones.regions import CHAINS
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import CLOSED, OPEN
from fastlra.model.tolerance import LoadLimits
from fastlra.plans.snapshot import Snapshot
from fastlra.rng import new_rng
from fastlra.search.schedule import Move
from fastlra.search.state import SearchState

# The core has this many sites for each open one, and this many more.
_CORE_PER_SITE, _CORE_EXTRA = 2, 40
# The loss that the search accepts at first, as a share of the gap, and the share of that at last.
_HEAT, _COLD = 0.12, 0.1
# A search waits until it may spend this much for each group and open site.
_WORK_PER_PAIR, _MOST_WAIT = 10_000, 500_000_000
# Steps are worth more than moves of sites while the bound still rises.
_ROOT_SHARE = 0.25
# The model may underrate a set of sites by this share of the gap.
_MODEL_ERROR = 0.15
_PATIENCE = 12
# Flows use the tolerance on their limits only where that gains this share of the objective.
_WORTH_STRETCHING = 1e-7


class FlowPlanner:
    FIRST_STEPS, LEAST_TREE_SHARE, LEAST_STEPS_SHARE = 24, 0.7, 0.2

    def __init__(self, instance: Instance, state: SearchState, seed: int, groups: Groups) -> None:
        assert instance.rules is not None
        self.instance, self.state, self.groups, self.rules = instance, state, groups, instance.rules
        self.random = np.random.default_rng(seed)
        self._judged: set[bytes] = set()
        # The best plan's sites with their prices, and their cost by the model.
        self._incumbent: Opening | None = None
        self._model_cost = math.inf
        # The best other sites that a relaxation has suggested and no search has started from.
        self._challenger: tuple[float, Opening] | None = None
        self._turn = 0

    def moves(self) -> list[Move]:
        opened = int(np.count_nonzero(self._best().is_open)) + 1
        wait = min(_WORK_PER_PAIR * len(self.groups.demands.volume) * opened, _MOST_WAIT)
        return [Move(self.explore, 1.0, 0.7, wait)]

    def prepare_for_nodes(self) -> None:
        """Nothing is shared between nodes."""

    def follow_root(self, work: int) -> None:
        start = self._suggest(self.state.relaxation)
        self._search(self._best() if self.state.best else start, int(_ROOT_SHARE * work), 0.0)

    def follow_node(self, relaxation: Relaxation) -> None:
        if relaxation.network.is_complete and not self.rules.is_split:
            self.state.offer(self.state.rounded(relaxation))
        self._suggest(relaxation)

    def improve(self, start: Snapshot, work: int) -> None:
        own = self._at_root_prices(start.is_open)
        self._judge(own)
        self._search(own, work, 0.0)

    def explore(self, work: int) -> None:
        """Search from the best plan and from another in turn."""
        state, self._turn = self.state, self._turn + 1
        start = self._best()
        if self._challenger and (self._turn % 2 or state.best is None):
            start, self._challenger = self._challenger[1], None
        gap = max(state.relaxation.bound - state.value, 0.0) if state.best else 0.0
        self._search(start, work, _HEAT * gap)

    def settle_sites(self, relaxation: Relaxation, is_open: Flags) -> float:
        """Offer the best flows on just these sites, and return a bound on them."""
        if not self.instance.allows(is_open):
            return -math.inf
        start = Opening(is_open, relaxation.dual.shadow, relaxation.far_price)
        state, tools = self.state, (self.instance, self.state.valuation)
        # The bound is for all flows that count as fitting. They need not be a plan themselves.
        outer = allocate_flows(*tools, start, 1e-13, math.inf, state.rng, True, self.rules.outer)
        state.work += outer.work
        if outer.estimate > state.value:
            self._allocate(outer.start, 1e-13, self.rules.usual)
        if outer.estimate > state.value + _WORTH_STRETCHING * self._size(outer.estimate):
            self._allocate(outer.start, 1e-13, self.rules.stretched)
        return outer.bound

    def _size(self, value: float) -> float:
        """About the size of the objective of a plan of this value."""
        rules = self.rules
        return abs(value - rules.problem.minimises_cost * float(rules.worth.dot(rules.demand)))

    def _at_root_prices(self, is_open: Flags) -> Opening:
        return Opening(is_open, self.state.relaxation.dual.shadow, self.state.relaxation.far_price)

    def _best(self) -> Opening:
        best, own = self.state.best, self._incumbent
        is_open = (best.plan if best else self.state.rounded(self.state.relaxation)).is_open
        return own if own and (own.is_open == is_open).all() else self._at_root_prices(is_open)

    def _suggest(self, relaxation: Relaxation) -> Opening:
        """Judge a relaxation's sites, and keep them in mind if they fall short."""
        best, is_open = self.state.best, self.state.rounded(relaxation).is_open
        start = Opening(is_open, relaxation.dual.shadow, relaxation.far_price)
        if is_open.tobytes() not in self._judged:
            cost = self._judge(start)
            if self.state.best is best and (not self._challenger or cost < self._challenger[0]):
                self._challenger = cost, start
        return start

    def _judge(self, start: Opening) -> float:
        """About what these sites cost. If they may beat the best plan, all zones are allocated."""
        state, sites = self.state, np.flatnonzero(start.is_open)
        self._judged.add(start.is_open.tobytes())
        accuracy = 1e-5
        if state.best:
            accuracy = min(
                0.02 * state.allowance(abs(state.value)) / (state.best.turnover or 1.0), 1e-4
            )
        if self.groups.is_exact or not len(sites):
            return -self._allocate(start, accuracy).estimate
        model = self.groups.model(sites, start.is_open, start.price, start.far_price)
        fits, cost = model.fits(model.solve(start.far_price, accuracy)), model.least_cost()
        state.work += model.work + 1_000_000
        gap = max(state.relaxation.bound - state.value, 0.0)
        # Groups may lack a lane that their zones have, so now and then a misfit is tried too.
        is_last_resort = state.best is None and len(self._judged) % _PATIENCE == 0
        if is_last_resort or (fits and cost < self._model_cost + _MODEL_ERROR * gap):
            price, best = start.price.copy(), state.best
            price[sites] = model.prices if fits else price[sites]
            self._allocate(
                Opening(start.is_open, price, model.outside_price if fits else start.far_price),
                accuracy,
            )
            self._model_cost = self._model_cost if state.best is best else cost
        return cost

    def _allocate(
        self, start: Opening, accuracy: float, limits: LoadLimits | None = None
    ) -> Allocated:
        """With `limits`, all lanes are used."""
        state = self.state
        terms = accuracy, state.value, state.rng, limits is not None, limits
        found = allocate_flows(self.instance, state.valuation, start, *terms)
        state.work += found.work
        if found.solution is not None and found.solution.value > state.value:
            state.accept(found.solution)
            self._incumbent = found.start._replace(is_open=found.solution.plan.is_open)
        return found

    def _core(self, is_open: Flags) -> Flags:
        """These sites and the relaxation's favourites. Noise brings others into play each time."""
        dual, status = self.state.relaxation.dual, self.state.network.status
        rank = np.empty(len(is_open))
        rank[np.lexsort((-dual.value, -dual.openness))] = np.arange(len(rank))
        rank = np.where(is_open, -1.0, rank * self.random.uniform(0.5, 1, len(rank)))
        is_core = np.zeros(len(rank), dtype=bool)
        is_core[np.argsort(rank)[: _CORE_PER_SITE * int(is_open.sum()) + _CORE_EXTRA]] = True
        return is_open | (is_core & (status != CLOSED)) | (self.instance.status == OPEN)

    def _search(self, start: Opening, work: int, heat: float) -> None:
        instance, state, relaxation = self.instance, self.state, self.state.relaxation
        sites = np.flatnonzero(self._core(start.is_open))
        if not len(sites):
            return
        price = np.where(start.is_open, start.price, relaxation.dual.shadow)
        far_price = max(start.far_price, relaxation.far_price)
        floor = float(self.rules.worth.dot(self.rules.demand)) - relaxation.outside_sites()[0]
        rules = instance.min_sites, instance.max_sites, instance.required_volume
        models = [self.groups.model(sites, start.is_open, price, far_price) for _ in range(CHAINS)]
        draws = self.random.integers(2**62, size=CHAINS).tolist(), self.random.random((CHAINS, 3))

        def anneal(chain: int) -> Flags:
            model, (warmth, over, under) = models[chain], draws[1][chain]
            model.net.sites["appeal"][:-2] = np.maximum(relaxation.dual.value[sites], -1e300)
            model.net.sites["next_size"] = _next_sizes(state, sites)
            model.net.totals["far_price"] = far_price * self.rules.has_radius
            over += 1.5 * (state.best is None)
            # How dear it is to mend the service by flows is not known, so each chain has its guess.
            penalties = (far_price + 0.02 * model.span) * 10 ** (2 * over - 1), far_price * under
            terms = Terms(*rules, floor, model.budget, *penalties, heat * 10**-warmth, 1.0)
            return _annealed(model, terms, draws[0][chain], work // CHAINS)

        for model, found in zip(models, state.workers.map(anneal, range(CHAINS)), strict=True):
            state.work += model.work + 200 * len(model.net.lanes)
            is_open = np.zeros(len(price), dtype=bool)
            is_open[sites] = found
            if is_open.tobytes() not in self._judged:
                self._judge(Opening(is_open, price, far_price))


def _next_sizes(state: SearchState, sites: Ints) -> list[int]:
    """Among these sites, and the model's two last ones."""
    local = {site: at for at, site in enumerate(sites.tolist())}
    rounds = ((*state.network.other_sizes(site), site) for site in local)
    return [
        *(next(local[size] for size in sizes if size in local) for sizes in rounds),
        len(local),
        len(local) + 1,
    ]


def _annealed(model: Model, terms: Terms, seed: int, work: int) -> Flags:
    rng, move, calls = new_rng(seed), np.empty(6, dtype=np.int64), work // WORK_PER_CALL + 1
    record, best, cooling = math.inf, model.net.sites["is_open"][:-2] != 0, _COLD ** (1 / calls)
    for call in range(calls):
        model.instance.workers.check()
        found, part = best.copy(), terms._replace(heat=terms.heat * cooling**call, cooling=cooling)
        # Sums drift as flows come and go.
        model.solve_at(model.far_price)
        if math.isnan(model.last_cost):
            break
        cost = anneal_sites(model.net, part, rng, work // calls + 1, move, found)
        if cost < record:
            record, best = cost, found
    return best
