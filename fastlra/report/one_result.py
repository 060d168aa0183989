"""The check that a chart of one plan was not given several."""

from fastlra.model.one_period import refuse_periods


def refuse_several(result: object) -> None:
    advice = "for period k, give it price_network(periods.problems[k], result.plans[k])"
    refuse_periods("this chart", advice, result)
