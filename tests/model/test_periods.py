"""Joining problems into periods, and valuing their plans."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastlra
from fastlra import FixedZones, InputError, Periods, Plants, Problem, Sites

SITES = Sites(
    100, [7, 50], running_cost=[3, 5], existing=[True, False], closing_cost=20, name=["old", "new"]
)
LOW = Problem(FixedZones([10, 20]), SITES, [[1, 2], [4, 1]])
HIGH = LOW.replace(zones=FixedZones([30, 40]), horizon=2)
PRICED = LOW.replace(zones=fastlra.Zones([100, 100], 5))
SOLD = LOW.replace(zones=FixedZones([10, 20], price=9))


def two(first=LOW, second=HIGH, **options):
    return Periods([first, second], **{"name": ["May", "Dec"]} | options)


def with_sites(**changes):
    return HIGH.replace(sites=SITES.replace(**changes))


def plans_on(periods, *networks):
    pairs = zip(periods.problems, networks, strict=True)
    return tuple(fastlra.price_network(*pair).plan for pair in pairs)


def result_of(periods, *networks):
    plans = plans_on(periods, *networks) if networks else None
    cost = fastlra.evaluate(periods, plans).objective if plans else math.inf
    return fastlra.PeriodsResult(plans, cost, 100.0, fastlra.Status.STALLED, 0.5, 3, (), periods)


def test_one_value_stands_for_all_periods():
    periods = Periods(iter([LOW, HIGH]), weight=0.5)
    assert (periods.problems, periods.stage, periods.name) == ((LOW, HIGH), None, None)
    assert periods.weight.tolist() == [0.5, 0.5]
    assert periods.display_names() == ("P1", "P2")
    assert repr(two(stage=[9, 1])) == "<Periods: 2 in 2 stages, 2 sites>"


def test_periods_copy_their_input_and_cannot_be_changed():
    weight = np.array([1.0, 2.0])
    periods = two(weight=weight)
    weight[0] = 5
    assert periods.weight.tolist() == [1, 2]
    with pytest.raises(AttributeError, match="replace"):
        periods.weight = 3
    with pytest.raises(ValueError, match="read-only"):
        periods.weight[0] = 3


def test_pickling_and_replace_keep_the_rest():
    twin = pickle.loads(pickle.dumps(two(LOW, LOW, stage=[4, 2]).replace(weight=[1, 3])))
    assert (twin.weight.tolist(), twin.stage.tolist()) == ([1, 3], [4, 2])
    assert twin.name == ("May", "Dec")
    assert twin.problems[0] is twin.problems[1]


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ({"weight": [1, -1]}, "weight of period 'Dec' is -1"),
        ({"weight": [math.nan, 1]}, "weight of period 'May'"),
        ({"weight": [1, math.inf]}, "weight of period 'Dec'"),
        ({"weight": 0}, "every period's weight is 0"),
        ({"weight": [1, 2, 3]}, "differ in length"),
        ({"stage": [1, math.nan]}, "stage of period 'Dec'"),
        ({"stage": ["now", "later"]}, "stage"),
        ({"name": ["a", "a"]}, "duplicate"),
        ({"second": None}, "period 'Dec' is a NoneType"),
        ({"second": SOLD}, "'Dec' maximises profit, but period 'May' minimises cost"),
        ({"second": Problem(LOW.zones, Sites([99], 1), [[1], [1]])}, "'Dec' has 1 site"),
        ({"second": HIGH.replace(plants=Plants([99, 99]), supply=0)}, "'Dec' has 2 plants"),
        ({"second": with_sites(fixed_cost=7)}, "fixed_cost of site 'new' is 7.0 in period 'Dec'"),
        ({"second": with_sites(closing_cost=0)}, "closing_cost of site 'old' .* 'Dec'"),
        ({"second": with_sites(existing=False)}, "existing of site 'old' .* 'Dec'"),
        ({"second": with_sites(region=[None, "N"])}, "region of site 'new' .* 'Dec'"),
        ({"second": with_sites(location=["a", "b"])}, "location of site 'old' .* 'Dec'"),
        ({"second": with_sites(name=["new", "old"])}, "name of site 'old' .* 'Dec'"),
        ({"first": PRICED, "second": SOLD.replace(split=True)}, "'Dec' has split.*'May'"),
    ],
)
def test_bad_periods_are_refused_by_name(arguments, pattern):
    with pytest.raises(InputError, match=pattern):
        two(**arguments)


@pytest.mark.parametrize("problems", [[], LOW, {"May": LOW}, {LOW}, "May"])
def test_problems_must_be_a_list(problems):
    with pytest.raises(InputError, match="problems is"):
        Periods(problems)


def test_sites_without_names_go_by_position_but_hide_no_disagreement():
    assert len(Periods([with_sites(name=None), LOW, HIGH])) == 3
    with pytest.raises(InputError, match=r"'b' in period 2, but 'new' in period 1"):
        Periods([with_sites(name=None), LOW, with_sites(name=["old", "b"])])


def test_the_objective_by_hand():
    periods = two(weight=[2, 0.5], stage=[1, 2])
    found = fastlra.evaluate(periods, plans_on(periods, [0, 0], [1, 1]))
    assert found.period_objective.tolist() == [90 + 3, 2 * (100 + 5)]
    assert (found.fixed_cost, found.closing_cost) == (57, 20)
    assert found.objective == -found.profit == 2 * 93 + 0.5 * 210 + 57 + 20
    assert found.feasible


def test_a_period_of_no_weight_counts_for_nothing_but_keeps_its_rules():
    periods = two(weight=[1, 0])
    plans = plans_on(periods, [0, 0], [0, 0])
    found = fastlra.evaluate(two(second=with_sites(capacity=60), weight=[1, 0]), plans)
    assert found.objective == 93 + 7
    assert [text[:13] for text in found.violations] == ["period 'Dec':"]


def test_plants_pay_once_and_keep_to_stages():
    chain = LOW.replace(plants=Plants(99, [11, 13], name=["p", "q"]), supply=0)
    plans = [
        fastlra.price_network(chain, [0, 0], plant_is_open=own).plan
        for own in ([True, False], [True, True])
    ]
    found = fastlra.evaluate(two(chain, chain, stage=[1, 2]), plans)
    assert (found.objective, found.violations) == (2 * 93 + 7 + 24, ())
    (broken,) = fastlra.evaluate(two(chain, chain, stage=[2, 1]), plans).violations
    assert broken.startswith("plant 'q' is open in period 'Dec' and shut in period 'May'")


@pytest.mark.parametrize(
    ("stage", "reasons"),
    [
        (None, ["they are in one stage"] * 2),
        ([-1, 2.5], []),
        ([2030, 7], ["an existing one stays shut", "a new one stays open"]),
    ],
)
def test_stages_go_by_their_numbers(stage, reasons):
    periods = two(stage=stage)
    found = fastlra.evaluate(periods, plans_on(periods, [0, 0], [1, 1]))
    assert [text.partition(", but ")[2] for text in found.violations] == reasons


def test_wrong_plans_are_refused():
    result = result_of(two(), [0, 0], [0, 0])
    plan = result.plans[0]
    for given, pattern in (
        (plan, "a Plan for each period"),
        (result, r"its \.plans"),
        ([plan], "for 2 periods"),
        ([plan, None], "NoneType for period 'Dec'"),
        ([plan, replace(plan, site_of_zone=np.zeros(3, int))], "^period 'Dec': "),
    ):
        with pytest.raises(InputError, match=pattern):
            fastlra.evaluate(two(), given)


def test_functions_of_one_period_say_what_to_do():
    result = result_of(two(), [0, 0], [0, 0])
    for function, *arguments in (
        (fastlra.price_network, two(), [0, 0]),
        (fastlra.price_network, LOW, result),
        (fastlra.simulate, two(), result.plans),
        (fastlra.simulate, LOW, result),
        (fastlra.compare, result.plans[0], result),
    ):
        with pytest.raises(InputError, match=rf"{function.__name__} takes one.*problems\[k\]"):
            function(*arguments)


def test_a_result_in_words():
    result = pickle.loads(pickle.dumps(result_of(two(stage=[2, 1]), [0, 1], [0, 0])))
    assert "Sites open    1, then 2 of 2" in str(result)
    assert result.gap == pytest.approx(1 - 100 / result.objective)
    empty = result_of(two())
    assert "none found" in str(empty)
    assert (empty.evaluation, empty.gap) == (None, math.inf)


def test_a_warning_names_its_periods_unless_it_is_about_all():
    odd = LOW.replace(lanes=[[1e12, 2], [4, 1]])
    (text,) = fastlra.price_network(odd, [0, 0]).warnings
    assert result_of(two(LOW, odd), [0, 0], [0, 0]).warnings == (f"In period 'Dec': {text}",)
    assert result_of(two(odd, odd), [0, 0], [0, 0]).warnings == (text,)
