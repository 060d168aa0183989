"""Exact prices for a given assignment where plants are scarce.

The zones of one site and commodity face one price of supply and room. Pricing them near a guess
gives points on their curve of revenue against volume. A linear programme shares the plants out
along those curves, and its duals are the next guess. Each guess is a bound too.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.lanes.supply import Supply
from fastlra.model.surcharge import Mix
from fastlra.model.tolerance import TOLERANCE
from fastlra.plans.routing import Limits, Options, Routing, route
from fastlra.pricing.batch import Pricer
from fastlra.pricing.filling import Served, fill_sites
from fastlra.pricing.newton import BOUND, ONLINE_ORDER, PROFIT, STORE_ORDER

_MOST_ROUNDS = 40
# The first points lie this share of the usual top price to each side of the guess.
_FIRST_REACH = 0.004
# The reach grows or shrinks by this factor in a round.
_FACTOR = 4.0


class Assigned(NamedTuple):
    """The served zones, with their least volumes, and their costs before any price of supply."""

    zone: Ints
    site: Ints
    cost: Floats
    least: Floats


class Rationed(NamedTuple):
    # The zones' answers at their `Assigned` costs. None if they cannot earn what was asked.
    answers: Floats | None
    routing: Routing | None
    # On the zones' profit less the cost of supply.
    bound: float


def ration(
    pricer: Pricer,
    supply: Supply,
    is_open: Flags,
    served: Assigned,
    capacity: Floats,
    guess: tuple[Floats, Floats],
    accuracy: float,
    to_beat: float,
) -> Rationed:
    """The least volumes must fit. `guess` has the sites' and the plants' shadow prices."""
    width, zone, mix = supply.shape[1], served.zone, supply.mix
    # A zone that sells nothing has no commodity, and may go with any.
    commodity = np.append(mix.product, 0)[mix.start[zone]]
    cells, group = np.unique(served.site * width + commodity, return_inverse=True)
    (site, commodity), count = np.divmod(cells, width), len(cells)
    plants, least = np.flatnonzero(is_open), np.bincount(group, served.least, count)
    cost = supply.costs(plants, site, commodity)
    tops = pricer.table[0, zone] / pricer.table[1, zone]
    # No unit of stock earns this much.
    top, reach = 1e3 * float((tops + pricer.table[7, zone]).max()), _FIRST_REACH * np.median(tops)
    reach = max(reach, 1e-9 * top, 1e-200)
    room = np.where(np.isin(np.arange(len(capacity)), site), capacity, 0.0)
    held = np.append(
        room,
        supply.given_capacity * is_open
        if is_open.all()
        else np.where(is_open, supply.given_capacity, 0.0),
    )
    shadow = np.where(
        (held < math.inf) & np.append(room == capacity, is_open), np.append(*guess), 0.0
    ).clip(0, top)

    def priced(extra: Floats) -> tuple[Floats, Floats, float]:
        """Each group's volume and profit before the `extra` cost, and a bound on all after it."""
        answers = pricer.best(zone, served.cost + extra[group])
        volume = np.bincount(group, answers[STORE_ORDER] + answers[ONLINE_ORDER], count).astype(
            float
        )
        earned = np.bincount(group, answers[PROFIT], count) + extra * volume
        return volume, earned, float(answers[BOUND].sum())

    volumes, values, bound = list[Floats](), list[Floats](), math.inf
    for _ in range(_MOST_ROUNDS):
        of_plants = (cost + shadow[len(room) + plants, None]).min(axis=0, initial=math.inf)
        extra = np.minimum(shadow[site] + of_plants, top)
        volume, earned, found = priced(extra)
        found += (1 + 1.01 * TOLERANCE) * float(shadow[shadow > 0].dot(held[shadow > 0]))
        if (bound := min(bound, found)) < to_beat:
            return Rationed(None, None, bound)
        volumes.append(volume), values.append(earned)  # type: ignore[func-returns-value]
        for side in (np.maximum(extra - reach, 0.0), extra + reach):
            volume, earned, _ = priced(side)
            volumes.append(volume), values.append(earned)  # type: ignore[func-returns-value]
        # Past the dearest point a unit less is taken to lose a great deal, so some shares fit.
        lowest = np.argmin(volumes, axis=0), np.arange(count)
        cut = np.maximum(np.array(volumes)[lowest] - least, 0.0)
        units = np.append(volumes, least).astype(float)
        value = np.append(values, np.array(values)[lowest] - top * cut).reshape(-1, count)
        every = np.tile(np.arange(count), len(value))
        own = Mix.of_one(commodity[every], every >= 0)
        # Differences from the latest point keep the programme's numbers small.
        gains = (value - values[-3]).ravel()
        options = Options(
            every, site[every], units, gains, own, every >= 0, np.ones(count, dtype=bool)
        )
        routing = route(
            supply, is_open, np.zeros(supply.shape), options, Limits(capacity, 0 * room.clip(0, 1))
        )
        if routing.answer.x is None:
            return Rationed(None, None, bound)
        size = float(np.abs(values[-3]).sum())
        if bound - (routing.answer.value + values[-3].sum()) <= accuracy * size:
            break
        move = np.append(routing.site_price, routing.plant_price) - shadow
        is_far = np.abs(move).max() > 2 * reach
        shadow = shadow + move.clip(-_FACTOR * reach, _FACTOR * reach)
        reach *= _FACTOR if is_far else 1 / _FACTOR
        if reach < 1e-13 * top:
            break
    # A hair above the least volume, where only the top prices would be sure to fit.
    allotted = np.maximum(np.bincount(every, routing.taken * units, count), least * (1 + 1e-11))
    items = Served(zone, group, served.cost, np.ones(len(zone)))
    return Rationed(fill_sites(pricer, items, allotted, extra, 0 * extra).answers, routing, bound)
