"""Histories as order systems export them."""

import numpy as np
import pandas as pd
import pytest

import fastlra
from fastlra.cli.main import main


def shop(count=90, zone="Leeds", seed=3, step="7D"):
    """Demand is 900 − 15·price."""
    random = np.random.default_rng(seed)
    price = random.uniform(26, 34, count).round(2)
    units = (900 - 15 * price + random.normal(0, 5, count)).round()
    period = pd.date_range("2023-01-02", periods=count, freq=step)
    return pd.DataFrame(
        {"zone": zone, "period": period, "channel": "store", "price": price, "units": units}
    )


def curve(history, **options):
    fit = fastlra.fit_demand(history, **options)
    return [fit.market_size.flat[0], fit.price_sensitivity.flat[0]]


def said(history, **options):
    return " ".join(fastlra.fit_demand(history, **options).warnings[:-1])


def test_a_clean_history_draws_only_the_note_on_its_one_channel():
    assert said(shop()).startswith("'Leeds': leakage cannot be told")
    assert curve(shop()) == pytest.approx([900, 15], rel=0.05)


@pytest.mark.parametrize("has_clock", [False, True])
def test_lines_are_added_up_at_their_weighted_price_and_without_returns(has_clock):
    whole = shop()
    lines = [
        whole.assign(price=whole.price + 3, units=whole.units / 4),
        whole.assign(price=whole.price - 1, units=whole.units * 3 / 4),
        whole[:7].assign(units=-20),
    ]
    for hours, part in enumerate(lines if has_clock else ()):
        part["period"] += pd.Timedelta(hours=9 + hours, minutes=7)
    frame = pd.concat(lines, ignore_index=True).sample(frac=1, random_state=0)
    assert curve(frame.reset_index(drop=True)) == pytest.approx(curve(whole))
    assert "skipped 7 of the rows, with a negative amount" in said(frame.reset_index(drop=True))


def test_a_row_that_is_there_twice_is_named():
    assert "Check row 5, 90" in said(pd.concat([shop(), shop()[5:6]], ignore_index=True))


@pytest.mark.parametrize(
    ("title", "dropped"), [("revenue", "price"), ("Sales", "price"), ("turnover", "units")]
)
def test_revenue_stands_for_price_or_units(title, dropped):
    frame = shop().assign(**{title: lambda own: own.price * own.units}).drop(columns=dropped)
    assert curve(frame) == pytest.approx(curve(shop()))


def test_titles_are_known_or_mapped_but_never_guessed():
    usual = shop().set_axis(["Store", "Order Date", "channel", "Unit Price", "Qty"], axis=1)
    assert curve(usual.assign(region="North", lag_price=1)) == curve(shop())
    own = shop().rename(columns={"price": "Netto"}).assign(lag_price=30)
    assert curve(own, columns={"price": "Netto"}) == curve(shop())
    with pytest.raises(fastlra.InputError, match=r"no column 'price'.*--column") as refusal:
        fastlra.fit_demand(own)
    assert "did you mean" not in str(refusal.value)
    with pytest.raises(fastlra.InputError, match="mapped to 'Brutto'"):
        fastlra.fit_demand(own, columns={"price": "Brutto"})
    with pytest.raises(fastlra.InputError, match="may be units or money"):
        fastlra.fit_demand(shop().rename(columns={"units": "sales"}))


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("count", [10, 90])
@pytest.mark.parametrize(
    ("column", "factor"),
    [("price", 2), ("price", 100), ("price", 0.1), ("units", 10), ("units", 0.1)],
)
def test_a_mistyped_row_is_left_out_and_named(column, factor, count, pooled):
    frame = pd.concat([shop(count), shop(count, "York", 4)], ignore_index=True)
    without = frame.drop(index=6).reset_index(drop=True)
    frame.loc[6, column] *= factor
    assert curve(frame, pooled=pooled) == pytest.approx(curve(without, pooled=pooled), rel=1e-3)
    assert "look mistyped: row 6 " in said(frame, pooled=pooled)


def test_a_mistyped_store_price_does_not_spoil_online_sales():
    store = shop()
    online = shop(seed=5).assign(channel="online")
    online["units"] = 300 - 5 * store.price + 15 * (store.price - online.price)
    store["units"] *= 2 / 3
    store.loc[20, "price"] *= 10
    frame = pd.concat([store, online], ignore_index=True)
    assert curve(frame) == pytest.approx([900, 15], rel=0.03)
    assert said(frame).endswith("mistyped: row 20")


def test_a_deep_discount_that_sold_is_no_slip():
    frame = shop()
    frame.loc[30, ["price", "units"]] = 12, 1100
    assert "mistyped" not in said(frame)


@pytest.mark.parametrize(("on", "off"), [(1, 0), ("Yes", "No"), ("Spring sale", None), (0.2, 0.0)])
def test_promotions_are_allowed_for(on, off):
    frame, is_on = shop(), np.random.default_rng(0).random(90) < 0.25
    frame["price"] -= 5 * is_on
    frame["units"] += (75 + 200) * is_on
    frame["on_promo"] = [on if own else off for own in is_on]
    assert curve(frame) == pytest.approx([900, 15], rel=0.05)
    assert curve(frame, columns={"promotion": None})[1] > 25
    frame["price"] = 30 - 5 * is_on
    assert "moves only with promotions" in said(frame)


