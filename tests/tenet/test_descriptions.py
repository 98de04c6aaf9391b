"""The same market described another way, every pair of options, and what a study says of its inputs."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, InputWarning
from spillnet.models.tenet import (
    SingleIndexMethod,
    Tenet,
    backtest_quantile,
    firm_characteristics,
    fit_quantile_lasso,
    fit_single_index,
    quantile_lasso_path,
)
from spillnet.models.worlds.markets import World
from spillnet.models.worlds.tenet import shares
from support import make_workspace
from support.pairs import covering_pairs
from support.studies import fitted, warnings_of

RETURNS = 100 * shares(World(), 80, 5, 0, hubs=1, hub_volatility=3)
DAYS = RETURNS.index
CAPS = pd.DataFrame(np.arange(1.0, 81)[:, None] * np.arange(1, 6), DAYS, RETURNS.columns)
QUICK = "model = 'tenet', noise_floor = 'none', uncertainty = false, scoreboard = false, clusters = 0"
HELD = {
    "text, newest first": lambda frame: frame.set_axis(frame.index.strftime("%d.%m.%Y"))[::-1],
    "numbers": lambda frame: frame.set_axis(frame.index.strftime("%Y%m%d").astype(int)),
    "date objects": lambda frame: frame.set_axis(frame.index.date),
}


def workspace(folder, studies, **sources):
    """Each source is its kind and its frame."""
    lines = [f"sources.{name} = {{ kind = '{kind}', path = '{name}.csv' }}" for name, (kind, _) in sources.items()]
    lines += [f"studies.{name} = {{ {options} }}" for name, options in studies.items()]
    return make_workspace(folder, "\n".join(lines), **{name: frame for name, (_, frame) in sources.items()})


def measure(study, name, layer="single_index"):
    rows = study.table("nodes", scope="full", layer=layer, measure=name, quantile=study.headline.quantile)
    return by_firm(rows)["value"]


def by_firm(rows):
    return rows.sort_values("node", key=lambda names: names.str[-2:])


def test_prices_yields_and_mixed_kinds_give_one_answer(tmp_path):
    levels = pd.concat([RETURNS[:1].shift(-1, freq="B") * 0, RETURNS]).cumsum()
    market = RETURNS.mean(axis=1).to_frame("all")
    both = f"{QUICK}, quantiles = [0.05, 0.95], start = {DAYS[0]:%Y-%m-%d}"
    studies = {
        "returns": f"{both}, series = 'r.*', system = 'm.all'",
        "prices": f"{both}, series = 'p.*', system = 'm.all'",
        "yields": f"{both}, series = 'y.*', system = 'm.all'",
        "changes": f"{both}, series = 'c.*', system = 'm.all'",
        "mixed": f"{both}, series = ['c.S0', 'y.S1', 'r.S2', 'r.S3', 'r.S4'], system = 'm.all', window = 70",
        "told": f"{both}, series = [{{ series = 'r.*', loss = 'upper' }}]",
        "gains": f"{QUICK}, series = 'c.*'",
    }
    sources = {"r": ("return", RETURNS), "p": ("price", np.exp(levels / 100)), "m": ("return", market)}
    sources |= {"y": ("spread", 500 - levels), "c": ("change", -RETURNS)}
    model = Tenet(RETURNS, system=market["all"])
    expected = model.fit()
    with fitted(workspace(tmp_path, studies, **sources)) as results:
        for name, sign in {"returns": 1, "prices": 1, "yields": -1, "changes": -1, "mixed": 1}.items():
            study = results[name]
            assert study.headline.quantile == (0.05 if sign > 0 else 0.95)
            assert measure(study, "out").tolist() == pytest.approx(expected.single_index.nodes["out"].tolist())
            delta = sign * measure(study, "contribution_delta_covar", "adrian_brunnermeier")
            assert delta.tolist() == pytest.approx(expected.risk["contribution_delta_covar"].tolist())
        path = model.rolling(window=70)
        for test, in_sample in (("violation_rate", False), ("violation_rate_in_sample", True)):
            rates = by_firm(results["mixed"].table("diagnostics", test=test, layer="linear", quantile=0.05))[
                "statistic"
            ]
            assert rates.tolist() == pytest.approx(path.backtest("linear", in_sample=in_sample)["rate"].tolist())
        assert "sign of c.S0, y.S1 is turned" in warnings_of(results["mixed"])
        assert results["told"].headline.quantile == 0.95
        assert "describes gains" in warnings_of(results["gains"]) and not warnings_of(results["returns"])


def test_the_library_takes_losses_as_a_study_does():
    mixed = Tenet(RETURNS.assign(S0=-RETURNS["S0"]), losses={"S0": "cds", "S1": "return"}).fit()
    pd.testing.assert_frame_equal(mixed.risk, Tenet(RETURNS).fit().risk)
    assert "For losses fit 0.95" in str(Tenet(RETURNS, losses="cds").fit().summary())


def test_late_market_caps_give_srr_and_sre_or_the_reason(tmp_path):
    caps = CAPS[10:].assign(S3=CAPS["S3"][60:]).drop(columns="S4").rename(columns={"S0": "s0", "S1": "Second"})
    studies = {"late": f"{QUICK}, series = 'r.*', market_cap = 'caps', window = 40, step = 40"}
    folder = workspace(tmp_path, studies, r=("return", RETURNS), caps=("market_cap", caps))
    with (folder / "spillnet.toml").open("a") as config:
        config.write('\nnodes."r.S1".entity = "Second"')
    with fitted(folder) as results:
        sre = results["late"].table("nodes", layer="single_index", measure="sre", date=DAYS[39])["value"]
        told = warnings_of(results["late"])
    expected = Tenet(RETURNS, sizes=CAPS.iloc[10].where(CAPS.iloc[10] < 40)).fit(end=DAYS[39]).single_index.nodes["sre"]
    assert sre.tolist() == pytest.approx(expected[:3].tolist()) and sre.max() > 0
    assert f"that of {DAYS[10]:%Y-%m-%d} is used" in told and "no column in market_cap for r.S4" in told
    assert "r.S3, r.S4, in 3 of the fits: none in the window" in told
    assert "is used" in str(Tenet(RETURNS, sizes=CAPS[10:]).rolling(window=40, step=40).summary())


def test_a_missing_first_row_costs_no_characteristic_and_a_spline_says_that_it_looks_ahead():
    assert Tenet(RETURNS, characteristics={"size": CAPS[1:]}).fit().dropped.empty
    spline = firm_characteristics(DAYS, equity=CAPS[::20], interpolation="cubic")
    assert "look ahead" in str(Tenet(RETURNS, characteristics=spline).fit().summary())


def test_cutting_off_later_data_changes_no_earlier_row(tmp_path):
    study = "model = 'tenet', series = 'r.*', market_cap = 'caps', window = 30, step = 10, noise_step = 2"
    found = []
    for rows in (50, 70):
        sources = {"r": ("return", RETURNS.iloc[:rows, :3]), "caps": ("market_cap", CAPS[35:rows])}
        studies = {"s": f"{study}, noise_draws = 4, uncertainty_draws = 19"}
        with fitted(workspace(tmp_path / str(rows), studies, **sources)) as results:
            tables = [results["s"].table(view, scope="rolling") for view in ("indices", "nodes", "edges", "curves")]
            assert {"total_upper", "total_p_value", "change_entering", "total_null_mean"} <= set(tables[0]["measure"])
            assert results["s"].table("diagnostics", test="top_emitter", scope="rolling")["p_value"].notna().all()
        found.append(tables)
    for early, later in zip(*found, strict=True):
        # Bands and the split of the change are stored for the latest window alone.
        if "measure" in early:
            early = early[~early["measure"].str.contains("lower|upper|top_share|overlap|entering|leaving")]
        later = later[later["date"] <= DAYS[49]]
        pd.testing.assert_frame_equal(early.reset_index(drop=True), later.reset_index(drop=True))


METHODS = {
    "recipe": ["paper", "authors", "screened"],
    "penalty": ["lasso", "scad"],
    "criterion": ["bic", "gcv"],
    "neighbours": [None, 40],
    "max_terms": [None, 2],
    "max_iterations": [10, 1],
    "pilot_rows": [12, 0],
}
NOISE = pd.DataFrame(np.random.default_rng(1).normal(size=RETURNS.shape), DAYS, RETURNS.columns)
BYSTANDERS = 300 * shares(World(), 80, 15, 2).add_prefix("other ")  # so that the market is not the hub
INPUTS = {
    "factors": [None, NOISE[["S0"]].add_prefix("factor ")],
    "characteristics": [None, {"trait": NOISE[::-1].set_axis(DAYS)}],
    "sizes": [None, CAPS[5:]],
    "system": [None, RETURNS.mean(axis=1)],
    "factor_lag": [1, 0],
    "standardise": [False, True],
    "losses": [None, {"S1": "upper", "S0": "lower"}],
}


def allowed(options):
    changed = {name for name, values in METHODS.items() if name != "recipe" and options[name] != values[0]}
    if options["recipe"] == "screened":
        return changed <= {"neighbours", "max_terms", "max_iterations"}
    return options["recipe"] == "paper" or not (changed or options["standardise"])


def fit_with(options):
    method = SingleIndexMethod(**{name: options[name] for name in METHODS if name in options})
    inputs = {name: options[name] for name in INPUTS if name in options}
    returns = RETURNS.join(BYSTANDERS) if method.recipe == "screened" else RETURNS
    return Tenet(returns / 100, method=method, **inputs).fit(options.get("quantile", 0.05))


@pytest.mark.filterwarnings("ignore:There is no entry in")
def test_every_pair_of_options_finds_the_planted_group():
    for options in covering_pairs(METHODS | INPUTS | {"quantile": [0.05, 0.95]}, allowed):
        matrix = fit_with(options).single_index.matrix.to_numpy()
        assert (matrix[:4, :4].sum(axis=1) > 0.5).all(), options
        assert matrix[1:4, 0].sum() > matrix[1:4, 4].sum(), options


@pytest.mark.parametrize("name", [*METHODS, *INPUTS])
def test_every_option_changes_the_fit(name):
    returns = shares(World(0.5, volatility_ratio=4), 80, 5, 3, hubs=1)
    tables = []
    for value in (METHODS | INPUTS)[name][:2]:
        method = SingleIndexMethod(**{name: value} if name in METHODS else {})
        fit = Tenet(returns, method=method, **{name: value} if name in INPUTS else {}).fit()
        if name == "system" and value is not None:
            assert fit.single_index.fits.equals(tables[0][1])
        tables.append((fit.risk, fit.single_index.fits, fit.single_index.gradients))
    assert not all(first.equals(second) for first, second in zip(*tables, strict=True))


@pytest.mark.parametrize("held", HELD.values(), ids=HELD)
def test_the_functions_take_frames_as_people_hold_them(held):
    items = {"assets": 9 * CAPS[::7], "equity": CAPS[::7] ** 0.5, "cash": CAPS[::7], "short_term_debt": CAPS[::7] * 2}
    expected = firm_characteristics(DAYS, market_cap=CAPS, **items)
    found = firm_characteristics(held(CAPS).index, market_cap=held(CAPS), **{k: held(v) for k, v in items.items()})
    for name, frame in expected.items():
        assert np.array_equal(found[name].sort_index(), frame, equal_nan=True) and frame.notna().any(axis=None)
    table = backtest_quantile(NOISE - 1, RETURNS, 0.2)
    pd.testing.assert_frame_equal(backtest_quantile(held(NOISE - 1), RETURNS, 0.2), table)
    pd.testing.assert_frame_equal(backtest_quantile(NOISE - 1, held(RETURNS), 0.2), table)


def test_the_functions_name_bad_cells_and_dates():
    spoilt = RETURNS.astype(object)
    spoilt.loc[DAYS[3], "S2"] = "#VALUE!"
    with pytest.warns(InputWarning, match="S2 holds '#VALUE!' on 2015-01-06"):
        assert backtest_quantile(NOISE, spoilt, 0.05)["forecasts"].tolist() == [80, 80, 79, 80, 80]
    with pytest.raises(InputError, match="'#VALUE!' is in column 'S2', row 2015-01-06"):
        fit_single_index(spoilt, NOISE["S0"], 0.05)
    with pytest.raises(InputError, match="no outcome on any of the forecasts' dates"):
        backtest_quantile(NOISE.shift(400, freq="D"), RETURNS, 0.05)
    with pytest.raises(InputError, match="2015-01-01 twice"):
        firm_characteristics(DAYS[[0, 0, 1]], equity=CAPS)


def test_an_in_sample_fit_that_passes_through_its_return_is_not_violated():
    assert not backtest_quantile(RETURNS * (1 + 1e-13), RETURNS, 0.05)["violations"].any()
    stale = RETURNS.clip(upper=0)
    assert not backtest_quantile(stale + 1e-16, stale, 0.05)["violations"].any()
    path = Tenet(RETURNS[["S0", "S1"]]).rolling(0.2, window=50)
    hits = (path.measure("covar_in_sample")["S1"] > RETURNS["S1"][49:] + 1e-8).sum()
    assert path.backtest("single_index", in_sample=True).loc["S1", ["forecasts", "violations"]].tolist() == [31, hits]


@pytest.mark.parametrize("regress", [fit_single_index, fit_quantile_lasso, quantile_lasso_path])
def test_a_regression_sums_itself_up_and_draws_itself(regress):
    found = regress(RETURNS[["S0", "S4"]], RETURNS["S1"], 0.25)
    assert len(found.summary().table) and len(found.plot().data[0].x)
    assert regress is quantile_lasso_path or found.summary().table.iloc[:, 0].idxmax() == "S0"
    assert regress(NOISE[["S0"]] * 0, RETURNS["S1"], 0.25).plot().layout.title.text
