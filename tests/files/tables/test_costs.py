"""Running, handling and closing costs, quoted rates and units, in files and frames."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fastlra
from tests.cost_draws import with_costs
from tests.draws import mixed_problem
from tests.files.same import assert_same_problem
from tests.files.tables.small import KM, RATE, SITES, ZONES, long, matrix, placed, read, said

RATES = np.array([[1.5, 2], [0, 3], [4, 0.25]])
PAIRS = np.indices(KM.shape)


@pytest.mark.parametrize("seed", range(12))
def test_problems_come_back_the_same(tmp_path, seed):
    problem = with_costs(mixed_problem(seed), seed).replace(title="Depots, 2027", currency="€")
    path = tmp_path / ("p.xlsx" if seed % 3 == 0 else "p")
    fastlra.write(problem, path, parquet=seed % 3 == 1)
    assert_same_problem(fastlra.read(path), problem)
    assert_same_problem(pickle.loads(pickle.dumps(problem)), problem)
    assert fastlra.read(path).title == "Depots, 2027"


def test_a_firms_own_table_of_sites(tmp_path):
    sites = [
        ["name", "capacity", "Running Cost", "Handling cost (£)", "Existing", "closing cost"],
        ["Derby", 90, 12, "£0.50", "existing", 300],
        ["Crewe", 90, 15, "", "new", ""],
    ]
    problem = read(tmp_path, sites=sites, distances=long())
    found = [
        getattr(problem.sites, key).tolist() for key in ("fixed_cost", "handling_cost", "existing")
    ]
    assert (found, said(problem)) == ([[0, 0], [0.5, 0], [True, False]], "")


def test_a_column_that_only_resembles_a_new_cost_is_not_refused(tmp_path):
    sites = [[*row, cell] for row, cell in zip(SITES, ["Handling", 1, 2], strict=True)]
    assert "did you mean 'handling_cost'" in said(read(tmp_path, sites=sites, distances=long()))


@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ("", RATES),
        ("[distance]", RATES),
        (RATE + "distance.base_cost = 1", RATES + 1 + 2 * KM),
        ("distance.max_km = 160", np.where(KM <= 160, RATES, np.inf)),
    ],
)
@pytest.mark.parametrize("lanes", [long("cost", RATES), matrix("zone", RATES)])
def test_rates_beside_distances(tmp_path, settings, cost, lanes):
    problem = read(tmp_path, settings, lanes=lanes, distances=long())
    assert problem.lane_cost(*PAIRS).tolist() == cost.tolist()
    assert (problem.lanes.km.tolist(), said(problem)) == (KM.tolist(), "")


@pytest.mark.parametrize("settings", ["[distance]", "service = {share = 0.4, within_km = 100}"])
def test_rates_beside_coordinates(tmp_path, settings):
    tables = {"zones": placed(ZONES), "sites": placed(SITES), "lanes": matrix("zone", RATES)}
    result = fastlra.solve(read(tmp_path, settings, **tables))
    assert result.problem.lane_cost(*PAIRS).tolist() == RATES.tolist()
    assert result.evaluation.distance[0] == pytest.approx(98, abs=0.5)


def test_a_rate_with_no_distance(tmp_path):
    tables = {"lanes": matrix("zone", RATES), "distances": long()[:-1]}
    unasked = read(tmp_path, "", **tables)
    assert unasked.lanes.tolist() == RATES.tolist()
    assert "distances is not used" in said(unasked)
    assert "1 lanes have a rate but no distance" in said(read(tmp_path, "[distance]", **tables))


def test_frames_of_rates_and_distances_are_matched_by_name():
    zones, sites = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in (ZONES, SITES))
    rates, km = (pd.DataFrame(own, list(zones.name), list(sites.name)) for own in (RATES, KM))
    problem = fastlra.from_frames(zones, sites, rates[::-1], distances=km.T)
    again = problem.replace(lanes=fastlra.Distance(base_cost=rates[::-1], km=km.T))
    for own in (problem, again, fastlra.from_frames(**fastlra.to_frames(problem))):
        assert own.lanes == fastlra.Distance(0, RATES, km=KM)


def test_miles_are_shown_as_miles_and_stored_as_km(tmp_path):
    problem = read(tmp_path, "distance.cost_per_mile = 1", distances=long("miles", 0 * KM + 400))
    result = fastlra.solve(pickle.loads(pickle.dumps(problem.replace(unit_cost=1))))
    assert "400.0 miles for the mean unit" in str(result)
    fastlra.write(result, tmp_path / "r", report=False)
    summary = json.loads((tmp_path / "r/summary.json").read_text())
    assert (summary["longest_distance"], summary["distance_unit"]) == (
        pytest.approx(643.7376),
        "km",
    )
    zones = pd.read_csv(tmp_path / "r/zones.csv")
    assert zones.distance_miles.tolist() == pytest.approx([400] * 3)
    assert zones.cost.tolist() == (-zones.profit).tolist() == pytest.approx([16040, 10025, 12030])
    assert fastlra.evaluate(problem, fastlra.read_plan(tmp_path / "r", problem)).feasible
