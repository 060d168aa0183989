"""The report of several periods."""

from dataclasses import replace

import numpy as np
import pytest

import fastlra
from fastlra import plots
from fastlra.report import average_words, periods_figures
from fastlra.report.periods_page import periods_page
from fastlra.studies.average_period import average_design, average_problem
from tests import period_draws
from tests.report.test_plants import section
from tests.seasons import known, priced


def solved(periods):
    return fastlra.solve(periods, gap=0)


def finding(periods):
    return average_words.average_words(solved(periods))[0]


def with_sites(periods, **changes):
    problems = [own.replace(sites=own.sites.replace(**changes)) for own in periods.problems]
    return periods.replace(problems=problems)


def test_the_page_has_money_loads_and_the_spread_by_period():
    page = periods_page(solved(known(2, 24, weight=[0.75, 0.25])))
    assert "Open 2 of 3 sites for 2 periods" in page
    assert "Network plan</title>" in page
    assert "Fixed cost, once 11" in section(page, "Cost by its parts")
    by_period = section(page, "Cost by period")
    assert "Peak 0.25 80.00 80.00 1 Weighted sum 21.50 21.50" in by_period
    assert "Peak 80.00 80.00 21.50 2.00 33.77" in section(page, "The spread, and the worst period")
    assert "Small Peak 10 10 100.0% 4 4.00" in section(page, "Site loads by period")
    assert "Known: 24 units a period (in Peak)" in section(page, "Assumptions")
    assert "The map shows Peak" in page


def test_stages_say_what_opens_and_shuts():
    periods = with_sites(
        known(24, 2, stage=[2031, 2030], name=None),
        existing=[True, False, False],
        fixed_cost=[0, 5, 100],
        running_cost=[1, 9, 0],
    )
    page = periods_page(solved(periods))
    words = section(page, "What opens and shuts, and when")
    assert "Stage 2030 – – 1 Stage 2031 Large Small 1" in words
    assert "Chart of when each site is open" in page
    assert "average period" not in page
    assert "The spread" not in page


def test_a_full_site_shows_its_higher_prices():
    result = solved(priced())
    prices = periods_figures.mean_prices(result.periods, result.plans)
    assert prices.by_site[:, 0] == pytest.approx([5, 8], rel=1e-4)
    page = periods_page(result)
    assert "A full site passes it on" in section(page, "Prices by period")
    assert "is this same one, so it would lose nothing" in page


def test_the_page_with_no_plan_gives_the_bound():
    page = periods_page(replace(solved(known(2, 24)), plans=None, objective=np.inf))
    assert "No plan was found" in page
    assert "at least £51" in page


@pytest.mark.parametrize("draw", [period_draws.known_demand, period_draws.priced])
def test_the_parts_of_any_periods_add_up_and_are_drawn(draw):
    count = 0
    for seed in range(5):
        try:
            result = fastlra.solve(periods := draw(seed), max_iterations=200)
        except fastlra.InfeasibleError:
            continue
        once = periods_figures.once_parts(periods, periods_figures.levels(periods, result.plans))
        parts = [periods.weight @ own for own in periods_figures.period_parts(result).values()]
        assert sum([*parts, *once.values()]) == pytest.approx(result.evaluation.profit, abs=1e-6)
        assert "could not be made" not in periods_page(result)
        count += 1
    assert count


def test_a_plan_may_open_nothing():
    page = periods_page(solved(with_sites(priced(), fixed_cost=1000)))
    assert "Open 0 of 1 sites" in page
    assert "loads by period" not in page


def test_many_sites_are_counted_and_not_named():
    sites = fastlra.Sites(np.ones(60), 1, running_cost=1)
    problems = [
        fastlra.Problem(fastlra.FixedZones([own]), sites, np.ones((1, 60)), split=True)
        for own in (30, 55)
    ]
    page = periods_page(fastlra.solve(fastlra.Periods(problems, stage=[1, 2]), max_iterations=50))
    assert ">Open sites</text>" in page
    assert "busiest sites</text>" in page


def test_only_the_chart_of_bounds_takes_several_periods():
    result = solved(known(2, 18))
    assert plots.plot_bounds(result).get_ylabel() == "Cost (£)"
    for name in ("map", "profit", "loads", "prices", "products", "coverage"):
        with pytest.raises(fastlra.InputError, match="takes one period"):
            getattr(plots, f"plot_{name}")(result)


def test_the_average_period_goes_by_weight_and_horizon():
    periods = known(2, 24, weight=[1, 0.5])
    calm, peak = periods.problems
    mean = average_problem(periods.replace(problems=[calm.replace(horizon=5), peak]))
    assert (mean.zones.demand[0], mean.horizon) == pytest.approx((4, 5.5))
    assert mean.sites is calm.sites


def test_the_average_network_loses_what_it_pays_for_overflow():
    # The mean of 10 fits in Small, which costs 11 + 2 + 50 over the periods. Large costs 26 + 20.
    periods = with_sites(known(2, 18), status=["candidate", "candidate", "open"])
    assert finding(periods).endswith("would lose £17 (37%) against this plan.")


def test_the_periods_that_do_not_fit_are_named():
    assert finding(known(2, 18)).endswith("would not fit: it has no plan in Peak.")


def test_a_gap_in_the_comparison_is_a_range():
    result = solved(with_sites(known(2, 18), status=["candidate", "candidate", "open"]))
    design = average_design(result)
    for bound, words in ((50, "between £4 (8.7%) and £17"), (40, "at most £17 (37%). Its solve")):
        loose = design._replace(held=replace(design.held, bound=bound))
        assert words in average_words.described(result, loose)[0]
    assert (
        "better than this plan" in average_words.described(replace(result, objective=70), design)[0]
    )


def test_other_zones_have_no_average():
    calm, peak = known(2, 18).problems
    other = peak.replace(zones=peak.zones.replace(name=["York"]))
    assert finding(fastlra.Periods([calm, other])).startswith("There is no average period")


def test_a_failed_comparison_leaves_the_page(monkeypatch):
    monkeypatch.setattr(average_words, "average_design", lambda _: 1 / 0)
    page = periods_page(solved(known(2, 18)))
    assert "could not be made (division by zero)" in page
    assert "Cost by period" in page
