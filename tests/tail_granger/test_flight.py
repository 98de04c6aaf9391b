"""Ratings, flight to quality, the quality proxies and their regressions."""

from math import comb

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError, OptionError
from spillnet.models.tail_granger import BondQuality, GrangerNetwork, TailGrangerFit, flight_to_quality, rank_regression
from spillnet.models.tail_granger.ratings import parse_rating

BONDS = ["DE", "FR", "IT", "GR"]
RATINGS = {"DE": "Aaa", "FR": "AA+ (negative)", "IT": "A-", "GR": "SD"}


def fit_with(buys, sales, date="2012-06-29"):
    """Each bond receives the given number of links, from five banks."""

    def network(counts):
        links = pd.DataFrame(np.arange(5) < np.array(counts)[:, None], BONDS, dtype=float)
        return GrangerNetwork(links, 1 - links, links)

    return TailGrangerFit(pd.Timestamp(date), 0.1, {"fire_buy": network(buys), "fire_sale": network(sales)}, None, {})


def binomial(most, total, chance):
    return sum(comb(total, k) * chance**k * (1 - chance) ** (total - k) for k in range(most + 1))


def test_densities_and_probabilities_follow_equations_6_and_7():
    fit = fit_with([4, 1, 1, 0], [1, 2, 4, 5])
    strong, weak = (flight_to_quality(fit, RATINGS, quality) for quality in ("strong", "weak"))
    assert (strong.good, weak.bad) == (("DE",), ("GR",))
    assert (strong.good_buy, strong.good_sell, strong.bad_buy, strong.bad_sell) == (4 / 5, 1 / 5, 2 / 15, 11 / 15)
    assert (strong.p_good_buy, strong.p_bad_sell) == pytest.approx((binomial(4, 6, 0.25), binomial(11, 12, 0.75)))
    assert weak.indicator == pytest.approx((1 + binomial(5, 12, 0.25)) / 2)
    assert [strong.flagged(level) for level in (0.95, 0.975, 0.99)] == [True, False, False]


def test_the_strict_test_does_not_flag_two_links():
    fit = fit_with([1, 0, 0, 0], [0, 0, 0, 1])
    assert flight_to_quality(fit, RATINGS).flagged(0.99)
    strict = flight_to_quality(fit, RATINGS, binomial="strict")
    assert (strict.p_good_buy, strict.p_bad_sell) == pytest.approx((0.75, 0.25))
    assert flight_to_quality(fit_with([0, 1, 0, 0], [1, 0, 0, 0]), RATINGS, binomial="strict").indicator == 0


@pytest.mark.parametrize(
    ("buys", "ratings", "note"),
    [
        ([1, 1, 1, 1], dict.fromkeys(BONDS, "AAA"), "no bad bonds"),
        ([1, 1, 1, 1], RATINGS | {"DE": "NR"}, "no good bonds"),
        ([1, 1, 1, 1], {}, "no rated bonds"),
        ([0, 0, 0, 0], RATINGS, "no fire-buy links"),
    ],
)
def test_no_indicator_is_made_up(buys, ratings, note):
    flight = flight_to_quality(fit_with(buys, [0, 5, 5, 5]), ratings)
    assert np.isnan(flight.indicator)
    assert not flight.flagged()
    assert flight.note == f"no indicator: {note}"


def test_ratings_are_read_as_of_the_window_and_never_ahead():
    rows = [
        ("FR", "2012-01-13", "AA+"), ("FR", "2000-01-01", "AAA"), ("DE", "2000-01-01", "AAA"),
        ("IT", "2000-01-01", "A"), ("IT", "2012-01-13", "NR"), ("GR", "2012-01-13", "CC"),
    ]  # fmt: skip
    actions = pd.DataFrame(rows, columns=["entity", "date", "rating"])
    before, after = (
        flight_to_quality(fit_with([1] * 4, [1] * 4, day), actions) for day in ("2012-01-12", "2012-01-13")
    )
    assert (before.good, before.bad, before.unrated) == (("DE", "FR"), ("IT",), ("GR",))
    assert (after.good, after.bad, after.unrated) == (("DE",), ("FR", "GR"), ("IT",))
    assert after.p_good_buy == pytest.approx(binomial(1, 3, 1 / 3))
    actions.loc[3, "rating"] = "AAAA"
    with pytest.raises(InputError, match="row 3: 'AAAA' is not a rating"):
        flight_to_quality(fit_with([1] * 4, [1] * 4), actions)


