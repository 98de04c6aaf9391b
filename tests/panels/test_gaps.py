"""A missing first row never removes an input, short gaps are filled, and what leaves a fit is named."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import InputWarning, MeanVar, QuantileVar, Tenet
from spillnet.models.core.frames import aligned_factors
from spillnet.tasks.warehouse.reviewing import study_warnings
from support import make_workspace, shared
from support.markets import spreads
from support.models import changes
from support.studies import fitted, warnings_of

QUICK = 'model = "var"\nnoise_floor = "none"\nuncertainty = false\ndiagnostics = "none"\n'


def sources(**kinds):
    return "".join(f'[sources.{name}]\nkind = "{kind}"\npath = "{name}.csv"\n' for name, kind in kinds.items())


def total(results):
    return results.table("indices", scope="full", layer="in_sample", measure="total")["value"].item()


@pytest.mark.parametrize("factor_starts", [0, 20], ids=["a longer file", "on the same day"])
def test_a_differenced_factor_stays_beside_returns(tmp_path, factor_starts):
    factor = spreads(220, "FG", seed=1)[["F"]]
    returns = spreads(220).diff().add(2 * factor["F"].diff(), axis=0)[20:]
    study = f'[studies.s]\n{QUICK}series = "r.*"\nfactors = {{ series = "f.F", transform = "diff" }}'
    make_workspace(tmp_path, sources(r="return", f="factor") + study, r=returns, f=factor[factor_starts:])
    with fitted(tmp_path) as results:
        assert total(results["s"]) == pytest.approx(MeanVar(returns, factor.diff()).fit().network.total)
        assert results["s"].table("diagnostics", test="excluded").empty


def test_levels_beside_changes_stay_when_start_is_their_first_date(tmp_path):
    levels, moves = spreads(200), spreads(201, "XY", seed=1).diff()[1:].set_axis(spreads(200).index)
    study = f'[studies.s]\n{QUICK}series = ["cds.*", "bonds.*"]\nstart = 2020-01-01'
    make_workspace(tmp_path, sources(cds="cds", bonds="change") + study, cds=levels, bonds=moves)
    fit = MeanVar(levels.diff().join(moves)).fit()
    with fitted(tmp_path) as results:
        assert total(results["s"]) == pytest.approx(fit.network.total)
    assert len(fit.network.matrix) == 5


def test_what_leaves_a_fit_is_named_with_its_reason(tmp_path):
    levels = spreads(200, "ABCD").assign(C=500.0)
    levels.iloc[:30, 3] = np.nan
    make_workspace(
        tmp_path, sources(cds="cds") + f'[studies.s]\n{QUICK}series = "cds.*"\nwindow = 60\nstep = 20', cds=levels
    )
    with fitted(tmp_path) as results:
        (warning,) = study_warnings(results["s"]._connection, "s")
    assert "cds.C (constant), from the full sample and 7 windows" in warning
    assert "cds.D (absent: no value on some days), from the full sample and 2 windows" in warning


@pytest.mark.parametrize("model", [QuantileVar, MeanVar, Tenet])
def test_a_factor_with_a_short_gap_stays(model):
    data = changes()
    factor = data.pop("DE").to_frame()
    factor.iloc[[0, 100, 101]] = np.nan
    with pytest.warns(InputWarning, match="DE in factors has no value on 2020-05-20 and 1 later dates. It was filled"):
        assert model(data, factor).fit().excluded == {}
    factor.iloc[100:110] = np.nan
    with pytest.warns(InputWarning):
        assert list(model(data, factor).fit().excluded) == ["DE"]


@pytest.mark.filterwarnings("ignore")
def test_a_filled_factor_uses_only_earlier_values():
    factors = changes().assign(IT=lambda frame: 100 + frame["IT"].cumsum())
    gappy = factors.mask(factors.index.to_series().eq(factors.index[100]), axis=0)
    filled = aligned_factors(gappy, factors.index).iloc[100]
    assert filled["IT"] == factors["IT"].iloc[99] and filled["ES"] == pytest.approx(factors["ES"][:100].mean())


def test_the_real_panels(tmp_path):
    """The right values are those of the same studies started a day later, when every input has its first row."""
    names = ["BE", "FR", "IT", "ES", "PT"]
    cds = pd.read_csv(shared("panels/sovereign_cds.csv"), index_col=0).loc["2009-02-02":"2012-12-31", names]
    bonds = pd.read_csv(shared("panels/sovereign_yield_changes.csv"), index_col=0).loc["2009-02-02":"2012-12-31", names]
    banks = pd.read_csv(shared("panels/bank_equity.csv"), index_col=0).loc["2009":"2011"]
    studies = "".join(
        f'[studies.{name}]\n{QUICK}series = ["cds.*", "bonds.*"]\nstart = {start}\n'
        for name, start in (("first", "2009-02-02"), ("second", "2009-02-03"))
    )
    studies += f'[studies.hole]\n{QUICK}series = "banks.*"\nfrequency = "2B"'
    config = sources(cds="cds", bonds="change", banks="price") + studies
    make_workspace(tmp_path, config, cds=cds, bonds=bonds, banks=banks.drop(banks["2010-01":"2010-07"].index))
    with fitted(tmp_path) as results:
        assert total(results["first"]) == pytest.approx(total(results["second"]))
        assert len(results["first"].matrix()) == 10
        assert "Most series have no value between 2009-12-31 and 2010-07-01" in warnings_of(results["hole"])


def test_real_inputs_that_lack_only_their_first_row_stay(tmp_path):
    def panel(name):
        return pd.read_csv(shared(f"panels/{name}.csv"), index_col=0, parse_dates=True)

    names = ["DE", "FR", "IT", "ES", "PT"]
    cds, bonds = (panel(name).loc["2010":"2012", names] for name in ("sovereign_cds", "sovereign_yield_changes"))
    firms = panel("us_financials_returns").loc["2010":"2011"].iloc[:, :5]
    vix = panel("factors")[["vix"]]
    studies = f'[studies.mixed]\n{QUICK}series = ["cds.*", "bonds.*"]\nstart = 2010-01-01\n'
    studies += f'[studies.firms]\n{QUICK}series = "firms.*"\nfactors = {{ series = "f.vix", transform = "diff" }}'
    config = sources(cds="cds", bonds="change", firms="return", f="factor") + studies
    with fitted(make_workspace(tmp_path, config, cds=cds, bonds=bonds, firms=firms, f=vix)) as results:
        assert total(results["mixed"]) == pytest.approx(59.34, abs=0.01)  # 31.75 without the CDS
        # By a separate least-squares fit. Without the factor it is 68.60.
        assert total(results["firms"]) == pytest.approx(56.10, abs=0.01)
