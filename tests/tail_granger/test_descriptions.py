"""The same market, described another way or fitted with other options, has the same links."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from spillnet.models import BondQuality, InputError, InputWarning, TailGranger, cds_bond_basis, flight_to_quality
from spillnet.models.plotting.exhibits.tail_granger import figures
from spillnet.models.worlds.markets import WORLDS
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.estimation.tail_granger.forecasts import _when_known
from support import make_workspace, shared
from support.pairs import covering_pairs
from support.studies import fitted, warnings_of

KINDS = {"returns": "return", "prices": "price", "yields": "yield", "changes": "change", "gains": "return"}
KINDS |= {"cds": "cds", "rate": "yield", "ratings": "rating"}
DESCRIBED = 'ratings = "ratings"\nbond_cds = ["cds.*"]\n'
QUICK = 'noise_floor = "none"\nuncertainty = false\nscoreboard = false\nmean_network = false\nholdout = 0\n'


def market(days=260):
    """The bank S0's losses raise the yields S1 and S2 a day later, and lower S3."""
    data = WORLDS["independent"].linked(0.9).simulate(days, 6, 0).round(4)
    return data[["S0", "S4"]], data[["S1", "S2", "S3", "S5"]] * [-1, -1, 1, 1]


def study(name, series='"returns.*"', bonds='"changes.*"', more="", rest=QUICK):
    start = f'[studies.{name}]\nmodel = "tail_granger"\nstart = 2015-01-15\n'
    return f"{start}series = [{series}]\nbonds = [{bonds}]\n{more}\n{rest}\n"


def workspace(folder, *studies, days=260):
    banks, bonds = market(days)
    spreads = 500 + (bonds + np.random.default_rng(1).standard_normal(bonds.shape)).cumsum().round(4)
    ratings = pd.DataFrame({"country": ["S1", "S2", "S3", "S5"], "rating": ["BB", "A", "AAA", "AAA"]})
    frames = {"returns": banks, "prices": 50 * np.exp(banks.cumsum() / 100), "yields": 4 + bonds.cumsum() / 100}
    frames |= {"changes": bonds, "gains": -7 * bonds, "cds": spreads, "rate": 1 + banks[["S4"]].cumsum() / 100}
    frames["ratings"] = ratings.set_axis(pd.Index(["2010-01-04"] * 4, name="date"))
    text = "".join(studies)
    used = [name for name in KINDS if f'"{name}' in text]
    sources = "".join(f'[sources.{name}]\nkind = "{KINDS[name]}"\npath = "{name}.csv"\n' for name in used)
    return make_workspace(folder, sources + text, **frames)


def by_column(results, view, value, *keys, **filters):
    rows = results.table(view, **filters)
    return rows.set_index([rows[key].str[-2:] for key in keys])[value].sort_index()


def test_studies_of_one_market_in_other_words_agree_with_the_library(tmp_path):
    studies = [
        study("changes"),
        study("levels", '"prices.S4", "prices.S0"', '"yields.*"', 'risk_free = "rate.*"\nbenchmark = "S3"'),
        study("gains", bonds='"gains.*"'),
        study("mixed", bonds='"gains.S1", "changes.S2", "yields.S3", "gains.S5"'),
        study("stated", bonds='{ series = "gains.*", kind = "change" }', more='bond_loss = "lower"'),
        study("swapped", bonds='"gains.*"', more='bond_loss = "upper"'),
    ]
    banks, bonds = (frame["2015-01-15":] for frame in market())
    expected = TailGranger(banks, bonds, holdout=0).fit().networks
    assert expected["fire_sale"].links["S0"].tolist() == [1, 1, 0, 0]
    renamed = '[nodes."changes.S1"]\nentity = "Somewhere"\n'
    with fitted(workspace(tmp_path, *(own + DESCRIBED for own in studies), renamed)) as results:
        correlations = by_column(results["changes"], "nodes", "value", "node", measure="cds_correlation")
        assert correlations.max() < 0.4
        for name, own in results.items():
            found = by_column(own, "edges", "p_value", "target", "source", layer="fire_sale")
            same = expected["fire_buy" if name == "swapped" else "fire_sale"].p_values.stack()
            assert found.to_numpy() == pytest.approx(same.to_numpy(), abs=1e-6), name
            if name != "swapped":
                found = by_column(own, "nodes", "value", "node", measure="cds_correlation")
                assert found.to_numpy() == pytest.approx(correlations.to_numpy(), abs=1e-6), name
                assert own.table("indices", layer="flight_strong", measure="bad_bonds")["value"].item() == 2
        assert warnings_of(results["changes"]) == warnings_of(results["gains"]) == warnings_of(results["stated"]) == ""
        assert "The sign of gains.S1, gains.S5 is turned" in warnings_of(results["mixed"])
        assert "sales and buys are swapped" in warnings_of(results["swapped"])
        basis = by_column(results["levels"], "nodes", "value", "node", measure="cds_basis")
    cds, yields, rate = (pd.read_csv(tmp_path / f"{name}.csv", index_col=0) for name in ("cds", "yields", "rate"))
    daily = cds["S2"] - 100 * yields["S2"] + 100 * rate["S4"]
    assert basis["S2"] == pytest.approx(daily["2015-01-15":].mean())


