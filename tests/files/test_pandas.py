"""Frames, and the files that pandas writes by default."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fastlra
from tests.files.same import assert_same_problem

ZONES = {"name": ["a", "b"], "demand": [1, 2]}
SITES = {"name": ["x", "y"], "capacity": [9, 9], "fixed_cost": [1, 1]}


def built(lanes):
    return fastlra.Problem(fastlra.FixedZones(**ZONES), fastlra.Sites(**SITES), lanes)


@pytest.mark.parametrize("build", [built, lambda lanes: fastlra.from_frames(ZONES, SITES, lanes)])
def test_a_frames_labels_place_its_lanes_and_its_padding_is_none(build):
    stored = sparse.csr_array(np.array([[4.0, 3], [0, 1]]))
    frame = pd.DataFrame.sparse.from_spmatrix(stored, index=["b", "a"], columns=["y", "x"])
    for lanes in (frame, frame.sparse.to_dense().replace(0, np.inf).fillna(np.inf).T):
        assert build(lanes).lanes.tolist() == [[1, np.inf], [3, 4]]


@pytest.mark.parametrize("padding", [0.0, np.nan])
def test_what_a_sparse_frame_does_not_store_is_no_lane(padding):
    frame = pd.DataFrame([[4, 3], [padding, 1]]).astype(pd.SparseDtype(float, padding))
    assert built(frame).lanes.tolist() == [[4, 3], [np.inf, 1]]
    assert fastlra.Distance(1, km=frame).km.tolist() == [[4, 3], [np.inf, 1]]


def test_labels_that_are_not_the_names_leave_the_order():
    assert built(pd.DataFrame([[1, 2], [3, 4]], columns=["q", "p"])).lanes.tolist() == [
        [1, 2],
        [3, 4],
    ]


@pytest.mark.filterwarnings("ignore:Determining the column names")
def test_a_lazy_frame_and_a_frame_for_a_path_are_refused():
    with pytest.raises(fastlra.InputError, match="LazyFrame"):
        fastlra.from_frames(pl.LazyFrame(ZONES), SITES, np.ones((2, 2)))
    with pytest.raises(fastlra.InputError, match="a file or a folder"):
        fastlra.read_plan(pd.DataFrame(ZONES), built(1))


def test_the_count_that_pandas_writes_before_a_matrix_is_skipped(folder):
    clean = fastlra.read(folder())
    frame = pd.DataFrame(clean.lanes, clean.zones.name, clean.sites.name).reset_index(names="zone")
    assert_same_problem(fastlra.read(folder(lanes=frame.to_csv())), clean)


def test_names_that_count_up_survive_parquet(folder):
    path = folder(zones=None, lanes="zone,North,South\n1,1,1\n2,1,1\n3,1,1\n")
    frame = pd.DataFrame({"demand": [4, 5, 6]}, pd.RangeIndex(1, 4, name="name"))
    frame.to_parquet(path / "zones.parquet")
    assert fastlra.read(path).zones.name == ("1", "2", "3")


def test_a_blank_in_a_nullable_column_is_no_location():
    location = pd.Series(["a", None, None], dtype="string")
    assert fastlra.Sites(1, 1, location=location).location.tolist() == ["a", None, None]


def test_a_frame_of_distances_is_matched_by_its_labels():
    frame = pd.DataFrame([[4, 3], [2, 1]], ["B", "a"], ["y", "x"])
    problem = built(fastlra.Distance(1, km=frame).replace(base_cost=2))
    for again in (problem, problem.replace(unit_cost=1)):
        assert again.lanes.km.tolist() == [[1, 2], [3, 4]]
