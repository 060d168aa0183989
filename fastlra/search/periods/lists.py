"""Short lists for all periods. Each period lists its own lanes, in its own money."""

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.chain_lists import ChainLists
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.bounds.side import Vectors
from fastlra.lanes.network import Lanes, Network
from fastlra.pricing.curves import Curves
from fastlra.search.periods.stack import Stack


class StackLists:
    def __init__(self, stack: Stack, lists: list[CandidateLists | ChainLists]) -> None:
        self.stack, self._lists = stack, lists
        self.pins = np.concatenate([own.pins for own in lists])

    def again(
        self,
        curves: Curves,
        network: Network,
        old_lanes: Lanes,
        point: Point,
        pins: Ints | None = None,
        kept: Lanes | None = None,
        highest_floor: Floats | None = None,
    ) -> tuple[Network, None]:
        members = self.stack.layout.members
        return self.around(
            network, [own.own_lanes(old_lanes) for own in members], point, highest_floor
        ), None

    def around(
        self,
        network: Network,
        old_lanes: list[Lanes],
        point: Point,
        highest_floor: Floats | None = None,
    ) -> Network:
        stack, members = self.stack, self.stack.layout.members

        def listed(at: int) -> Network:
            own, curves = members[at], stack.parts[at].valuation.curves
            highest = None if highest_floor is None else highest_floor[own.sites] / own.weight
            terms = old_lanes[at], stack.own_point(at, point), None, None, highest
            found = self._lists[at].again(curves, stack.own_network(at, network, False), *terms)[0]
            start, zones, costs = found.lanes
            return found._replace(
                lanes=Lanes(np.diff(start), zones + np.int32(own.zones.start), costs * own.weight),
                shadow_floor=found.shadow_floor * own.weight,
                floor=found.floor * own.weight,
                price_floor=found.price_floor * own.weight if own.chain else np.empty(0),
            )

        parts = stack.by_period.each(listed, len(members))
        counts, zones, costs = map(np.concatenate, zip(*(own.lanes for own in parts), strict=True))
        return network._replace(
            lanes=Lanes(np.append(0, counts.cumsum()), zones, costs),
            shadow_floor=np.concatenate([own.shadow_floor for own in parts]),
            floor=np.concatenate([own.floor for own in parts]),
            is_complete=all(own.is_complete for own in parts),
            price_floor=np.concatenate([own.price_floor for own in parts]),
        )

    def make_room(self, relaxation: Relaxation) -> bool:
        """True if floors stop the steps of periods that weigh a quarter of all."""
        stack, dual, pinched = self.stack, relaxation.dual, 0.0
        assert relaxation.side is not None
        for at, (own, lists) in enumerate(zip(stack.layout.members, self._lists, strict=True)):
            of_zones = {
                key: getattr(dual, key)[own.zones] for key in ("centre", "weight", "direction")
            }
            some = dual._replace(
                shadow=dual.shadow[own.sites], openness=dual.openness[own.sites], **of_zones
            )
            network = stack.own_network(at, relaxation.network, False)
            if isinstance(lists, ChainLists):
                rows = len(dual.centre) + stack.layout.own_rows(at)
                vectors = Vectors._make(vector[rows] for vector in relaxation.side.vectors)
                pinched += own.pace * lists.widen(network, some, vectors)
            else:
                pinched += own.pace * lists.widen(network, some)
        return pinched >= 0.25 * sum(own.pace for own in stack.layout.members)
