"""Choices of what is open in each stage, from the relaxation and from what periods lack."""

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.bounds.relaxation import Relaxation
from fastlra.heuristics.construct.covering import covering_sites
from fastlra.heuristics.construct.rounding import rounded, rounded_chain
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.search.periods.stack import Stack
from fastlra.search.state import SearchState


class Networks:
    """A network is stages × the sites and then the plants, with True for what is open."""

    def __init__(self, stack: Stack, state: SearchState) -> None:
        self.stack, self.state, self.schedule = stack, state, stack.schedule

    def rounded(self, relaxation: Relaxation, threshold: float = 0.5) -> Flags:
        """Stage by stage, each keeping what those before it imply."""
        stack, dual, value = self.stack, relaxation.dual, self.stack.by_stage(relaxation.dual.value)
        status = relaxation.network.status[: value.size].reshape(value.shape).copy()
        start = relaxation.network.lanes.start
        for stage, (part, own) in enumerate(
            zip(stack.parts[: stack.stages], stack.layout.members, strict=False)
        ):
            network = stack.own_network(stage, relaxation.network)._replace(
                status=status[stage].copy()
            )
            some = dual._replace(
                centre=dual.centre[own.zones],
                value=value[stage],
                shadow=dual.shadow[own.sites],
                flow=dual.flow[start[own.sites.start] : start[own.sites.stop]],
                openness=dual.openness[own.sites],
            )
            terms = network, some, self.state.volume[own.zones], threshold
            is_open = (
                rounded(*terms) if part.chain is None else rounded_chain(part.chain, *terms)
            ).is_open
            status[stage] = np.where(is_open, OPEN, CLOSED)
            if (implied := self.schedule.implied(status)) is not None:
                status = implied
        return status == OPEN

    def ordered(self, network: Flags) -> Flags:
        """With the statuses kept, and with whatever it takes to keep the stages in order."""
        schedule = self.schedule
        network = (schedule.status == OPEN) | (network & (schedule.status != CLOSED))
        own = np.logical_or.accumulate(np.where(schedule.is_existing, network[::-1], network))
        return np.where(schedule.is_existing, own[::-1], own)

    def _favourites(self, network: Flags, at: int) -> Ints:
        """The sites and plants that a period could be given, the relaxation's favourites first."""
        stack, dual, stage = self.stack, self.state.relaxation.dual, self.stack.stage_of[at]
        order = np.lexsort(
            (-stack.by_stage(dual.value)[stage], -dual.openness[stack.layout.members[stage].sites])
        )
        may_open = (
            ~network[stage] & (self.schedule.status[stage] == FREE) & (stack.capacity[at] > 0)
        )
        return order[may_open[order]]

    def _with_one_more(self, network: Flags, at: int, is_plant: bool) -> Flags | None:
        for site in self._favourites(network, at):
            if (site >= self.stack.sites) == is_plant:
                more = network.copy()
                more[self.stack.stage_of[at], site] = True
                if self.schedule.limits.allow((more := self.ordered(more)).ravel()):
                    return more
        return None

    def with_room(self, network: Flags) -> Flags:
        """With enough capacity at each level for every period's required volume."""
        stack = self.stack
        for is_plant in (False, True)[: 1 + (stack.width > stack.sites)]:
            level = slice(stack.sites, None) if is_plant else slice(stack.sites)
            while True:
                held = (stack.capacity * network[stack.stage_of])[:, level].sum(axis=1)
                at = int((stack.required_volume - held).argmax())
                if stack.required_volume[at] <= held[at]:
                    break
                if (more := self._with_one_more(network, at, is_plant)) is None:
                    break
                network = more
        return network

    def repaired(self, network: Flags, at: int) -> Flags:
        """With what a period that did not fit is most likely to lack."""
        part, more, sites = self.stack.parts[at], network.copy(), self.stack.sites
        if part.instance.any_required:
            more[part.stage, :sites] = covering_sites(
                part.instance, network[part.stage, :sites].copy(), False, self.state.rng
            )
        if (more == network).all():
            for is_plant in (False, True)[: 1 + (part.chain is not None)]:
                more = own if (own := self._with_one_more(more, at, is_plant)) is not None else more
        return more
