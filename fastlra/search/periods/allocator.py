"""From a choice of what is open in each stage to a plan for every period."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.relaxation import Point
from fastlra.model.access import naming_period
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Solution
from fastlra.search.parameters import PERIODS
from fastlra.search.periods.networks import Networks
from fastlra.search.periods.serving import Served, search_alone, search_on, serve
from fastlra.search.periods.stack import Stack
from fastlra.search.state import SearchState


class PeriodsAllocator:
    """It keeps what is known of each period on each of the `networks` that it has met."""

    def __init__(self, stack: Stack, state: SearchState, seed: int) -> None:
        self.stack, self.state, self.seed, self.schedule = stack, state, seed, stack.schedule
        self.networks = Networks(stack, state)
        self._served: dict[tuple[int, bytes], Served] = {}
        self._tried: set[bytes] = set()
        # The order in which periods are served. One that did not fit goes first from then on.
        later = np.random.default_rng(seed).permutation(np.arange(stack.stages, len(stack.parts)))
        self._order: list[int] = [*range(stack.stages), *later.tolist()]
        self._steps_alone = dict.fromkeys(self._order, PERIODS.first_steps)
        # The incumbent's network, and its periods.
        self.network: Flags | None = None
        self.best: list[Served] = []

    def allocate(self, network: Flags, point: Point | None = None) -> None:
        """Offer a plan on this network, with anything added that some period lacks."""
        state = self.state
        for _ in range(PERIODS.repairs[state.best is None]):
            network = self.networks.with_room(self.networks.ordered(network))
            if network.tobytes() in self._tried or not self.schedule.limits.allow(network.ravel()):
                break
            self._tried.add(network.tobytes())
            if self._at_multipliers(network) <= state.cutoff:
                break
            if (misfit := self._serve_all(network, point or state.relaxation.point, True)) is None:
                break
            network = self.networks.repaired(network, misfit)

    def _at_multipliers(self, network: Flags) -> float:
        relaxation = self.state.relaxation
        if not relaxation.iterations:
            return math.inf
        return (
            relaxation.outside_sites()[0]
            + self.stack.by_stage(relaxation.dual.value)[network].sum()
        )

    def from_hardest(self) -> None:
        """With no plan yet: solve a period that did not fit alone, and start from its sites."""
        at, stack = next((at for at in self._order if self._steps_alone[at]), None), self.stack
        if at is not None and (is_open := self.alone(at)) is not None:
            self.allocate(np.tile(is_open, (stack.stages, 1)))
            network = self.networks.rounded(self.state.relaxation)
            network[stack.stage_of[at]] |= is_open
            self.allocate(network)

    def alone(self, at: int) -> Flags | None:
        """Search a period twice as long as before, until it has had a plan.

        It raises `InfeasibleError` with the period's name.
        """
        if not (steps := self._steps_alone[at]):
            return None
        with naming_period(self.stack.periods, self.stack.parts[at].periods[0]):
            is_open, work = search_alone(self.stack.parts[at], steps, self.seed + steps)
        self._steps_alone[at] = 2 * steps if is_open is None else 0
        self.state.work += work
        return is_open

    def _entries(self, network: Flags) -> list[Served | None]:
        return [
            self._served.get((at, network[stage].tobytes()))
            for at, stage in enumerate(self.stack.stage_of)
        ]

    def _serve_all(self, network: Flags, point: Point, may_give_up: bool) -> int | None:
        """Give each period a quick plan, and offer the whole. Returns a period that has none."""
        stack, state, found = self.stack, self.state, self._entries(network)

        def quickly(at: int) -> Served:
            own, part = stack.own_point(at, point), stack.parts[at]
            if self.network is not None and (known := self.best[at].shadow) is not None:
                own = own._replace(shadow=np.where(self.network[part.stage], known, own.shadow))
            volume = state.volume[stack.layout.members[at].zones]
            return serve(part, network[part.stage].copy(), own, volume, self.seed)

        self._forget()
        done, size = 0, 2
        while done < len(found):
            batch = self._order[done : done + size]
            new = [at for at in batch if found[at] is None]
            for at, served in zip(new, stack.by_period.map(quickly, new), strict=True):
                found[at] = self._served[at, network[stack.stage_of[at]].tobytes()] = served
                state.work += served.work
            done, size = done + size, min(2 * size, PERIODS.most_at_once)
            for at in batch if may_give_up else ():
                if (own := found[at]) and own.solution is None:
                    self._order.insert(0, self._order.pop(self._order.index(at)))
                    return at
            if may_give_up and self._is_beaten(network, found):
                return None
        self._offer(network, [own for own in found if own])
        return None

    def _is_beaten(self, network: Flags, found: list[Served | None]) -> bool:
        """Whether the periods served so far make it plain that the incumbent is better."""
        stack, known = self.stack, [at for at, own in enumerate(found) if own and own.solution]
        if (
            self.network is None
            or stack.stages > 1
            or not PERIODS.least_sample <= len(known) < len(found)
        ):
            return False
        gain = np.array([own.value - self.best[at].value for at in known if (own := found[at])])
        weight = stack.weight[known]
        rest = 1 - weight.sum()
        hope = weight.dot(gain) + rest * (
            gain.mean() + PERIODS.deviations * gain.std() / math.sqrt(len(gain))
        )
        return bool(
            hope < self.schedule.cost[network].sum() - self.schedule.cost[self.network].sum()
        )

    def _forget(self) -> None:
        """Plans take memory, so the oldest go. What a search has learnt stays longer."""
        zones = len(self.state.volume) / len(self.stack.parts)
        most = max(2 * len(self.stack.parts), int(PERIODS.zones_kept / (zones + 100)))
        if len(self._served) > 2 * most:
            recent = sorted(self._served, key=lambda key: self._served[key].steps > 0)[-most:]
            self._served = {key: self._served[key] for key in recent}
            for at, own in enumerate(self.best if self.network is not None else ()):
                assert self.network is not None
                self._served[at, self.network[self.stack.stage_of[at]].tobytes()] = own

    def _offer(self, network: Flags, found: list[Served]) -> None:
        solutions, weight = tuple(own.solution for own in found if own.solution), self.stack.weight
        if len(solutions) < len(found):
            return
        cost = self.schedule.cost[network]
        value = float(weight.dot([own.value for own in solutions]) - cost.sum())
        if value > self.state.value:
            turnover = float(weight.dot([own.turnover for own in solutions]) + np.abs(cost).sum())
            plan = new_snapshot(0, 0)._replace(is_open=network[self.stack.stage_of].ravel())
            self.network, self.best = network, found
            self.state.accept(Solution(plan, value, value, np.empty(0), turnover, parts=solutions))

    def adopt(self, plans: list[Snapshot], solutions: list[Solution | None]) -> None:
        """Start from a caller's plans, each with its solution where it still fits."""
        stack = self.stack
        network = np.zeros(self.schedule.status.shape, dtype=bool)
        np.logical_or.at(network, stack.stage_of, [plan.is_open for plan in plans])
        network = self.networks.ordered(network)
        for at, (plan, solution) in enumerate(zip(plans, solutions, strict=True)):
            if solution is not None and (plan.is_open == network[stack.stage_of[at]]).all():
                self._served[at, plan.is_open.tobytes()] = Served(solution, math.inf, plan.shadow)
        self.allocate(network)

    def _network_of(self, is_open: Flags) -> Flags:
        return is_open[: self.schedule.status.size].reshape(self.schedule.status.shape).copy()

    def settle_sites(self, point: Point, is_open: Flags) -> float:
        """Offer the best plans found on just this network, and return a bound on it."""
        network = self._network_of(is_open)
        if not self.schedule.limits.allow(network.ravel()):
            return -math.inf
        self._serve_all(network, point, False)
        return self.look_closer(network)

    def is_settled(self, is_open: Flags) -> bool:
        return not self._unsettled([own for own in self._entries(self._network_of(is_open)) if own])

    def _gap(self, found: list[Served]) -> float:
        """The gap that each period may leave."""
        stack, state = self.stack, self.state
        if state.best is None:
            return PERIODS.gap_share * stack.gap
        sizes = [
            abs(own.value - part.cost_of_serving_none)
            for own, part in zip(self.best, stack.parts, strict=True)
        ]
        return PERIODS.gap_share * min(
            state.allowance(abs(state.value)) / (stack.weight.dot(sizes) or 1.0), 1.0
        )

    def _unsettled(self, found: list[Served]) -> list[int]:
        gap, parts = self._gap(found), self.stack.parts
        return [
            at
            for at, own in enumerate(found)
            if not own.is_settled
            and not (
                own.solution
                and own.bound - own.value <= gap * abs(own.value - parts[at].cost_of_serving_none)
            )
        ]

    def look_closer(self, network: Flags, work: float = math.inf) -> float:
        """Search the periods on this network, each for twice as long as before. Returns a bound."""
        stack, state, found = self.stack, self.state, [own for own in self._entries(network) if own]
        gap, cost, last_work = (
            self._gap(found),
            self.schedule.cost[network].sum(),
            state.work + work,
        )

        def bound() -> float:
            bounds: Floats = np.array([own.bound for own in found])
            if bounds.min() == -math.inf:
                return -math.inf
            return float(stack.weight.dot(bounds) - cost + 1e-13 * stack.weight.dot(np.abs(bounds)))

        def search(at: int) -> None:
            steps = max(2 * found[at].steps, PERIODS.first_steps)
            search_on(
                stack.parts[at],
                network[stack.stage_of[at]].copy(),
                found[at],
                gap,
                steps,
                self.seed + steps,
            )

        waiting = sorted(
            self._unsettled(found), key=lambda at: (found[at].steps, found[at].solution is not None)
        )
        try:
            while waiting and bound() > state.cutoff and state.work < last_work:
                batch, waiting = waiting[:2], waiting[2:]
                stack.by_period.map(search, batch)
                state.work += sum(found[at].work for at in batch)
        finally:
            self._offer(network, found)
        return bound()