def test_days_with_no_row_are_told_of_or_counted_as_zero():
    frame = shop(600, step="D").assign(price=np.tile([20, 40, 30, 40, 20], 4).repeat(30))
    frame["units"] = np.random.default_rng(0).poisson(3.5 - 0.07 * frame.price)
    sold = frame[frame.units > 0].reset_index(drop=True)
    assert "periods are missing" in said(sold)
    assert "missing" not in said(frame) + said(frame[frame.period.dt.day_of_week < 5])
    assert curve(sold)[1] < 0.9 * curve(frame)[1]
    assert curve(sold, missing="zero") == pytest.approx(curve(frame), rel=0.06)


def test_a_missing_period_takes_the_price_that_the_zones_share():
    others = [shop(zone=name) for name in ("York", "Hull")]
    own = shop().assign(units=lambda own: (3 * (32.5 - own.price)).clip(0).round())
    sold = own[(own.units > 0) | own.index.isin([0, 89])]
    found = curve(pd.concat([sold, *others], ignore_index=True), missing="zero")
    assert found == pytest.approx(curve(own))


@pytest.mark.parametrize("rise", [np.linspace(0, 300, 90), 300 * (np.arange(90) >= 45)])
def test_demand_at_the_latest_level(rise):
    frame = shop().assign(units=lambda own: own.units + rise)
    assert curve(frame) == pytest.approx([1050, 15], rel=0.05)
    size, slope = curve(frame, level="latest")
    assert (size - 30 * slope, slope) == pytest.approx((750, curve(frame)[1]), rel=0.015)


@pytest.mark.parametrize("step", ["W", "M", "Q"])
def test_periods_as_pandas_writes_them(step):
    periods = pd.period_range("2020-01", periods=60, freq=step)
    frame = shop(60).assign(period=periods.astype(str))
    assert "neither dates" not in said(frame)
    assert curve(frame) == pytest.approx(curve(frame.assign(period=periods.start_time)), rel=0.01)


def fitted_problem(folder, history, out="zones.csv", lanes="zone,N\nLeeds,1\nYork,2", options=()):
    history.to_csv(folder / "sales.csv", index=False)
    assert main(["fit", str(folder / "sales.csv"), "--out", str(folder / "p" / out), *options]) == 0
    (folder / "p/sites.csv").write_text("name,capacity,fixed_cost\nN,1e5,0")
    (folder / "p/lanes.csv").write_text(lanes)
    return fastlra.read(folder / "p")


@pytest.mark.parametrize(
    ("suffix", "start"),
    [(".parquet", b"PAR1"), (".tsv", b"name\t"), (".csv.gz", b"\x1f\x8b"), (".csv", b"name,")],
)
def test_the_output_is_what_its_suffix_says_and_reads_in_silence(tmp_path, suffix, start):
    history = pd.concat([shop(), shop(zone="York")]).assign(sku="Tea")
    options = "--column", "price=Netto"
    own = history.rename(columns={"price": "Netto"})
    problem = fitted_problem(tmp_path, own, f"zones{suffix}", options=options)
    assert (tmp_path / f"p/zones{suffix}").read_bytes().startswith(start)
    assert problem.zones.price_sensitivity == pytest.approx([curve(shop())[1]] * 2)
    assert problem._notes == ()


def test_an_unknown_suffix_is_refused(tmp_path, capsys):
    assert main(["fit", str(tmp_path / "sales.csv"), "--out", str(tmp_path / "zones.json")]) == 2
    assert "as .json" in capsys.readouterr().err


def test_a_solve_repeats_a_weak_estimate_and_names_what_was_left_out(tmp_path):
    steep = shop(zone="York").assign(price=lambda own: 30 + own.price / 100)
    history = pd.concat([shop(), steep, shop(zone="Hull").assign(price=30)])
    problem = fitted_problem(tmp_path, history)
    assert problem.zones.name == ("Leeds", "York")
    left_out, doubt = problem._notes
    assert "Left out" in left_out and "'Hull': the price never varied" in left_out
    assert "'York'" in doubt and "implausible" in doubt and "less than 2%" in doubt
    assert doubt in fastlra.solve(problem).warnings


def test_a_product_with_no_estimate_is_left_out(tmp_path):
    parts = [shop().assign(sku="Tea"), shop(zone="York").assign(sku="Tea")]
    problem = fitted_problem(tmp_path, pd.concat([*parts, shop().assign(sku="Jam", price=4)]))
    assert problem.products.name == ("Tea",)
    assert "'Jam' in 'Leeds'" in problem._notes[0]


def test_zones_made_from_a_weak_fit_are_warned_of(caplog):
    zones = fastlra.fit_demand(shop().assign(price=lambda own: 30 + own.price / 100)).to_zones()
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(1e9, 0), [[1]]))
    assert "in doubt for 'Leeds'" in result.warnings[0]
    assert "in doubt for 'Leeds'" in caplog.text


@pytest.mark.parametrize(
    "lanes",
    [
        "zone,N\nHull,9\nLeeds,1\nYork,2",
        "site,Leeds,Hull,York\nN,1,9,2",
        "zone,site,cost\nLeeds,N,1\nHull,N,9\nYork,N,2",
    ],
)
def test_a_zone_that_is_left_out_may_stay_in_the_lanes(tmp_path, lanes):
    history = pd.concat([shop(), shop(zone="Hull").assign(price=30), shop(zone="York")])
    problem = fitted_problem(tmp_path, history, lanes=lanes)
    assert (problem.zones.name, problem.lanes.tolist()) == (("Leeds", "York"), [[1], [2]])
    assert len(problem._notes) == 1