def test_writing_out_the_default_loss_refits_the_study(tmp_path):
    densities = []
    for more in ("", 'bond_loss = "upper"'):
        with fitted(workspace(tmp_path, study("a", bonds='"gains.*"', more=more))) as results:
            densities.append(by_column(results["a"], "edges", "weight", "target", "source", layer="fire_sale"))
    assert [own["S1", "S0"] for own in densities] == [1, 0]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('bond_yields = "changes.*"', "bond_yields needs levels .* changes.S1 is of kind 'change'"),
        ('risk_free = "changes.S1"\nbond_cds = "changes.*"', "Set bond_yields"),
    ],
)
def test_changes_are_refused_where_levels_are_needed(tmp_path, more, words):
    with pytest.raises(ConfigError, match=words), fitted(workspace(tmp_path, study("a", more=more))):
        pass


def test_cutting_off_later_data_changes_no_earlier_row(tmp_path):
    more = 'window = 100\nstep = 40\nforecast_days = 30\nnoise_floor = "history"\nnoise_step = 2\nnoise_draws = 19'
    text = study("a", more=more, rest='bootstrap_draws = 1\nuncertainty_draws = 19\nratings = "ratings"')
    cut = pd.Timestamp("2015-10-15")
    tables = []
    for name, as_of in (("whole", None), ("cut", cut.date())):
        (tmp_path / name).mkdir()
        with fitted(workspace(tmp_path / name, text), as_of) as results:
            own = results["a"]
            tables.append({view: own.table(view, scope="rolling") for view in ("indices", "nodes", "diagnostics")})
            measures = set(own.table("indices")["measure"])
            verdict = own.table("diagnostics", test="top_emitter", scope="full")
            drawn = next(line for line in figures(own)[0].content.data if line.name.startswith("noise floor"))
            floors = own.index("density_null_p95").reindex(own.index().index).ffill()
        assert drawn.y == pytest.approx(floors.to_numpy())
        assert {"total_p_value", "total_lower", "change_entering", "good_buy_null", "loss_over_no_links"} <= measures
        assert verdict["node"].item() == "returns.S0"
    for view, whole in tables[0].items():
        earlier = whole[whole["date"] <= cut]
        assert len(earlier) > 100
        later_only = duckdb.from_df(earlier).except_(duckdb.from_df(tables[1][view])).df()
        assert later_only.empty, later_only


def test_every_pair_of_options_finds_the_planted_links():
    choices = {
        "specification": ["asymmetric_slope", "symmetric_absolute_value", "indirect_garch", "adaptive"],
        "bandwidth": [3.0, 8.0],
        "significance": [0.01, 0.1],
        "fdr": [False, True],
        "holdout": [0, 40],
        "series_loss": ["lower", "cds"],
        "bond_loss": ["upper", "return"],
        "garch": ["compiled", "arch"],
    }
    banks, bonds = market()
    for options in covering_pairs(choices):
        series = banks[["S0"]] * (1 if options["series_loss"] == "lower" else -1)
        model = TailGranger(series, bonds[["S1"]] * (1 if options["bond_loss"] == "upper" else -1), **options)
        fit = model.fit()
        assert fit.densities["fire_sale"] == 1 == model.fit(None).densities["mean"], options
        assert fit.networks["fire_sale"].statistics.squeeze() > 3 * fit.networks["fire_buy"].statistics.squeeze()
        assert fit.caviar["dq_out_p"].notna().all() == bool(options["holdout"])


