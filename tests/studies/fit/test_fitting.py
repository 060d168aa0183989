import numpy as np
import pandas as pd
import pytest

import fastlra
from fastlra.cli.main import main


def history(size, slope, leakage, periods, seed=0, sd=(8, 12), spread=3.0):
    random, rows = np.random.default_rng(seed), []
    for zone, (a, b, t) in enumerate(np.broadcast(size, slope, leakage)):
        p1 = 24 + spread * random.uniform(-1, 1, periods)
        p2 = 18 + spread * random.uniform(-1, 1, periods)
        store = (1 - t) * (a - b * p1) + random.normal(0, sd[0], periods)
        online = t * (a - b * p1) + b * (p1 - p2) + random.normal(0, sd[1], periods)
        for channel, price, units in (("store", p1, store), ("Online", p2, online)):
            rows += [(f"z{zone}", k, channel, price[k], units[k]) for k in range(periods)]
    return pd.DataFrame(rows, columns=["zone", "period", "channel", "price", "units"])


def test_exact_history_gives_exact_parameters():
    fit = fastlra.fit_demand(history([900, 2000], [20, 45], [0.2, 0.6], 6, sd=(0, 0)))
    assert fit.market_size == pytest.approx([900, 2000])
    assert fit.price_sensitivity == pytest.approx([20, 45])
    assert fit.leakage == pytest.approx([0.2, 0.6])
    assert fit.to_zones(holding_cost=2).name == ("z0", "z1")


@pytest.mark.parametrize("pooled", [False, True])
def test_estimates_and_their_errors_match_the_truth(pooled):
    size = np.linspace(1000, 1400, 150)
    fit = fastlra.fit_demand(history(size, 20, 0.4, 40), pooled=pooled)
    for key, truth in (("market_size", size), ("price_sensitivity", 20), ("leakage", 0.4)):
        misses = (getattr(fit, key) - truth) / fit.standard_error[key]
        assert np.abs(misses).max() < 4.5
        assert (pooled and key == "price_sensitivity") or 0.75 < misses.std() < 1.3
    assert (fit.store_noise_sd.mean(), fit.online_noise_sd.mean()) == pytest.approx(
        (8, 12), rel=0.04
    )
    assert set(fit.notes) == {""}


def test_what_cannot_be_told_is_said_plainly():
    parts = {
        "good": history([1000], 20, 0.4, 20),
        "flat": history([1000], 20, 0.4, 20, spread=0),
        "rising": history([100], -5, 0, 20, sd=(1, 1)).query("channel == 'store'"),
        "shop": history([1000], 20, 0, 20).query("channel == 'store'"),
        "brief": history([1000], 20, 0.4, 2),
    }
    frame = pd.concat([part.assign(zone=name) for name, part in parts.items()])
    fit = fastlra.fit_demand(frame)
    for note, words in zip(
        fit.notes,
        ["", "never varied", "rises with price", "leakage cannot be told", "too few periods"],
        strict=True,
    ):
        assert words in note
    assert np.isnan(fit.price_sensitivity).tolist() == [False, True, True, False, True]
    with pytest.raises(fastlra.InputError, match="'flat': the price never varied") as refusal:
        fit.to_zones()
    assert "leakage" not in str(refusal.value)
    pooled = fastlra.fit_demand(frame.query("zone in ('good', 'flat')"), pooled=True)
    assert pooled.market_size == pytest.approx([1000, 1000], rel=0.05)


def test_a_price_outside_those_seen_is_warned_of():
    zones = fastlra.fit_demand(history([1500], 20, 0.4, 30)).to_zones()
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 10))
    assert any("above the highest price seen in zone 'z0'" in text for text in result.warnings)


def test_a_wrong_history_names_its_rows(tmp_path):
    path = tmp_path / "history.csv"
    path.write_text(
        "zone,period,channel,price,units\na,1,store,5,9\na,1,store,6,8\na,2,post,5,-1\n"
    )
    with pytest.raises(fastlra.InputError) as caught:
        fastlra.fit_demand(path)
    for words in (
        "'post' must be store or online",
        "row 4, column 'units'",
    ):
        assert words in str(caught.value)


def test_spellings_of_one_name_are_one_zone():
    frame = history([1500], 20, 0.4, 6).assign(zone=["São Paulo", "SA\u0303O\u00a0PAULO"] * 6)
    assert fastlra.fit_demand(frame).name == ("São Paulo",)


