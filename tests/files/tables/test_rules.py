"""Limits, sizes, flows, service and distances, as files hold them."""

import json

import numpy as np
import pytest

import fastlra
from tests.draws import mixed_problem
from tests.files.same import assert_same_problem

ZONES = "name,demand,x,y\nA,10,0,0\nB,2,30,40\n"
SITES = "name,capacity,fixed_cost,x,y\nN,8,1,0,0\nS,8,1,30,40\n"
SIZES = "name,location,capacity,fixed_cost\nN1,North,5,1\nN2,North,20,3\nS,,8,1\n"
MILE = 1.609344


@pytest.fixture
def read(tmp_path):
    def write_and_read(settings="", zones=ZONES, sites=SITES, **others):
        (tmp_path / "settings.toml").write_text(settings)
        for name, text in {"zones": zones, "sites": sites, **others}.items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text)
        return fastlra.read(tmp_path)

    return write_and_read


def costs(problem):
    return problem.lane_cost(*np.indices((len(problem.zones), len(problem.sites))))


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
@pytest.mark.parametrize("seed", range(14))
def test_any_mix_and_its_result_survive_their_files(tmp_path, seed, suffix):
    problem = mixed_problem(seed)
    fastlra.write(problem, tmp_path / f"p{suffix}")
    assert_same_problem(fastlra.read(tmp_path / f"p{suffix}"), problem)
    try:
        result = fastlra.solve(problem)
    except fastlra.InfeasibleError:
        return
    fastlra.write(result, path := tmp_path / f"r{suffix}", report=False)
    assert fastlra.read(path).summary["format"] == 4
    for plan in (fastlra.read(path).plan, fastlra.read_plan(path, problem)):
        assert plan.flow.toarray() == pytest.approx(result.plan.flow.toarray())
        checked = fastlra.evaluate(problem, plan)
        assert checked.violations == ()
        assert checked.objective == pytest.approx(result.objective)


def test_frames_hold_distances_and_service():
    problem = next(p for p in map(mixed_problem, range(99)) if p.service and p.lanes.km is not None)
    keys = ("horizon", "split", "service", "min_sites", "max_sites")
    settings = {key: getattr(problem, key) for key in keys}
    frames = fastlra.to_frames(problem)
    assert_same_problem(
        fastlra.from_frames(**frames, distance=problem.lanes._rates(), **settings), problem
    )


def test_limits_come_from_cells_first_and_a_blank_is_none(read):
    zones = "name,market_size,price_sensitivity,Max Price,max_online_price,store price\n"
    zones += "A,100,1,50,40,7\nB,100,1,60,,7\nC,100,1,N/A,-,7\n"
    lanes = "zone,N,S\nA,1,1\nB,1,1\nC,1,1\n"
    found = read("[zones]\nmin_price = 5", zones, lanes=lanes).zones
    assert found.max_store_price.tolist() == [50, 60, np.inf]
    assert found.max_online_price.tolist() == [40, 60, np.inf]
    assert found.min_online_price.tolist() == found.min_store_price.tolist() == [5, 5, 5]


@pytest.mark.parametrize(
    "lanes",
    [
        "zone,site,cost\nA,North,1\nB,north,2\nB,N2,3\nA,S,4\n",
        "zone,North,N2,S\nA,1,1,4\nB,2,3,\n",
        "site,A,B\nNorth,1,2\nN2,1,3\nS,4,-\n",
    ],
)
def test_a_lane_to_a_location_serves_its_sizes_unless_one_has_its_own(read, lanes):
    assert costs(read(sites=SIZES, lanes=lanes)).tolist() == [[1, 1, 4], [2, 3, np.inf]]


def test_a_location_may_share_its_name_with_one_size(read, tmp_path):
    lanes = "zone,site,cost\nA,North,1\nB,S,2\n"
    problem = read(sites=SIZES.replace("N1", "North"), lanes=lanes)
    assert costs(problem).tolist() == [[1, 1, np.inf], [np.inf, np.inf, 2]]
    bare = problem.lanes.tolil()
    bare[0, 1] = 0
    fastlra.write(other := problem.replace(lanes=bare), tmp_path / "again")
    assert_same_problem(fastlra.read(tmp_path / "again"), other)


@pytest.mark.parametrize(
    ("title", "rate", "cost"),
    [
        ("km", "cost_per_km", 10),
        ("Distance (miles)", "cost_per_mile", 10),
        ("distance", "cost_per_mile", 10),
        ("miles", "cost_per_km", 10 * MILE),
        ("distance_km", "cost_per_mile", 10 / MILE),
        ("Drive time (min)", "cost_per_km", 10),
    ],
)
def test_distances_are_in_the_unit_that_their_title_or_the_rate_says(read, title, rate, cost):
    long = f"from,to,{title}\nN,A,10\nN,B,10\nS,B,10\n"
    for table in (long, f"{title},N,S\nA,10,\nB,10,10\n"):
        found = costs(read(f"distance.{rate} = 1", distances=table))
        assert found == pytest.approx(np.array([[cost, np.inf], [cost, cost]]))


def test_a_lane_of_just_the_cut_off_in_miles_stays(read):
    table = "zone,N,S\nA,70,70.01\nB,3,4\n"
    problem = read("[distance]\ncost_per_mile = 2\nmax_miles = 70", distances=table)
    assert costs(problem) == pytest.approx(np.array([[140, np.inf], [6, 8]]))
    assert costs(read("[distance]\ncost_per_mile = 2", distances=table))[0, 1] < np.inf


