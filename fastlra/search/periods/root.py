"""The root of a search of several periods, where it differs from that of one."""

import math

import numpy as np

from fastlra.arrays import Floats, Indices
from fastlra.bounds.candidates import Radii
from fastlra.bounds.multipliers import weights_by_radius
from fastlra.plans.valuation import Valuation
from fastlra.search.infeasible import worst_value
from fastlra.search.parameters import ROOT
from fastlra.search.periods.lists import StackLists
from fastlra.search.root import Root, cuts_of
from fastlra.search.state import SearchState
from fastlra.search.tracker import Tracker


class PeriodsRoot(Root):
    def __init__(self, state: SearchState, lists: StackLists, tracker: Tracker) -> None:
        self.stack = lists.stack
        super().__init__(self.stack.parts[0].instance, state, lists, tracker)

    def _worst_value(self) -> float:
        stack = self.stack
        worst = [worst_value(part.instance, part.chain) for part in stack.parts]
        return float(stack.weight.dot(worst) - 1.01 * stack.schedule.cost.clip(0).sum())

    def _weights(self, radii: Radii) -> Floats:
        members = self.stack.layout.members
        zones = [own.zones.stop - own.zones.start for own in members]
        excess, pace = (
            radii.excess / self.stack.weight.repeat(zones),
            np.repeat([own.pace for own in members], zones),
        )
        usual = np.median(excess[excess > 0]) if excess.any() else 1.0
        return weights_by_radius(self.state.volume * pace, excess / usual)

    def _cuts(self, openness: Floats) -> list[tuple[Indices, int]]:
        """Each stage's, from the lanes of its leader."""
        stack, cuts = self.stack, []
        for stage, part in enumerate(stack.parts[: stack.stages]):
            first = stage * stack.width
            found = cuts_of(part.instance, openness[first:], ROOT.cut_work // stack.stages)
            cuts += [(sites + np.int32(first), least) for sites, least in found]
        return cuts

    def refine_curves(self) -> bool:
        state, stack, best = self.state, self.stack, self.state.best
        if best is None:
            return False
        pairs = [
            (part, own)
            for part, own in zip(stack.parts, best.parts, strict=True)
            if part.valuation.can_refine(own.plan)
        ]
        error = sum(part.weight * part.valuation.chord_error(own) for part, own in pairs)
        if (allowed := state.allowance(abs(state.value))) * ROOT.chords_share < error:
            growth = max(math.sqrt(error / (ROOT.chords_aim * allowed + 1e-300)), 2)
            nodes = growth * max(part.valuation.nodes for part, _ in pairs)
            stack.tabulate(nodes, [own.plan for own in best.parts])
            state.valuation = Valuation(
                stack.curves(), state.valuation.capacity, None, state.valuation.zones
            )
            state.restart(state.network, None, state.relaxation.point, ROOT.first_factor)
            self.descend(ROOT.first_steps)
            return True
        return False
