"""The model through the flow: the demo, a small study with every option, and the real one."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

from spillnet.models import OptionError
from spillnet.models.tail_granger import BondQuality, TailGranger, rank_regression
from spillnet.models.worlds import market
from spillnet.tasks.config.models.tail_granger import TailGrangerOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.estimation.tail_granger import TailGrangerStudy
from spillnet.tasks.panels.inputs import Inputs
from spillnet.tasks.results import Results
from support import assert_same_results, make_workspace, query, shared, spillnet, value
from support.studies import part_of

SMALL = """
[sources]
banks = { kind = "return", path = "banks.csv" }
bonds = { kind = "yield", path = "bonds.csv" }
cds = { kind = "cds", path = "cds.csv" }
ratings = { kind = "rating", path = "ratings.csv" }

[studies.all]
model = "tail_granger"
series = ["banks.*"]
bonds = ["bonds.*"]
ratings = "ratings"
bond_cds = ["cds.*"]
bond_yields = ["bonds.*"]
benchmark = "A"
start = 2020-01-03
frequency = "2B"
phases = true
window = 100
first_window = 2020-11-01
min_observations = 60
forecast_days = 50
significance = 0.3
noise_draws = 19
bootstrap_draws = 1
"""
ALONE = """
[studies.alone]
model = "tail_granger"
series = ["cds.*"]
specification = "symmetric_absolute_value"
quantiles = [0.05, 0.1]
fdr = true
mean_network = false
noise_floor = "none"
holdout = 0
"""


def small_frames():
    random, days = np.random.default_rng(0), pd.bdate_range("2020-01-01", "2021-04-20", name="date")
    banks = pd.DataFrame(random.standard_t(5, (len(days), 3)), days, ["X", "Y", "Late"]).round(4)
    banks.loc[:"2020-07-01", "Late"] = np.nan
    bonds, cds = (
        pd.DataFrame(level * (1 + 0.01 * random.standard_normal((len(days), 6)).cumsum(axis=0)), days, list("ABCDEF"))
        for level in (3, 100)
    )
    ratings = pd.DataFrame({"country": list("ABCDEB"), "rating": ["AAA", "AAA", "AA", "A", "A", "BB"]})
    ratings.index = pd.Index(["2019-01-01"] * 5 + ["2021-02-10"], name="date")
    return {"banks": banks, "bonds": bonds.round(4), "cds": cds.round(2), "ratings": ratings}


@pytest.fixture(scope="module")
def demo(whole_demo, tmp_path_factory):
    return part_of(whole_demo, tmp_path_factory.mktemp("demo"), "tail_granger")


@pytest.fixture(scope="module")
def small(prefect, tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("small"), SMALL + ALONE, **small_frames())
    spillnet("refresh", "-w", folder)
    return folder


def test_the_planted_flight_is_flagged_and_the_calm_is_not(demo):
    with Results(demo) as results:
        flags, sure = (results.study("flight").index(name, layer="flight_strong") for name in ("flag_95", "flag_99"))
    calm = flags[: market.CRISIS[0]]
    assert len(calm) >= 5
    assert not calm.any()
    assert sure["2023-08":"2024-03"].all()


def test_the_troubled_bank_and_country_rank_first_today(demo):
    latest = "layer = 'fire_sale' and scope = 'rolling' and date = '2024-12-31'"
    shares = query(demo, f"select node, measure, value from nodes where {latest}").set_index(["measure", "node"])[
        "value"
    ]
    for measure, top in (("out_share", market.TROUBLED_BANK), ("in_share", market.TROUBLED_COUNTRY)):
        assert [node.split(".")[1] for node in shares[measure].nlargest(1, keep="all").index] == [top]


def test_the_views_hold_what_the_library_computes(demo):
    prices, yields = (
        pd.read_csv(demo / "data" / f"{name}.csv", index_col=0, parse_dates=True)[:"2023-10-31"]
        for name in ("bank_shares", "yields")
    )
    fit = TailGranger(100 * np.log(prices).diff()[1:], yields.diff()[1:]).fit(0.1, window=250)
    with Results(demo) as results:
        study = results.study("flight")
        for layer, network in fit.networks.items():
            edges = study.edges("2023-10-31", layer=layer).pivot(index="target", columns="source", values="p_value")
            expected = network.p_values.sort_index().sort_index(axis=1)
            assert edges.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-10)
            assert study.index("density", layer=layer)["2023-10-31"] == network.density
        tests = study.table("diagnostics", date="2023-10-31", node="yields.Tarsis", layer="caviar_upper")
    for test in ("dq_in", "dq_out", "kupiec", "christoffersen"):
        stored = tests.set_index("test").loc[test, "p_value"]
        assert stored == pytest.approx(fit.caviar.loc[("Tarsis", "upper"), f"{test}_p"], abs=1e-6)


def test_null_levels_and_skipped_proxies_are_stored(demo):
    assert (
        value(demo, "select count(*) from indices where measure in ('density_null', 'density_null_p95')") == 2 * 2 * 9
    )
    assert value(demo, "select list(note) from diagnostics where test = 'skipped'") == [
        "cds_correlation is skipped: set bond_cds to compute it"
    ]


def test_every_exhibit_is_drawn(demo, small):
    for folder, study, count in ((demo, "flight", 14), (small, "all", 16), (small, "alone", 3)):
        with Results(folder) as results:
            exhibits = results.figures(study).values()
        assert len(exhibits) == count
        assert all(len(getattr(exhibit.content, "data", exhibit.content)) for exhibit in exhibits)


def test_late_series_and_missing_ratings_leave_notes(small):
    notes = query(small, "select distinct test, node, note from diagnostics where study = 'all' and note is not null")
    assert notes[notes["test"] == "excluded"]["note"].str.startswith("too few observations").all()
    assert set(notes[notes["test"].isin(["excluded", "unrated"])]["node"]) == {"banks.Late", "bonds.F"}
    assert "no rating in 'ratings' for bonds.F" in notes[notes["test"] == "warning"]["note"].item()
    assert value(small, "select min(date) from indices").strftime("%Y-%m") == "2020-11"
    first = "select min(date) from indices where layer = 'flight_weak' and measure = 'flag_95'"
    assert value(small, first).strftime("%Y-%m") == "2021-02"  # no bond is bad before the downgrade


def test_the_other_phase_is_the_grid_started_a_day_later(small):
    frames = small_frames()
    daily = frames["banks"].join(frames["bonds"].diff())[:"2021-03-31"]

    def densities(first_row):
        pairs = daily[first_row:].rolling(2).sum()[1::2]
        model = TailGranger(pairs.iloc[:, :3], pairs.iloc[:, 3:], min_observations=60, significance=0.3)
        return model.fit(0.1, window=100).densities.sort_index()

    with Results(small) as results:
        rows = results.study("all").table("indices", scope="rolling", date="2021-03-31", quantile=0.1)
    both = pd.concat([densities(2), densities(3)], axis=1)
    stored = rows.pivot(index="layer", columns="measure", values="value").loc[both.index]
    assert (both[0] != both[1]).any()
    assert stored["density"].to_numpy() == pytest.approx(both[0].to_numpy())
    for how in ("mean", "min", "max"):
        assert stored[f"density_phase_{how}"].to_numpy() == pytest.approx(both.agg(how, axis=1).to_numpy())


def test_a_forecast_regression_is_dated_when_its_outcome_is_known(small):
    frames, horizon = small_frames(), pd.Timedelta(days=50)
    quality = BondQuality(frames["bonds"].diff(), frames["cds"].diff())
    with Results(small) as results:
        study = results.study("all")
        row = study.table("diagnostics", layer="forecast_fire_sale", test="cds_correlation_t").iloc[-1]
        origin = pd.Timestamp(row["note"].split()[2].rstrip(","))
        shares = study.table("nodes", scope="rolling", date=origin, layer="fire_sale", measure="in_share")
    assert origin + horizon <= row["date"] < origin + horizon + pd.Timedelta(days=31)
    future, past = (quality.proxies(day, day + horizon)["cds_correlation"] for day in (origin, origin - horizon))
    expected = rank_regression(future, past, shares.set_index(shares["node"].str[-1])["value"])
    assert (row["statistic"], row["p_value"]) == pytest.approx((expected.t, expected.p_value))


def test_without_bonds_spreads_are_headed_by_their_upper_tail(small):
    with Results(small) as results:
        study = results.study("alone")
        assert study.headline.layer == "upper_to_upper"
        assert len(study.distinct("edges", "layer")) == 4
        assert len(study.edges()) == 6 * 5


def test_catching_up_fits_new_and_changed_windows_only_and_equals_a_full_fit(small, tmp_path):
    frames = small_frames()
    make_workspace(tmp_path, SMALL + ALONE, **frames | {"ratings": frames["ratings"].replace("BB", "AA")})
    spillnet("refresh", "-w", tmp_path, "--study", "all", "--as-of", "2021-03-10")
    shutil.copy(small / "ratings.csv", tmp_path)
    spillnet("refresh", "-w", tmp_path)
    # March is new, and February's ratings were corrected.
    assert value(tmp_path, "select arg_max(windows_fitted, started_at) from runs where study = 'all'") == 2
    assert_same_results(tmp_path, small)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantiles": [0.9]}, "Both tails are fitted"),
        ({"ratings": "ratings"}, "Add bonds"),
        ({"phases": True}, '"2B"'),
        ({"specification": "garch"}, "indirect_garch"),
    ],
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(ConfigError, match=words):
        parse(TailGrangerOptions, {"model": "tail_granger", "series": "banks.*"} | options, "study")


def test_inputs_that_do_not_fit_together_are_explained(small):
    def plan(**given):
        options = TailGrangerOptions(**{"model": "tail_granger", "series": "banks.*", "bonds": "bonds.*"} | given)
        with duckdb.connect(str((small / "spillnet.duckdb").resolve()), read_only=True) as connection:
            return TailGrangerStudy(options, Inputs(connection, None, {}))

    assert plan().warnings == []
    assert plan(series="cds.*").warnings == []
    assert "goes against the kind of cds.A" in plan(series="cds.*", series_loss="lower").warnings[0]
    with pytest.raises(OptionError, match="at least 50"):
        plan(window=20)
    with pytest.raises(ConfigError, match="benchmark 'DE' is not among"):
        plan(benchmark="DE")
    with pytest.raises(ConfigError, match="No series in bond_cds belongs"):
        plan(bond_cds="banks.X")


def test_the_euro_crisis_shows_in_the_real_study(prefect, tmp_path):
    """`flight` with a window every 107 observations, one of which ends in April 2010."""
    config = shared("spillnet.toml").read_text().replace('"panels/', f'"{shared("panels").as_posix()}/')
    config = config.replace('step = "month"', 'step = 107\nmean_network = false\nnoise_floor = "none"\nholdout = 0')
    make_workspace(tmp_path, config)
    spillnet("refresh", "-w", tmp_path, "--study", "flight")
    with Results(tmp_path) as results:
        study = results.study("flight")
        density, flags = study.index(), study.index("flag_95", layer="flight_strong")
    assert density["2011-01":"2011-07"].min() > 0.3
    assert density["2013"].max() <= 0.15
    assert flags["2010-04"].item() == 1