def weekly(lift, discount, label="%Y-%m-%d", scale=1, slope=20, seed=1):
    """Three years of one shop's sales. `lift` and `discount` are functions of the week."""
    random, week = np.random.default_rng(seed), np.arange(156)
    price = 25 + random.normal(0, 1.5, 156) - discount(week)
    units = scale * (500 + slope * (25 - price) + lift(week) + random.normal(0, 15, 156))
    days = pd.date_range("2022-01-03", periods=156, freq="7D")
    period = days.strftime(label) if label else week + 1
    frame = pd.DataFrame({"zone": f"z{seed}", "period": period, "price": price, "units": units})
    return frame.sample(frac=1, random_state=seed)


def wave(week):
    return np.cos(2 * np.pi * (week - 9) / 52.18)


def december(week):
    return 1.0 * (week % 52 >= 48)


@pytest.mark.parametrize("label", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%G-W%V", "%Y%m%d", ""])
@pytest.mark.parametrize(
    ("lift", "discount"),
    [
        (lambda week: 1.5 * week, lambda week: -0.04 * week),
        (lambda week: 300 * np.exp(week / 80 - 2), lambda week: -5 * (week / 156) ** 3),
        (lambda week: 90 * wave(week), lambda week: 2 * wave(week)),
        (lambda week: 250 * december(week), lambda week: 5 * december(week)),
    ],
)
def test_time_does_not_pass_for_price(lift, discount, label):
    fit = fastlra.fit_demand(weekly(lift, discount, label))
    assert fit.price_sensitivity[0] == pytest.approx(20, abs=2.5)
    assert fit.store_noise_sd[0] == pytest.approx(15, rel=0.2)


def test_a_price_that_only_follows_time_is_warned_of():
    frame = weekly(np.zeros_like, np.zeros_like, "").sort_values("period")
    frame["price"] = np.linspace(20, 30, 156).round(2)
    frame["units"] -= 20 * frame["price"] - 500
    assert "moves with time" in fastlra.fit_demand(frame).notes[0]


@pytest.mark.parametrize("slopes", [(20, 20, 20), (8, 20, 32)])
def test_pooling_shares_the_elasticity_unless_it_differs(slopes):
    parts = zip((0.1, 1, 10), slopes, range(3), strict=True)
    frame = pd.concat(weekly(np.zeros_like, np.zeros_like, "", *part) for part in parts)
    fit = fastlra.fit_demand(frame, pooled=True)
    assert fit.price_sensitivity / [0.1, 1, 10] == pytest.approx(slopes, abs=2.5)
    assert any("elasticities differ" in text for text in fit.warnings) == (len(set(slopes)) > 1)


def test_rows_with_no_price_are_skipped_and_counted():
    frame = weekly(np.zeros_like, np.zeros_like).astype({"price": object})
    frame.iloc[:3, 2:] = [[None, 0], [0, 0], ["N/A", 0]]
    fit = fastlra.fit_demand(frame)
    assert fit.price_sensitivity == pytest.approx(
        fastlra.fit_demand(frame[3:]).price_sensitivity, 1e-3
    )
    assert any("skipped 3 of the rows, with no price" in text for text in fit.warnings)


@pytest.mark.parametrize("channel", ["store", "online"])
def test_a_fit_of_one_channel_solves_as_it_is(channel):
    zones = fastlra.fit_demand(
        weekly(np.zeros_like, np.zeros_like).assign(channel=channel)
    ).to_zones()
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 10))
    assert zones.channels.tolist() == [channel]
    assert result.objective == pytest.approx(7_840, rel=0.03)


def test_a_history_of_products_fits_and_solves_with_no_edit(tmp_path):
    random, lines = np.random.default_rng(0), ["zone,SKU,week,price,units"]
    curves = {
        ("Leeds", "Coats"): (600, 5),
        ("Leeds", "Hats"): (900, 20),
        ("York", "Hats"): (500, 10),
    }
    for week in range(1, 31):
        for (zone, product), (size, slope) in curves.items():
            price = size / slope * random.uniform(0.4, 0.7)
            lines.append(
                f"{zone},{product},{week},{price},{size - slope * price + random.normal()}"
            )
    (tmp_path / "history.csv").write_text("\n".join(lines))
    fit = fastlra.fit_demand(tmp_path / "history.csv")
    assert (fit.name, fit.product) == (("Leeds", "York"), ("Coats", "Hats"))
    assert fit.market_size == pytest.approx(np.array([[600, 900], [0, 500]]), rel=0.01)
    assert "Hats in York" in str(fit)

    products = fastlra.Products([10, 40], name=["Hats", "Coats"])
    result = fastlra.solve(
        fastlra.Problem(fit.to_zones(), fastlra.Sites(1e4, 0), 0, products=products)
    )
    best = np.array([[27.5, 80], [30, np.nan]])
    assert result.plan.store_price == pytest.approx(best, rel=0.01, nan_ok=True)

    assert main(["fit", str(tmp_path / "history.csv"), "--out", str(tmp_path / "p")]) == 0
    (tmp_path / "p/products.csv").write_text("name,unit_cost\nHats,10\nCoats,40")
    (tmp_path / "p/sites.csv").write_text("name,capacity,fixed_cost\nN,1e4,0")
    (tmp_path / "p/lanes.csv").write_text("zone,N\nLeeds,0\nYork,0")
    assert fastlra.solve(fastlra.read(tmp_path / "p")).objective == pytest.approx(result.objective)


