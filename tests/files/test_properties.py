"""Any problem survives its files, and no damage to them gives anything but an `InputError`."""

import contextlib
import shutil
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

import fastlra
from tests.draws import NOISES
from tests.files.same import assert_same_problem

FIXTURES = Path(__file__).parent
AWKWARD = (
    "name|zone|site|cost|DC|to|Total|N/A|-|#1|#REF!|=1|'=1|"
    "a\rb|a\nb|a;b|a\tb|1|1.0|1,5|A|a|_x000D_|<r>a</r>|sep=;"
)
names = st.sampled_from(AWKWARD.split("|")) | st.text(
    st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=6
).map(str.strip).filter(bool)
amounts = st.floats(0, 1e30) | st.integers(0, 2_000).map(float)


@st.composite
def problems(draw):
    zone_names, site_names = (
        draw(st.lists(names, min_size=1, max_size=4, unique=True)) for _ in "zs"
    )
    shape = len(zone_names), len(site_names)

    def column(count, values=amounts):
        return draw(st.lists(values, min_size=count, max_size=count))

    def common(own):
        place = {"latitude": st.floats(-90, 90), "longitude": st.floats(-180, 180)}
        return {"name": own} | {key: column(len(own), values) for key, values in place.items()}

    count = shape[0]
    rules = common(zone_names) | {
        "must_serve": column(count, st.booleans()),
        "pinned_site": column(count, st.sampled_from([None, *site_names])),
    }
    product_names, costs = (
        draw(st.lists(names, max_size=3, unique=True)),
        {"unit_cost": draw(amounts)},
    )
    if product_names:
        costs = {"products": fastlra.Products(column(len(product_names)), name=product_names)}

    def numbers(values=amounts):
        return column(count, st.tuples(*[values] * len(product_names)) if product_names else values)

    if draw(st.booleans()):
        zones = fastlra.FixedZones(numbers(), draw(st.none() | amounts), **rules)
    else:
        zones = fastlra.Zones(
            numbers(),
            numbers(st.floats(1e-9, 1e9)),
            leakage=numbers(st.floats(0, 1)),
            channels=np.array(column(count, st.sampled_from(["both", "store", "online"]))),
            **rules,
        )
    unlimited = amounts | st.just(np.inf)
    status = column(shape[1], st.sampled_from(["candidate", "open", "closed"]))
    sites = fastlra.Sites(
        column(shape[1], unlimited), column(shape[1]), status=status, **common(site_names)
    )
    matrix = draw(arrays(float, shape, elements=unlimited))
    lanes = [
        matrix,
        sparse.csr_array(matrix),
        fastlra.Distance(draw(amounts), max_km=draw(st.none() | unlimited)),
    ]
    return fastlra.Problem(
        zones,
        sites,
        lanes[draw(st.integers(0, 2))],
        **costs,
        noise=draw(st.sampled_from(NOISES)),
        max_sites=draw(st.none() | st.integers(0, 9)),
    )


@pytest.mark.parametrize("name", ["p", "p.xlsx"])
@settings(max_examples=120)
@given(problem=problems())
def test_a_problem_survives_writing_and_reading(name, problem):
    with tempfile.TemporaryDirectory() as folder:
        fastlra.write(problem, Path(folder, name))
        assert_same_problem(fastlra.read(Path(folder, name)), problem)


def test_a_zone_called_total_keeps_a_product_that_adds_up(tmp_path):
    zones = fastlra.FixedZones([[1, 2], [3, 6]], name=["A", "Total"])
    problem = fastlra.Problem(
        zones, fastlra.Sites(99, 1), [[1], [1]], products=fastlra.Products([0, 0])
    )
    fastlra.write(problem, tmp_path / "p")
    assert_same_problem(fastlra.read(tmp_path / "p"), problem)


pieces = st.binary(max_size=3) | st.sampled_from(
    [bytes([byte]) for byte in b'",;\n\r\t09.-e%#=[]{}<>/ ']
)
edits = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 12), pieces), min_size=1, max_size=4
)


def mutated(data, changes):
    for place, length, piece in changes:
        at = place % (len(data) + 1)
        data = data[:at] + piece + data[at + length :]
    return data


@pytest.mark.parametrize("name", ["problem", "result", "problem.xlsx", "result.xlsx"])
@settings(max_examples=150)
@given(which=st.integers(0, 99), changes=edits, version=st.integers(1, 5))
def test_damage_gives_an_answer_or_an_input_error(name, which, changes, version):
    source = FIXTURES / f"format{version}" / name
    source = source if source.exists() else source.with_suffix("")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, source.name)
        if source.is_dir():
            files = sorted(shutil.copytree(source, path).iterdir())
            file = files[which % len(files)]
            file.write_bytes(mutated(file.read_bytes(), changes))
        elif which < 20:
            path.write_bytes(mutated(source.read_bytes(), changes))
        else:
            with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
                for at, part in enumerate(old.namelist()):
                    is_hit = at == which % len(old.namelist())
                    new.writestr(part, mutated(old.read(part), changes * is_hit))
        with contextlib.suppress(fastlra.InputError):
            assert isinstance(fastlra.read(path), fastlra.Problem | fastlra.SavedResult)