def test_each_option_changes_what_it_is_for():
    banks, bonds = market()
    usual = TailGranger(banks, bonds).fit()

    def changed(**options):
        fit = TailGranger(banks, bonds, **options).fit()
        parts = [(part, layer) for part in ("statistics", "links") for layer in usual.networks]
        differ = {
            part
            for part, layer in parts
            if not vars(fit.networks[layer])[part].equals(vars(usual.networks[layer])[part])
        }
        return differ | ({"caviar"} if not fit.caviar.equals(usual.caviar) else set())

    assert changed(significance=0.3) == changed(fdr=True) == {"links"}
    assert changed(holdout=40) == {"caviar"}
    assert changed(bandwidth=20) == {"statistics", "links"}
    assert changed(specification="symmetric_absolute_value") >= {"statistics", "caviar"}
    assert changed(garch="arch", min_observations=200) == set()


@pytest.mark.parametrize("coarse", ["series", "bonds"])
def test_the_finer_calendar_is_summed_to_the_coarser(coarse):
    frames = dict(zip(("series", "bonds"), market(), strict=True))
    two_days = {name: frame.rolling(2).sum()[1::2] for name, frame in frames.items()}
    with pytest.warns(InputWarning, match=f"{coarse} has a row every 2 weekdays"):
        model = TailGranger(**frames | {coarse: two_days[coarse]})
    pd.testing.assert_frame_equal(model.data, TailGranger(**two_days).data, check_freq=False)


def test_a_bonds_move_on_a_bank_holiday_counts_on_the_next_day_and_one_in_a_hole_does_not():
    banks, bonds = market()
    data = TailGranger(banks.drop(banks.index[[20, *range(100, 140)]]), bonds).data["S1"]
    assert data.iloc[20] == pytest.approx(bonds["S1"].iloc[20:22].sum())
    assert data.iloc[99] == bonds["S1"].iloc[140]


def test_ratings_are_found_under_other_spellings_and_dated_day_first():
    banks, bonds = market()
    fit = TailGranger(banks, bonds.add_prefix("bonds."), holdout=0).fit()  # it ends on 30 December 2015
    dates = ["30.06.2010", "30.06.2010", "30.06.2010", "01.12.2016"]
    actions = pd.DataFrame({"entity": ["s1", "S2", "S3", "S3"], "date": dates, "rating": ["BB", "A", "AAA", "B"]})
    flight = flight_to_quality(fit, actions)
    assert (flight.good, flight.bad) == (("bonds.S3",), ("bonds.S1", "bonds.S2"))
    assert "no rating on this date for bonds.S5" in flight.summary().warnings[0]
    assert len(flight.plot().data) == 2


@pytest.mark.parametrize("days", [30, 360, 365])
def test_every_forecast_regression_has_a_date_of_its_own(days):
    windows, horizon = pd.date_range("2007-01-01", "2014-01-31", freq="BME"), pd.Timedelta(days=days)
    dates = pd.Series(_when_known(windows, horizon, windows[-1]))
    assert list(dates.index) == list(windows[windows + horizon <= windows[-1]])
    assert dates.is_unique and (dates >= dates.index + horizon).all()


def test_the_basis_is_equation_8():
    days = pd.bdate_range("2020-01-01", periods=2)
    yields = pd.DataFrame({"IT": [4.0, 5.0], "DE": [1.0, 0.5], "FR": 2.0}, days)
    cds = pd.DataFrame({"DE": [20.0, 60.0], "IT": [300.0, 350.0]}, days)
    assert cds_bond_basis(cds, yields, pd.Series(1.0, days)).to_dict("list") == {"IT": [0, -50], "DE": [20, 110]}
    by_currency = pd.DataFrame({"IT": 1.0, "DE": 0.5}, days)
    assert cds_bond_basis(cds, yields, by_currency)["DE"].tolist() == [-30, 60]
    with pytest.raises(InputError, match="Name their columns alike"):
        cds_bond_basis(cds.add_prefix("x"), yields, by_currency)


def test_changes_passed_as_yields_are_noticed():
    _, bonds = market()
    with pytest.warns(InputWarning, match="look like changes"):
        BondQuality(bonds, yields=bonds, benchmark="S3")


@pytest.mark.filterwarnings("ignore::spillnet.models.InputWarning")
def test_the_real_panels_as_bond_returns_and_on_two_calendars():
    prices, changes = (
        pd.read_csv(shared(f"panels/{name}.csv"), index_col=0, parse_dates=True)[:"2011-04-29"]
        for name in ("bank_equity", "sovereign_yield_changes")
    )
    levels = 100 * np.log(prices.ffill(limit=5).reindex(pd.bdate_range("2004-01-05", "2011-04-29"), method="ffill"))
    fit = TailGranger(levels[::2].diff()[1:], -changes, bond_loss="return", holdout=0).fit(window=390)
    assert fit.densities["fire_sale"] == pytest.approx(0.475, abs=0.03)
    assert fit.densities["fire_buy"] < 0.1
