"""Scenarios that change a region's or a location's limits."""

import pytest

import fastlra
from fastlra.files.scenarios.applying import changed
from fastlra.studies.sweep.scenarios import list_scenarios
from tests.model.test_site_counts import regional


def after(problem, changes):
    return changed(problem, list_scenarios(problem, None, False, [changes])[0].changes)


def test_a_limit_changes_and_the_others_stay():
    problem = regional(["North", "South"], [1, 0], [10, 1])
    changes = {"max_sites[North]": "+10%", "max_sites[South]": "inf", "min_sites[Leeds]": 1}
    rows = after(problem, changes).site_counts._rows()
    assert rows == [("North", 1, 11), ("South", 0, None), ("Leeds", 1, None)]


def test_a_table_of_scenarios_sets_limits_where_the_base_has_none():
    table = {"Max sites[North]": [1, None], "status[Leeds]": [None, "open"]}
    scenarios = list_scenarios(regional(), None, False, table)
    rows = [changed(regional(), own.changes).site_counts._rows() for own in scenarios]
    assert rows == [[("North", 0, 1)], [("Leeds", 1, None)]]


@pytest.mark.parametrize(
    ("before", "word", "statuses", "least"),
    [
        (["open", "candidate"], "open", ["candidate", "candidate"], 1),
        (["closed", "candidate"], "open", ["closed", "candidate"], 1),
        (["closed", "closed"], "open", ["candidate", "candidate"], 1),
        (["open", "candidate"], "closed", ["closed", "closed"], 0),
        (["open", "candidate"], "candidate", ["candidate", "candidate"], 0),
    ],
)
def test_a_locations_status_replaces_what_it_had(before, word, statuses, least):
    problem = regional("Leeds", 1, 0, status=[*before, "open", "closed", "candidate"])
    problem = after(problem, {"status[Leeds]": word})
    assert problem.sites.status.tolist() == [*statuses, "open", "closed", "candidate"]
    assert problem.site_counts._rows() == [("Leeds", least, None)]


def test_a_site_goes_before_a_location_of_its_name():
    problem = after(regional(name=["Leeds", *"bcde"]), {"status[Leeds]": "closed"})
    assert problem.sites.status[:2].tolist() == ["closed", "candidate"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_sites[Nort]": 1}, "did you mean 'North'"),
        ({"status[North]": "open"}, "is a region"),
        ({"status[Leds]": "open"}, "no site or location 'Leds'"),
        ({"status[Leeds]": "shut"}, "status of location 'Leeds'"),
        ({"max_sites[North]": 1.5}, "whole number"),
        ({"max_sites[North]": "+10%"}, "is not set"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(fastlra.InputError, match=words):
        after(regional(), changes)


def test_a_saved_sweep_goes_on_only_under_the_same_counts_and_regions(tmp_path):
    def run(problem, folder):
        seen = []
        vary, out = {"fixed_cost": "+10%"}, tmp_path / folder
        fastlra.sweep(problem, vary, out=out, progress=lambda done, _: seen.append(done))
        return seen[0]

    assert [run(regional(region=None), "a"), run(regional(), "a")] == [0, 1]
    run(regional("North", 0, 2), "b")
    for other in regional("North", 0, 1), regional("North", 0, 2, region="North"):
        with pytest.raises(fastlra.InputError, match="other inputs"):
            run(other, "b")