def slope_of(period, lift, discount, seed=1, **columns):
    """The fitted slope of a history whose true one is 20."""
    random = np.random.default_rng(seed)
    price = 25 + random.normal(0, 1.5, len(period)) - discount
    units = 1000 - 20 * price + lift + random.normal(0, 5, len(period))
    history = {"zone": ["a"] * len(period), "period": period, "price": price, "units": units}
    return fastlra.fit_demand(history | columns).price_sensitivity[0]


@pytest.mark.parametrize(
    "names",
    [
        "Jan Feb Mar Apr May June July Aug Sept Oct Nov Dec",
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
    ],
)
def test_months_are_known_by_their_names(names):
    labels, peak = (
        [f"{m} {y}" for y in (2022, 2023) for m in names.split()],
        wave(4.35 * np.arange(24)),
    )
    months = pd.date_range("2022-01", periods=24, freq="MS").strftime("%Y-%m").tolist()
    assert slope_of(labels, 90 * peak, 2 * peak) == slope_of(months, 90 * peak, 2 * peak)


@pytest.mark.parametrize("count", [12, 36])
def test_a_fiscal_year_runs_on_past_december(count):
    month, days = np.arange(count), pd.date_range("2022-04", periods=count, freq="MS")
    year = {"year": 2022 + month // 12} if count > 12 else {}
    found = slope_of(days.strftime("%b").tolist(), 15 * month, -0.4 * month, **year)
    assert found == pytest.approx(20, abs=3)


@pytest.mark.parametrize(
    ("period", "is_peak"),
    [
        (1_641_168_000_000 + 604_800_000 * np.arange(156), wave(np.arange(156))),
        ([f"{2022 + k // 4}Q{k % 4 + 1}" for k in range(12)], np.arange(12) % 4 == 3),
        (
            pd.date_range("2022-01-03", periods=156, freq="7D"),
            np.isin(np.arange(156), [14, 65, 116]),
        ),
        (days := pd.date_range("2022-01-01", periods=400), days.day <= 3),
        (np.arange(8), -np.arange(8) / 6),
    ],
    ids=["timestamps", "quarters", "easter", "payday", "short trend"],
)
def test_a_discounted_peak_does_not_pass_for_price(period, is_peak):
    slopes = [slope_of(list(period), 200 * is_peak, 4 * is_peak, seed) for seed in range(4)]
    assert slopes == pytest.approx([20] * 4, abs=4)


def test_a_years_total_is_no_period_and_an_odd_period_is_named():
    frame = weekly(np.zeros_like, np.zeros_like)
    extra = frame[:1].assign(units=frame["units"].sum())
    fit = fastlra.fit_demand(pd.concat([frame, extra.assign(period="2022 Total")]))
    assert fit.market_size == pytest.approx(fastlra.fit_demand(frame).market_size)
    fit = fastlra.fit_demand(pd.concat([frame, extra.assign(period="late")]))
    assert "such as 'late'" in " ".join(fit.warnings)


@pytest.mark.parametrize(
    ("year", "period"),
    [
        ("20{}", "P{}"),
        ("{}", "{}"),
        ("FY{}", "{}"),
        ("20{}/x", "Maand {}"),
        (None, "20{1}-{0:02}-01"),
    ],
)
@pytest.mark.parametrize("years", [(22, 23, 24), (24, 23, 22)])
def test_years_follow_one_another_whatever_their_names_and_order(year, period, years):
    pairs = [(month, own) for own in years for month in range(1, 13)]
    time, columns = np.array([12 * (own - 22) + month for month, own in pairs]), {}
    if year:
        columns["year"] = [year.format(own) for _, own in pairs]
    labels = [period.format(*pair) for pair in pairs]
    assert slope_of(labels, 8 * time, -0.2 * time, **columns) == pytest.approx(20, abs=2)