def test_a_plane_is_in_the_unit_of_the_rate(read):
    assert costs(read("distance.cost_per_mile = 2"))[0].tolist() == pytest.approx([0, 100])


@pytest.mark.parametrize(("sites", "names"), [("", ("A", "B")), ("count = 1", ("A",))])
def test_with_no_table_of_sites_the_candidates_stand_on_the_zones(read, sites, names):
    problem = read(f"distance.cost_per_km = 1\n[sites]\n{sites}", sites=None)
    assert problem.sites.name == names
    assert np.isinf(problem.sites.capacity).all()


@pytest.mark.parametrize(
    ("settings", "tables", "words"),
    [
        ("", {"distances": "zone,N,S\nA,1,1\nB,1,1"}, "cost_per_km = 1"),
        ("[distance]\ncost_per_km = 1\ncost_per_mile = 1", {}, "both set"),
        ("distance.cost_per_mile = 1", {"distances": "zone,site,minutes\nA,N,1"}, "are times"),
        ("distance.cost_per_km = 1\nservice.within_km = 5", {}, "no service.share"),
        ("distance.cost_per_km = 1\nservice.share = 95", {}, "between 0 and 1"),
        ("distance.cost_per_km = 1\nsites.count = 1", {}, "with no sites"),
        ("distance.cost_per_km = 1", {"sites": None}, r"put \[sites\]"),
        (
            "distance.cost_per_km = 1\nsites.fixed_cost = 1",
            {"sites": None, "Depots": SITES},
            "Depots",
        ),
        ("", {"sites": SIZES, "lanes": "zone,N1,S\nA,1,1\nB,1,1"}, "no column for site 'N2'"),
    ],
)
def test_mistakes_are_named(read, settings, tables, words):
    with pytest.raises(fastlra.InputError, match=words):
        read(settings, **tables)


def test_columns_that_only_look_like_keywords_are_passed_over(read):
    sites = "name,capacity,fixed_cost,Location type,x\nN,8,1,urban,no\nS,8,1,urban,yes\n"
    problem = read(sites=sites, lanes="zone,N,S\nA,1,1\nB,1,1", distances="notes\nnone")
    assert problem.sites.location is problem.sites.x is None


def test_flows_are_written_only_for_split_zones_and_edits_must_agree(read, tmp_path):
    problem, out = read("split = true\ndistance.cost_per_km = 1"), tmp_path / "out"
    fastlra.write(fastlra.solve(problem), out, report=False)
    assert (out / "flows.csv").read_text() == "zone,site,units\nA,N,8\nA,S,2\nB,S,2\n"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["mean_distance"], summary["longest_distance"]) == pytest.approx((100 / 12, 50))
    (out / "zones.csv").write_text((out / "zones.csv").read_text().replace("B,S", "B,N"))
    with pytest.raises(fastlra.InputError, match=r"row 4.*make the two tables agree"):
        fastlra.read_plan(out, problem)
    roomy = problem.replace(sites=problem.sites.replace(capacity=99))
    fastlra.write(fastlra.solve(roomy), out, report=False)
    assert not (out / "flows.csv").exists()
    (out / "flows.csv").write_text("mine")
    fastlra.write(fastlra.solve(roomy), out, report=False)
    with pytest.raises(fastlra.InputError, match="not a result's"):
        fastlra.write(fastlra.solve(problem), out, report=False)
    assert (out / "flows.csv").read_text() == "mine"


def test_a_location_in_another_spelling_is_the_same_and_a_dash_is_none(read):
    sites = SIZES.replace("N2,North", "N2,NORTH").replace("S,,", "S,-,") + "T,-,1,1\n"
    problem = read(sites=sites, lanes="zone,North,S,T\nA,1,1,1\nB,1,1,1")
    assert problem.sites.location.tolist() == ["North", "North", None, None]
    assert "'NORTH' is read as 'North'" in problem._notes[0]


@pytest.mark.parametrize("table", ["zone,site,km\nA,B,7\nB,A,8\nB,B,1", "zone,A,B\nA,-,7\nB,8,1"])
def test_a_candidate_is_at_no_distance_from_its_own_zone(tmp_path, table):
    (tmp_path / "zones.csv").write_text("name,demand\nA,1\nB,1\n")
    (tmp_path / "distances.csv").write_text(table)
    (tmp_path / "settings.toml").write_text("distance.cost_per_km = 1\n[sites]\n")
    assert fastlra.read(tmp_path).lane_cost(*np.indices((2, 2))).tolist() == [[0, 7], [8, 1]]


def test_a_table_of_flows_alone_is_a_plan(tmp_path):
    zones, sites = fastlra.FixedZones([30, 5], unserved_cost=9), fastlra.Sites([20, 20], 1)
    problem = fastlra.Problem(zones, sites, [[1, 2], [3, 4]], split=True)
    (tmp_path / "today.csv").write_text("zone,site,units\nZ1,S1,10\nZ1,S2,15\n")
    checked = fastlra.evaluate(problem, fastlra.read_plan(tmp_path / "today.csv", problem))
    assert (checked.objective, checked.feasible) == (2 + 10 + 2 * 15 + 9 * 10, True)
