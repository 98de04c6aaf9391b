"""The measures against plain refits with statsmodels, and what they may depend on."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.vector_ar.var_model import VAR

from spillnet.models import InputError, OptionError
from spillnet.models.var import MeanVar
from spillnet.models.var.kernels import window_triangles


def normalised(matrices):
    return np.mean([100 * matrix / matrix.sum(axis=1, keepdims=True) for matrix in matrices], axis=0)


def test_in_sample_is_equation_5(data, factors):
    event = data.index[100]
    exogenous = factors.assign(step=(data.index >= event) * 1.0)
    peer = VAR(data.to_numpy(), exog=exogenous.to_numpy()).fit(2)
    sigma, shares, variances = peer.sigma_u_mle, [], []
    for horizon in (1, 2, 5):
        terms = peer.ma_rep(5)[:horizon]
        variances.append(sum(np.diag(term @ sigma @ term.T) for term in terms))
        shares.append(((terms @ sigma) ** 2).sum(axis=0) / np.diag(sigma) / variances[-1][:, None])
    fit = MeanVar(data, factors, lags=2, horizon=[1, 2, 5], events=[event]).fit()
    assert fit.absolute.matrix.to_numpy() == pytest.approx(100 * np.mean(shares, axis=0))
    assert fit.network.matrix.to_numpy() == pytest.approx(normalised(shares))
    assert fit.mse.to_numpy() == pytest.approx(np.mean(variances, axis=0))
    assert fit.coefficients.to_numpy() == pytest.approx(peer.params.T)
    assert fit.std_errors.to_numpy() == pytest.approx(peer.stderr.T)
    assert fit.spectral_radius == pytest.approx(1 / np.abs(peer.roots).min())


def test_out_of_sample_is_equations_3_and_6(data, factors):
    values, event, last = data.to_numpy(), 235, len(data) - 1
    shares = []
    for horizon in (1, 3):
        errors = []
        for day in range(last - 39, last + 1):
            origin = day - horizon
            exogenous = np.column_stack([factors, np.arange(len(data)) >= event])[:, : 1 + (origin >= event)]
            rows = slice(origin - 79, origin + 1)
            peer = VAR(values[rows], exog=exogenous[rows]).fit(2)
            errors.append(values[day] - peer.forecast(values[rows], horizon, exogenous[origin + 1 : day + 1])[-1])
        moments = np.array(errors).T @ np.array(errors)
        shares.append(moments**2 / np.outer(np.diag(moments), np.diag(moments)))
    model = MeanVar(data, factors, lags=2, horizon=[1, 3], events=[data.index[event]])
    path = model.rolling(window=80, error_window=40).out_of_sample
    assert path.networks.dates[0] == data.index[80 + 40 + 3 - 2]
    assert path.absolute.matrices[-1] == pytest.approx(100 * np.mean(shares, axis=0))
    assert path.networks.matrices[-1] == pytest.approx(normalised(shares))


@pytest.mark.parametrize("options", [{}, {"lags": "bic"}, {"prefilter": "garch"}, {"prefilter": "ar_garch"}])
def test_later_data_change_nothing(data, factors, options):
    def results(data, factors):
        model = MeanVar(data, factors, horizon=[1, 3], events=[data.index[170]], bands=[5], **options)
        fit = model.rolling(window=60, error_window=30)
        paths = [fit.in_sample.networks, fit.out_of_sample.networks, fit.out_of_sample.absolute, *fit.bands.values()]
        tests = model.diagnostics(window=60, slow_step=130).pivot(index="date", columns=["test", "node"])
        scores = model.compare_specifications(window=60, lags=[1]).scores.pivot(index="date", columns="candidate")
        return [*(path.measure("to") for path in paths), tests, scores]

    cut = data.index[200]
    changed = [frame.mask(frame.index.to_series() > cut, frame * -50 + 3, axis=0) for frame in (data, factors)]
    for before, after in zip(results(data, factors), results(*changed), strict=True):
        pd.testing.assert_frame_equal(before.loc[:cut], after.loc[:cut], rtol=1e-10)
        assert not np.allclose(before.iloc[-1].dropna(), after.iloc[-1].dropna())


def test_a_window_does_not_depend_on_those_fitted_with_it(data):
    def model(horizon):
        return MeanVar(data, horizon=horizon, prefilter="garch", events=[data.index[200]])

    ends, horizons = np.array([130, 183, 259]), [[1], [2, 6]]
    chosen = model(1).windows(60)[ends - 59]
    for steps, shared in zip(horizons, model(1).fit_windows(chosen, 30, horizons), strict=True):
        expected = model(steps).rolling(window=60, error_window=30).out_of_sample.networks.total[data.index[ends]]
        assert list(shared.out_of_sample.networks.total) == pytest.approx(list(expected), abs=1e-10)


def test_step_units_and_order_do_not_matter(data):
    def outgoing(data, step=1):
        fit = MeanVar(data).rolling(window=60, error_window=30, step=step)
        return pd.concat(
            [path.networks.measure("to")[list("abcd")] for path in (fit.in_sample, fit.out_of_sample)], axis=1
        )

    expected = outgoing(data)
    pd.testing.assert_frame_equal(
        outgoing((data * [1e-6, 1, 1e6, -3] + [0, 500, 0, 0]).iloc[:, ::-1]), expected, rtol=1e-9
    )
    for step in (7, 70, "month"):
        found = outgoing(data, step)
        pd.testing.assert_frame_equal(found, expected.loc[found.index], rtol=1e-10, check_freq=False)


@pytest.mark.parametrize("seed", range(5))
def test_triangles_of_any_windows(seed):
    random = np.random.default_rng(seed)
    matrix, size = random.normal(size=(120, 5)), random.integers(3, 60)
    matrix[30] *= 1e9
    starts = np.sort(random.choice(120 - size, random.integers(1, 40), replace=False))
    for start, triangle in zip(starts, window_triangles(matrix, starts, size), strict=True):
        rows = matrix[start : start + size]
        assert triangle.T @ triangle == pytest.approx(rows.T @ rows, rel=1e-9, abs=1e-9)


def test_a_dummy_is_left_out_where_it_is_constant_or_repeated(data):
    saturday, monday = "2020-05-23", "2020-05-25"
    plain, once, twice = (
        MeanVar(data, events=events).rolling(window=60).in_sample.networks.total
        for events in ([], [monday], [saturday, monday])
    )
    pd.testing.assert_series_equal(once, twice)
    row = data.index.get_loc(monday)
    assert list(plain.index[(plain - once).abs() > 1e-9]) == list(data.index[row : row + 58])


def test_the_garch_filter_is_archs_on_the_whole_sample(data):
    from arch import arch_model

    data *= np.where(np.arange(len(data)) // 40 % 2, 4, 1)[:, None]
    filtered = data.apply(lambda column: arch_model(column / column.std(), mean="zero").fit(disp="off").std_resid)
    found = MeanVar(data, prefilter="garch").fit().network.total
    assert found == pytest.approx(MeanVar(filtered).fit().network.total, abs=0.5)
    assert abs(found - MeanVar(data).fit().network.total) > 1


def test_noise_floors_separate_links_from_noise(data):
    rejected = []
    for seed in range(40):
        model = MeanVar(pd.DataFrame(np.random.default_rng(seed).normal(size=(130, 3))), horizon=2)
        fit = model.rolling(window=60, error_window=60)
        floors = model.noise_floor(window=60), model.noise_floor(window=60, error_window=60)
        paths = fit.in_sample, fit.out_of_sample
        rejected.append([path.networks.total.iloc[-1] > floor.p95 for path, floor in zip(paths, floors, strict=True)])
    assert np.sum(rejected, axis=0).max() <= 6
    assert MeanVar(data).fit().network.total > 3 * MeanVar(data).noise_floor().p95


def test_a_series_with_a_gap_leaves_and_returns(data):
    data.iloc[100, 3] = np.nan
    fit = MeanVar(data, horizon=1).rolling(window=50, error_window=20)
    for path, last in ((fit.in_sample, 149), (fit.out_of_sample, 169)):
        assert path.networks.total.notna().all()
        assert list(path.networks.dates[path.mse["d"].isna()]) == list(data.index[100 : last + 1])
    assert set(fit.out_of_sample.excluded["date"]) == set(data.index[150:170])


def test_a_factor_that_stops_costs_no_window(data, factors):
    factors.iloc[200:] = np.nan
    fit = MeanVar(data, factors).rolling(window=50, error_window=20)
    assert fit.out_of_sample.networks.total.notna().all()
    assert set(fit.in_sample.excluded["series"]) == {"market"}


@pytest.mark.parametrize("identification", ["generalised", "cholesky"])
def test_a_singular_window_is_recorded_and_the_rest_continue(data, identification):
    data.iloc[100:160, 3] = data["a"].shift().iloc[100:160]
    path = MeanVar(data, identification=identification).rolling(window=50).in_sample
    assert list(path.failures.index) == list(data.index[148:160])
    assert path.failures.str.startswith("singular").all()
    assert list(path.networks.total.dropna().index) == list(path.networks.dates.difference(path.failures.index))


def test_an_event_outside_the_sample_is_a_warning(data):
    with pytest.warns(UserWarning, match="2030-01-01 is outside the sample"):
        assert MeanVar(data, events=["2030-01-01"]).fit().network.total == MeanVar(data).fit().network.total


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda d: MeanVar(d, horizon=5).rolling(window=200, error_window=200), InputError, "at least 404 obs.* 260"),
        (lambda d: MeanVar(d, lags=3).rolling(window=12), OptionError, "at least 17"),
        (lambda d: MeanVar(d[:4]).fit(), InputError, "at least 7"),
        (lambda d: MeanVar(d[:0]).fit(), InputError, "has 0 observations"),
        (lambda d: MeanVar(d * 0).fit(), InputError, "a is constant"),
        (lambda d: MeanVar(d, lags=0), OptionError, "lags: 0 is not allowed"),
        (lambda d: MeanVar(d, identification="generalized"), OptionError, "generalised"),
        (lambda d: MeanVar(d, events=["soon"]), OptionError, "'soon' is not one"),
        (lambda d: MeanVar(d.reset_index(drop=True), events=["2020-03-02"]), OptionError, "indexed by date"),
        (lambda d: MeanVar(d, bands=[20, 5]), OptionError, "rising"),
        (lambda d: MeanVar(d, bands=[60, 250]), OptionError, "band_terms = 122"),
        (lambda d: MeanVar(d).diagnostics(mosum_width=15), OptionError, "share of the window"),
        (lambda d: MeanVar(d).compare_specifications(window=100, windows=[400]), InputError, "at least 401"),
        (lambda d: MeanVar(d).compare_specifications(window=100, windows=[15]), OptionError, "fewer lags"),
    ],
)
def test_bad_input_names_its_cause(data, call, error, words):
    with pytest.raises(error, match=words):
        call(data)
