"""The joint method on several periods."""

from contextlib import suppress

from fastlra.errors import InfeasibleError
from fastlra.model.plan import Plan
from fastlra.plans.settlement import Settlement
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Solution
from fastlra.search.joint import run_phases, solve_jointly
from fastlra.search.parameters import PERIODS
from fastlra.search.periods.context import PeriodsContext
from fastlra.search.periods.parts import Part
from fastlra.search.periods.planners import PERIODS_HEURISTICS
from fastlra.search.periods.root import PeriodsRoot
from fastlra.search.periods.serving import decided
from fastlra.search.periods.stack import Stack
from fastlra.search.periods.start import begin_periods
from fastlra.search.planning import Planning
from fastlra.search.tracker import Stop, Tracker


def solve_stack(stack: Stack, tracker: Tracker, seed: int, warm_start: list[Plan] | None) -> None:
    """Search until the tracker stops it, or nothing more can be done. Plans go by period."""
    state, lists, first = begin_periods(stack, tracker, seed, solve_jointly)
    root, context = PeriodsRoot(state, lists, tracker), PeriodsContext(stack, state, seed, first)
    if warm_start is not None:
        plans = [
            part.prepared.snapshot(part.instance, warm_start[part.periods[0]])
            for part in stack.parts
        ]
        context.server.adopt(plans, list(map(_settled, stack.parts, plans)))
    planning = Planning(context, tracker.ledger, None, PERIODS_HEURISTICS)
    if state.best is not None:
        tracker.report()
    run_phases(root, planning)
    if root.is_hopeless and state.best is None:
        # The proof stands if time runs out while the period at fault is sought.
        with suppress(Stop):
            for at in [*range(len(stack.parts))] * PERIODS.rounds_alone:
                context.server.alone(at)
        raise InfeasibleError(
            "no one network serves all the periods under their rules, though none was found to be "
            "impossible alone. Periods in one stage share their open sites and plants, a new one "
            "stays open once it opens, and an existing one stays shut once it shuts"
        )


def _settled(part: Part, plan: Snapshot) -> Solution | None:
    instance, chain = decided(part, plan.is_open)
    if instance.rules and instance.rules.is_split:
        return None
    if chain is not None:
        return Settlement(instance, chain.supply, part.valuation).whole(plan).solution
    return part.valuation.settle(instance.network(plan.lanes()), plan)
