"""Sweeps of problems with plants, costs by product, and a site for each product."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy import inf

import fastlra
from fastlra.files.scenarios.applying import changed
from fastlra.studies.sweep.scenarios import list_scenarios
from tests.plant_draws import known_demand, priced


def chain(**changes):
    """Lyon is cheap and small, and makes no pins. Leeds is a site and a plant."""
    return fastlra.Problem(
        fastlra.FixedZones([[10, 4], [6, 8]], name=["North", "South"]),
        fastlra.Sites(
            inf, 5, name=["Leeds", "York"], handling_cost=[[1, 2], [2, inf]], x=[0, 3], y=0
        ),
        [[1, 3], [3, 0]],
        products=fastlra.Products(0, [1, 0.5], name=["Sofas", "Pins"]),
        plants=fastlra.Plants(
            [12, inf], [10, 20], [[1, inf], [5, 2]], name=["Lyon", "Leeds"], x=[0, 3], y=4
        ),
        supply=fastlra.Distance(0.1),
        split_products=True,
    ).replace(**changes)


def after(problem, **row):
    return changed(problem, list_scenarios(problem, None, False, [row])[0].changes)


@pytest.mark.parametrize(
    ("parameter", "value", "field", "expected"),
    [
        ("plant_capacity", "-50%", "capacity", [6, inf]),
        ("plants.capacity", 7, "capacity", [7, 7]),
        ("capacity[Lyon]", 7, "capacity", [7, inf]),
        ("capacity[Leeds]", 7, "capacity", [12, inf]),
        ("plants.capacity[Leeds]", 7, "capacity", [12, 7]),
        ("status[Lyon]", "closed", "status", ["closed", "candidate"]),
        ("plant_running_cost[Leeds]", 3, "running_cost", [0, 3]),
        ("plant_unit_cost", 3, "unit_cost", [[3, inf], [3, 3]]),
        ("unit_cost[Lyon]", "+100%", "unit_cost", [[2, inf], [5, 2]]),
        ("plant_unit_cost[Pins]", 9, "unit_cost", [[1, inf], [5, 9]]),
        ("unit_cost[Lyon, Pins]", 9, "unit_cost", [[1, 9], [5, 2]]),
        ("plant_unit_cost[Leeds, Sofas]", "inf", "unit_cost", [[1, inf], [inf, 2]]),
    ],
)
def test_a_change_reaches_just_the_plants_that_it_names(parameter, value, field, expected):
    assert getattr(after(chain(), **{parameter: value}).plants, field).tolist() == expected


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"supply": "+100%"}, [[0.8, 1], [1, 0.8]]),
        ({"supply.cost_per_km": 1}, [[4, 5], [5, 4]]),
        ({"supply_max_km": 4.5}, [[0.4, inf], [inf, 0.4]]),
        ({"supply[Lyon]": 2}, [[2, 0.5], [2, 0.4]]),
        ({"supply[*, Leeds]": 2}, [[2, 2], [0.5, 0.4]]),
        ({"supply[Lyon, York]": "inf", "supply_cost_per_km": 1}, [[4, 5], [inf, 4]]),
    ],
)
def test_the_supply_changes_in_all_or_by_lane(row, expected):
    assert after(chain(), **row)._supply_costs == pytest.approx(np.array(expected))


def test_handling_changes_by_product_and_what_is_not_carried_stays_so():
    problem = chain()
    for row, expected in (
        ({"handling_cost": "-100%"}, [[0, 0], [0, inf]]),
        ({"handling_cost[York]": 7}, [[1, 2], [7, inf]]),
        ({"handling_cost[York, Pins]": 7}, [[1, 2], [2, 7]]),
    ):
        assert after(problem, **row).sites.handling_cost.tolist() == expected
    flat = chain(sites=problem.sites.replace(handling_cost=[1, 2]))
    widened = after(flat, **{"handling_cost[Pins]": "+50%"})
    assert widened.sites.handling_cost.tolist() == [[1, 1.5], [2, 3]]


@pytest.mark.parametrize(
    ("problem", "parameter", "words"),
    [
        (chain(), "plant_capacity[York]", "there is no plant 'York'"),
        (chain(), "capacity[Nice]", "there is no plant, zone, site or product 'Nice'"),
        (chain(), "supply[York, Lyon]", "no plant, site or pair of them"),
        (chain(), "split_products", "true or false"),
        (chain(supply=1), "supply_max_km", "not a parameter"),
        (chain(plants=None, supply=None), "plants.capacity", "has no plants"),
        (fastlra.generate(2, 3), "split_products", "has no products"),
    ],
)
def test_a_wrong_parameter_is_refused_with_its_cause(problem, parameter, words):
    with pytest.raises(fastlra.InputError, match=words):
        list_scenarios(problem, {parameter: 7}, False, None)


def test_a_table_of_scenarios_takes_the_plants_titles(tmp_path):
    (path := tmp_path / "cases.csv").write_text(
        "name,plants.capacity,Plant status[Lyon],status[Lyon],supply.max_km,split_products\n"
        "A,-10%,closed,,9,no\nB,,,open,,\n"
    )
    assert [own.description for own in list_scenarios(chain(), None, False, path)] == [
        "plant_capacity=-10%; plant_status[Lyon]=closed; supply_max_km=9; split_products=no",
        "plant_status[Lyon]=open",
    ]


def test_rows_say_which_plants_open_and_what_they_cost(tmp_path):
    vary = {"status[Lyon]": "closed", "capacity[Lyon]": 16, "split_products": "false"}
    study = fastlra.sweep(chain(), vary, gap=0, out=tmp_path)
    base, shut, larger, whole = study.rows
    assert (base.open_plants, base.plant_fixed_cost, base.production_cost) == ((0, 1), 30, 56)
    assert (shut.open_plants, shut.plants_changed, shut.sites_changed) == ((1,), True, False)
    assert (shut.production_cost, shut.base_network_objective) == (104, None)
    assert (larger.plants_changed, larger.base_network_loss) == (False, 0)
    assert larger.production_cost == pytest.approx(40)
    assert (whole.open_sites, whole.base_network_objective) == ((0,), None)
    assert study.columns()["open_plants"][:2] == ["Lyon; Leeds", "Leeds"]
    assert "closes plant Lyon" in str(study)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(own in page for own in ("Closes plant Lyon", "Production cost", "each plant is"))


def test_a_choice_between_equal_plants_is_no_change():
    plants = fastlra.Plants(inf, [10, 11], name=["A", "B"])
    problem = fastlra.Problem(
        fastlra.FixedZones([5]), fastlra.Sites(inf, 1), 1, plants=plants, supply=0
    )
    _, tied, cheaper = fastlra.sweep(problem, {"fixed_cost[B]": [10, 9]}, gap=0).rows
    assert (tied.open_plants, tied.plants_changed) == ((0,), False)
    assert (cheaper.open_plants, cheaper.plants_changed) == ((1,), True)
    assert cheaper.base_network_loss == pytest.approx(1)


def scenarios_for(problem):
    is_priced = isinstance(problem.zones, fastlra.Zones)
    rows = [{"market_size" if is_priced else "demand": "-10%"}, {"handling_cost": "+50%"}]
    if problem.plants is not None:
        rows += [{"plant_capacity": "+30%"}, {"supply": "+80%"}, {"plant_status[P1]": "closed"}]
    if problem.products is not None and not is_priced:
        rows.append({"split_products": not problem.split_products})
    return [{"horizon": problem.horizon}, *rows]


@pytest.mark.parametrize(
    ("draw", "seed"), [*((known_demand, k) for k in range(16)), *((priced, k) for k in range(4))]
)
def test_each_row_equals_a_separate_solve(draw, seed):
    problem = draw(seed)
    wanted = scenarios_for(problem)
    base, same, *_ = rows = fastlra.sweep(problem, scenarios=wanted, gap=1e-6).rows
    for row, changes in zip(rows[1:], wanted, strict=True):
        try:
            alone = fastlra.solve(after(problem, **changes), gap=1e-6)
        except fastlra.InfeasibleError:
            assert row.status == "infeasible"
            continue
        close = {"rel": 1e-5, "abs": 1e-5}
        assert row.objective == pytest.approx(alone.objective, **close), row
        if (kept := row.base_network_objective) is not None:
            best = (min if problem.minimises_cost else max)(kept, row.objective)
            assert best == pytest.approx(row.objective, **close), row
    if base.objective is not None:
        assert (same.base_network_loss, same.open_plants) == (0, base.open_plants)


def test_a_sweep_resumes_in_other_processes_with_the_same_rows(tmp_path):
    problem, vary = chain(split=True), {"plant_capacity": ["-20%", "+20%"], "demand": "+10%"}
    expected = fastlra.sweep(problem, vary, gap=0).rows
    fastlra.sweep(problem, {"plant_capacity": "-20%"}, gap=0, out=tmp_path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert fastlra.sweep(problem, vary, gap=0, out=tmp_path, executor=pool).rows == expected
    assert json.loads((tmp_path / "progress.jsonl").read_text().splitlines()[0])["format"] == 8


def test_a_journal_notices_each_input_of_the_chain(tmp_path):
    problem, vary = chain(), {"horizon": 2}
    fastlra.sweep(problem, vary, out=tmp_path)
    columns = {"capacity": 99, "unit_cost": [[1, 1], [5, 2]], "status": "open", "existing": True}
    others = [chain(plants=problem.plants.replace(**{k: v})) for k, v in columns.items()]
    others += [chain(supply=own) for own in (fastlra.Distance(0.2), 0.4)]
    others += [chain(split_products=False), chain(plants=None, supply=None)]
    others.append(chain(sites=problem.sites.replace(handling_cost=[[1, 2], [2, 2]])))
    for other in others:
        with pytest.raises(fastlra.InputError, match="other inputs"):
            fastlra.sweep(other, vary, out=tmp_path)


def test_a_sweep_with_no_plants_saves_nothing_of_them(tmp_path):
    study = fastlra.sweep(fastlra.generate(2, 3), {"horizon": 2}, out=tmp_path)
    assert "plant" not in (tmp_path / "progress.jsonl").read_text() + "".join(study.columns())
