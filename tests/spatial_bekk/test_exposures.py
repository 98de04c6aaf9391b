"""Claims as weights."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputError
from spillnet.models.spatial_bekk import Exposures, SpatialBekk

CLAIMS = pd.DataFrame(
    [
        (quarter, reporter, party, value * growth)
        for quarter, growth in (("2019-Q4", 1), ("2020-Q1", 2))
        for reporter, party, value in (
            ("DE", "IT", 30), ("DE", "FR", 10), ("DE", "US", 40), ("DE", "5J", 200), ("DE", "DE", 999),
            ("IT", "DE", 5), ("IT", "FR", 15), ("IT", "5J", 50), ("FR", "DE", 8), ("FR", "IT", 2), ("FR", "5J", 20),
        )
    ],
    columns=["quarter", "reporter", "counterparty", "usd"],
)  # fmt: skip
CODES = ["DE", "IT", "FR"]
GDP = pd.DataFrame({"DE": [100, 1], "IT": [10, 1], "FR": [10, 1]}, pd.to_datetime(["2019-12-31", "2020-12-31"]))


@pytest.mark.parametrize(
    ("normalise", "expected"),
    [("total", [0, 0.15, 0.05]), ("row", [0, 0.75, 0.25]), ("none", [0, 60, 20]), ("size", [0, 0.6, 0.2])],
)
def test_normalisations(normalise, expected):
    exposures = Exposures.from_claims(CLAIMS, CODES, normalise=normalise, sizes=GDP if normalise == "size" else None)
    assert exposures.matrix("2020-Q1").loc["DE"].tolist() == pytest.approx(expected)
    assert exposures.weights[1, 0] * exposures.scales[1, 0] == pytest.approx([0, 60, 20])
    assert exposures.warnings(exposures.quarters) == []


@pytest.mark.parametrize(
    ("claims", "weight", "warning"),
    [
        (CLAIMS.drop(11), 30 / 400, "carried forward: DE on IT (2020-Q1)"),
        (CLAIMS.drop([0, 11]), 0, "never been reported count as zero: DE on IT (2019-Q4 to 2020-Q1)"),
        (CLAIMS.drop([3, 14]), 60 / 160, "stands in: DE (2019-Q4 to 2020-Q1)"),
        (CLAIMS.replace({"usd": {60: -1}}), 0, "Negative claims count as zero: DE on IT (2020-Q1)"),
    ],
)
def test_gaps_are_filled_with_a_warning(claims, weight, warning):
    exposures = Exposures.from_claims(claims, CODES)
    assert exposures.matrix("2020-Q1").at["DE", "IT"] == pytest.approx(weight)
    (found,) = exposures.warnings(exposures.quarters)
    assert warning in found


@pytest.mark.parametrize(
    ("claims", "countries", "message"),
    [
        (CLAIMS, {"cds.DE": "DE", "cds.Greece": "GR"}, r"no claims reported by cds.Greece \(GR\)"),
        (CLAIMS, {"one": "DE", "two": "DE"}, "one and two are both DE"),
        (pd.concat([CLAIMS, CLAIMS.head(1)]), CODES, "DE on IT appear twice for 2019-Q4"),
        (CLAIMS.drop(columns="reporter"), CODES, "needs the columns"),
        (CLAIMS.replace("2020-Q1", "soon"), CODES, "'soon' is not a quarter"),
        (CLAIMS.head(0), CODES, "no claims reported by DE, IT, FR"),
    ],
)
def test_bad_claims_are_named(claims, countries, message):
    with pytest.raises(InputError, match=message):
        Exposures.from_claims(claims, countries)


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("quarter >= '2016-Q1'", "they start in 2016-Q1, and the sample needs 2015-Q2 to 2020-Q4"),
        ("quarter <= '2020-Q1'", "they end in 2020-Q1"),
        ("quarter >= '2016-Q1' or reporter != 'BB'", "BB has none.* for 2015-Q2 to 2015-Q4"),
    ],
)
def test_claims_that_do_not_cover_the_sample_are_named(world, kept, message):
    with pytest.raises(InputError, match=message):
        SpatialBekk(world.data, Exposures.from_claims(world.claims().query(kept), world.names))


def test_the_lag_shifts_quarters_and_late_claims_are_carried(world):
    exposures = world.exposures.known_on("2020-06-29")
    fit = SpatialBekk(world.data["2019":], exposures, lag=1, specification="diagonal").fit()
    held = ["2018Q4", "2019Q1", "2019Q2", "2019Q3", "2019Q4", "2020Q1", "2020Q1", "2020Q1"]
    np.testing.assert_array_equal(fit.weights.matrices, [world.matrices[pd.Period(quarter)] for quarter in held])
    assert "no claims yet for 2020-Q2 to 2020-Q3, so those of 2020-Q1" in fit.warnings[-1]


@pytest.mark.parametrize("silent", ["counterparty != ''", "counterparty != '5J'"], ids=["wholly", "but for its total"])
def test_a_holder_that_stops_reporting_is_carried_no_longer_than_asked(world, silent):
    claims = world.claims().query(f"not (reporter == 'BB' and quarter > '2020-Q2' and {silent})")
    exposures = Exposures.from_claims(claims, world.names)
    with pytest.raises(InputError, match="BB stops reporting after 2020-Q2"):
        SpatialBekk(world.data, exposures, carry=1)
    fit = SpatialBekk(world.data["2020":], exposures, carry=2, specification="diagonal").fit()
    assert "BB on AA (2020-Q3 to 2020-Q4)" in fit.warnings[-1]


def test_interpolated_claims_are_the_straight_line_between_quarter_ends(world):
    data = world.data["2019":]
    fit = SpatialBekk(data, world.exposures, interpolate=True, lag=1, restarts=0).fit(one_sided=False)
    ends = pd.DataFrame({(q + 1).end_time.normalize(): w.stack() for q, w in world.matrices.items()}).T
    daily = ends.resample("D").asfreq().interpolate().loc[data.index].to_numpy().reshape(-1, 3, 3)
    np.testing.assert_allclose(fit._sample.weights, daily, atol=1e-12)
    a, b = world.matrices_of(fit.coefficients, daily[100])
    news = a @ (data - fit.means).iloc[99]
    expected = fit.factor @ fit.factor.T + np.outer(news, news) + b @ fit.covariances[99] @ b.T
    np.testing.assert_allclose(fit.covariances[100], expected)
    assert len(fit.weights.dates) == 8


def test_only_a_lag_of_zero_is_said_to_look_ahead(world, fit):
    assert any("looks ahead" in warning for warning in fit.warnings)
    assert not SpatialBekk(world.data["2016":], world.exposures, lag=1, restarts=0).fit(one_sided=False).warnings
