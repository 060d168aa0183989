"""Anneal when sites open and shut, on the flows of several periods at once.

Each period has a copy of each site. A site's *span* is the count of stages in which it is open: the
last so many if it is new, and the first so many if it exists.
"""

import math
from typing import NamedTuple

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.paths import Transport, balance
from fastlra.heuristics.sites.flow_moves import MOVE_WORK, close_site, keep_or_undo, open_site, pick
from fastlra.lanes.site_limits import SiteLimits, clear_counts, tally
from fastlra.rng import Rng, uniform
from fastlra.runtime.jit import inline, inner, kernel


class StageTerms(NamedTuple):
    # For each period of the model.
    stage_of: Ints
    # For each site, with its least and greatest span.
    is_existing: Flags
    fewest: Ints
    most: Ints
    # On stages × sites.
    limits: SiteLimits
    counts: Ints
    required_volume: Floats
    # Stages × sites, from the relaxation. A better network has more than `least_value`.
    value: Floats
    least_value: float
    heat: float
    # Over the work, the heat falls to this share.
    cooling: float


@inline
def _turn_of(terms: StageTerms, site: int, stage: int) -> int:
    """The site is open in this stage if its span is greater."""
    return stage if terms.is_existing[site] else len(terms.value) - 1 - stage


@inner
def _draw(net: Transport, terms: StageTerms, rng: Rng, spans: Ints) -> None:
    """Change up to three pairs of sites. One of each pair opens for longer, and one for shorter."""
    sites, roll = len(spans), uniform(rng)
    for _ in range(1 + (roll > 0.5) + (roll > 0.88)):
        roll, way = uniform(rng), uniform(rng)
        entering = pick(net, rng, 0, -1, -1) if roll > 0.1 else -1
        level = net.sites[entering].level if entering >= 0 else -1
        leaving = pick(net, rng, 1, entering if way < 0.85 else -1, level) if roll < 0.9 else -1
        one, other, way = entering % sites, leaving % sites, uniform(rng)
        if entering >= 0 and leaving >= 0 and way < 0.6:
            spans[one], spans[other] = spans[other], spans[one]
            continue
        if entering >= 0:
            turn = _turn_of(terms, one, terms.stage_of[entering // sites])
            spans[one] = spans[one] + 1 if uniform(rng) < 0.4 else turn + 1
        if leaving >= 0:
            turn = _turn_of(terms, other, terms.stage_of[leaving // sites])
            spans[other] = spans[other] - 1 if uniform(rng) < 0.4 else turn
    for site in range(sites):
        spans[site] = min(max(spans[site], terms.fewest[site]), terms.most[site])


@inner
def _standing(net: Transport, terms: StageTerms, spans: Ints) -> tuple[int, float, float]:
    """By how much these spans break the limits and lack capacity, and their value."""
    sites, violation, lack, value = len(spans), clear_counts(terms.limits, terms.counts), 0.0, 0.0
    for site in range(sites):
        for stage in range(len(terms.value) if spans[site] else 0):
            if _turn_of(terms, site, stage) < spans[site]:
                violation += tally(terms.limits, terms.counts, stage * sites + site, 1)
                value += terms.value[stage, site]
    for period in range(len(terms.stage_of)):
        held, supplied = 0.0, 0.0 if net.sites[sites - 1].level else math.inf
        for site in range(sites):
            if spans[site] and _turn_of(terms, site, terms.stage_of[period]) < spans[site]:
                own = net.sites[period * sites + site]
                held, supplied = (
                    held + own.capacity * (1 - own.level),
                    supplied + own.capacity * own.level,
                )
        lack += max(terms.required_volume[period] - min(held, supplied), 0.0)
    return violation, lack, value


@kernel
def anneal_stages(
    net: Transport, terms: StageTerms, rng: Rng, work: int, spans: Ints, trial: Ints, best: Ints
) -> float:
    """Go on from flows that fit `spans`. Returns the least cost met, with its spans in `best`."""
    totals, sites = net.totals[0], len(spans)
    first_work, move_work = totals.work, MOVE_WORK * len(net.lanes)
    record = cost = balance(net, math.inf, totals.work + move_work)
    if math.isnan(cost) or not keep_or_undo(net, True):
        return math.inf
    violation, lack, value = _standing(net, terms, spans)
    while totals.work < first_work + work:
        totals.work += 300 + sites * (2 + len(terms.stage_of))
        heat = terms.heat * terms.cooling ** ((totals.work - first_work) / work)
        loss, is_new = -heat * math.log(1 - uniform(rng)) - 1e-12 * abs(cost), False
        for site in range(sites):
            trial[site] = spans[site]
        _draw(net, terms, rng, trial)
        for site in range(sites):
            is_new |= trial[site] != spans[site]
        found = _standing(net, terms, trial)
        is_likely = found[2] + loss >= min(terms.least_value, value)
        if not (is_new and found[0] <= violation and found[1] <= lack and is_likely):
            continue
        for opens in (True, False):
            for index in range(len(terms.stage_of) * sites):
                period, site = divmod(index, sites)
                is_wanted = _turn_of(terms, site, terms.stage_of[period]) < trial[site]
                if opens and is_wanted and not net.sites[index].is_open:
                    open_site(net, index)
                elif not (opens or is_wanted) and net.sites[index].is_open:
                    close_site(net, index)
        new_cost = balance(net, cost + loss, totals.work + move_work)
        if not keep_or_undo(net, new_cost <= cost + loss):
            break
        if new_cost <= cost + loss:
            cost, (violation, lack, value) = new_cost, found
            for site in range(sites):
                spans[site] = trial[site]
                best[site] = trial[site] if cost < record else best[site]
            record = min(record, cost)
    return record