def test_proxies_follow_equation_11():
    random, days = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=120)
    changes, cds = (pd.DataFrame(random.standard_normal((120, 4)), days, BONDS) for _ in range(2))
    cds.iloc[30:33, 0] = cds.iloc[:70, 1] = np.nan
    yields, span = changes.cumsum(), slice("2020-02-04", "2020-05-01")
    proxies = BondQuality(changes, cds.drop(columns="GR"), yields, "DE").proxies("2020-02-03", "2020-05-01")
    spreads = yields[span].sub(yields["DE"][span], axis=0)
    expected = {
        "realised_volatility": (changes[span] ** 2).sum(),
        "cds_correlation": (1 - changes[span].corrwith(cds[span]))[["DE", "IT"]],  # FR has too few days
        "mean_spread": spreads.mean(),
        "max_spread": spreads.max(),
    }
    pd.testing.assert_frame_equal(proxies, pd.DataFrame(expected, index=BONDS))
    assert list(BondQuality(changes).proxies()) == ["realised_volatility"]
    with pytest.raises(OptionError, match="benchmark"):
        BondQuality(changes, yields=yields, benchmark="US")


def test_rank_regressions_match_statsmodels():
    import statsmodels.formula.api as formula
    from scipy.stats import norm

    random = np.random.default_rng(1)
    data = pd.DataFrame({"past": random.standard_normal(30), "links": random.integers(0, 6, 30) / 5})
    data["future"] = data["past"] + 6 * data["links"] + random.standard_normal(30)
    data.loc[0, "past"] = np.nan
    found = rank_regression(data["future"], data["past"][::-1], data["links"])
    lag, both, alone = (
        formula.ols(f"future ~ {x}", data.dropna().rank()).fit() for x in ("past", "past + links", "links")
    )
    assert (found.bonds, found.slope, found.t) == pytest.approx((29, both.params["links"], both.tvalues["links"]))
    assert (found.f, found.p_value) == pytest.approx(both.compare_f_test(lag)[:2])
    assert (found.t_alone, found.p_value_alone) == pytest.approx((alone.tvalues["links"], alone.pvalues["links"]))
    gains = norm.logpdf(alone.resid, scale=alone.resid.std(ddof=0)) - norm.logpdf(
        lag.resid, scale=lag.resid.std(ddof=0)
    )
    assert found.vuong == pytest.approx((alone.llf - lag.llf) / np.sqrt(29) / gains.std())
    assert found.p_value_vuong < 0.05


def test_degenerate_cross_sections_give_no_statistic():
    ranks, other = pd.Series(np.arange(6.0)), pd.Series([2.0, 0, 1, 5, 3, 4])
    unchanged = rank_regression(ranks, ranks, other)
    assert np.isnan([unchanged.t, unchanged.p_value, unchanged.vuong]).all()
    assert unchanged.t_alone > 0
    with pytest.raises(InputError, match="equally central"):
        rank_regression(ranks, other, 0 * ranks)
    with pytest.raises(InputError, match="4 bonds"):
        rank_regression(ranks[:4], other, ranks)


@pytest.mark.parametrize(
    ("letters", "texts"),
    [
        (None, ["A-1+", "A-1", "A-2 (watch)", "A - 3", "B-1", "P-1", "F1+", "R-1 (high)", "A1+"]),
        ("AA", ["AA - Stable", "AA – negative", "AA-Stable", "AA -Stable", "AA/A-1+", "Aa2 - Stable"]),
        ("AA-", ["AA- Stable", "AA- - Stable", "AA -", "AA-/A-1+", "AA - / Stable", "AA (low)", "AA-u"]),
        ("AA+", ["AA + Stable", "AA+Stable", "AA (high) Stable"]),
    ],
)
def test_outlooks_and_short_term_ratings_are_not_read_as_notches(letters, texts):
    assert {text: (parse_rating(text) or [None])[0] for text in texts} == dict.fromkeys(texts, letters)


def test_a_short_term_rating_is_refused_as_such():
    with pytest.raises(InputError, match=r"DE: 'A-1\+' is a short-term rating"):
        flight_to_quality(fit_with([1] * 4, [1] * 4), RATINGS | {"DE": "A-1+"})
