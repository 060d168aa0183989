"""The branches on regions that a tree has made, so that a later search need not seek them.

Both sides of every branch are kept, pruned or not. So the leaves hold every plan of any problem
with the same limits on sites, and each node is bounded again.
"""

import copy
from collections.abc import Iterator

import numpy as np

from fastlra.bounds.multipliers import at_costs, on_curves, rises_of
from fastlra.bounds.relaxation import Point
from fastlra.lanes.site_limits import SiteLimits
from fastlra.pricing.curves import Curves
from fastlra.search.nodes import Node, Path
from fastlra.search.regions import Regions, Split

# The nodes' multipliers, in all. Later branches are not kept.
_MOST_KEPT = 6_000_000


class Outline:
    def __init__(self, regions: Regions, limits: SiteLimits) -> None:
        self.regions, self._limits = regions, limits
        self._splits: dict[Path, Split] = {}
        # Each node's point, with `rises_of` its multipliers in their place.
        self._points: dict[Path, Point] = {}

    @property
    def size(self) -> int:
        return len(self._points)

    def copied_for(self, limits: SiteLimits) -> "Outline | None":
        """A copy to go on with. None if it has no branch, or the limits on sites have changed."""
        if not (self._splits and all(map(np.array_equal, limits, self._limits))):
            return None
        twin = Outline(copy.deepcopy(self.regions), limits)
        twin._splits, twin._points = dict(self._splits), dict(self._points)
        return twin

    def add(self, node: Node, split: Split, curves: Curves) -> None:
        """Keep a branch, if those above it are kept. Its sides start from the node's point."""
        is_kept = node.path in self._points or not node.path
        if is_kept and not node.is_narrowed and len(self._points) * len(curves.axis) < _MOST_KEPT:
            self._splits[node.path], point = split, _in_rises(curves, node.point)
            self._points |= {(*node.path, side): point for side in (0, 1)}

    def note(self, node: Node, curves: Curves, point: Point) -> None:
        """Keep the `point` that a node's steps have come to."""
        if node.path in self._points and not node.is_narrowed:
            self._points[node.path] = _in_rises(curves, point)

    def has_split(self, node: Node) -> bool:
        return node.path in self._splits and not node.is_narrowed

    def children(self, node: Node, curves: Curves) -> Iterator[Node]:
        """The two sides of a node that `has_split`, with no lanes, at their old multipliers."""
        own = node.point
        sides = self.regions.sides(self._splits[node.path], node.network, node.counts)
        for side, (network, counts) in enumerate(sides):
            old = self._points[path := (*node.path, side)]
            multiplier = at_costs(curves, on_curves(curves, curves.origin + old.multiplier), 0.0)[0]
            # A site that was shut there had no price.
            shadow = np.where(old.shadow != 0, old.shadow, own.shadow)
            rows = old.row_price if len(old.row_price) == len(own.row_price) else own.row_price
            point = Point(multiplier, shadow, rows, own.weight)
            child = Node(node.bound, network.unlisted(), point, counts, moves_sites=True)
            yield child._replace(depth=node.depth + 1, path=path)


def _in_rises(curves: Curves, point: Point) -> Point:
    return Point(rises_of(curves, point.multiplier), point.shadow, point.row_price)
