"""What the best network for the average period would lose, in words."""

import logging

from fastlra.model.periods_result import PeriodsResult
from fastlra.model.result import OPTIMAL_GAP, Status, money
from fastlra.report.amounts import with_currency
from fastlra.report.page import percent
from fastlra.report.periods_tables import changed_names
from fastlra.report.style import MOST_NAMED
from fastlra.studies.average_period import AverageDesign, average_design, has_same_zones
from fastlra.studies.sweep.wording import listed

logger = logging.getLogger("fastlra.report")


def average_words(result: PeriodsResult) -> list[str]:
    """The finding and then its details; or nothing, where the question does not arise."""
    periods = result.periods
    if result.plans is None or periods._stage_of.any() or len(set(map(id, periods.problems))) < 2:
        return []
    if not has_same_zones(periods):
        return ["There is no average period, as the periods differ in their zones or products."]
    if result.status == Status.INTERRUPTED:
        return ["This comparison is left out, as the search was interrupted."]
    try:
        return described(result, average_design(result))
    except KeyboardInterrupt:
        return ["This comparison is left out, as it was interrupted."]
    except Exception as error:
        logger.debug("The average period failed", exc_info=True)
        return [f"This comparison is left out, as it could not be made ({error!s:.300})."]


def described(result: PeriodsResult, design: AverageDesign) -> list[str]:
    average = design.average
    if average is None:
        return ["The average period has no plan, though each period has one."]
    if average.plan is None:
        return ["No network for the average period was found in the short time allowed."]
    basis = (
        "The average period has the weighted mean of each number. What has no mean, such as a "
        "rule, is as in the weightiest period."
    )
    name = "The best network for the average period"
    if average.gap > OPTIMAL_GAP:
        name = "The best network found for the average period"
        basis += f" Its network is within {percent(average.gap)} of the best for that period."
    if design.held is result:
        return [f"{name} is this same one, so it would lose nothing.", basis]
    assert result.plans is not None
    words = [
        f"{verb} {table._NOUN}{'s' * int(own.sum() > 1)} {changed_names(table, own)}"
        for table, ours, theirs in (
            (average.problem.sites, result.plans[0].site_is_open, average.plan.site_is_open),
            (average.problem.plants, result.plans[0].plant_is_open, average.plan.plant_is_open),
        )
        if table is not None
        for verb, own in (("opens", theirs & ~ours), ("does without", ours & ~theirs))
        if own.any()
    ]
    return [
        f"{name} {_outcome(result, design)}",
        f"Against this plan, it {'; it '.join(words)}.",
        basis,
    ]


def _outcome(result: PeriodsResult, design: AverageDesign) -> str:
    periods, held = result.periods, design.held
    if design.misfits:
        rest = f" Time ran out before {design.undecided:,} more were decided."
        names = listed(periods.display_names(), design.misfits, MOST_NAMED)
        return f"would not fit: it has no plan in {names}.{rest * bool(design.undecided)}"
    if held is None:
        return "would not fit all the periods, though time ran out before one could be named."
    if held.plans is None:
        return "may not fit: no plans were found on it in the short time allowed."
    sign = -1 if periods.minimises_cost else 1
    least, most = (sign * (result.objective - own) for own in (held.bound, held.objective))

    def amount(loss: float) -> str:
        share = f" ({100 * loss / abs(result.objective):.3g}%)" if result.objective else ""
        return with_currency(money(loss), periods.problems[0].currency) + share

    if abs(most) <= (rounding := 1e-9 * abs(result.objective)) and least >= -rounding:
        return "would do just as well."
    if most < -rounding:
        return f"does better than this plan, by {amount(-most)}. Solve again with a smaller gap."
    if least <= rounding:
        return (
            f"would lose at most {amount(max(most, 0.0))}. Its solve left a gap, so it may lose "
            "nothing."
        )
    if most - least <= 1e-3 * most:
        return f"would lose {amount(most)} against this plan."
    return (
        f"would lose between {amount(least)} and {amount(most)} against this plan. That range is "
        "the gap that its solve left."
    )
