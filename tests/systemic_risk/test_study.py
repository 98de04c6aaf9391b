"""Firm-level systemic risk as a study."""

import json

import numpy as np
import pandas as pd
import pytest

from spillnet.models import SystemicRisk
from spillnet.models.plotting.exhibits import study_exhibits
from spillnet.models.worlds.firms import accounts, firms_and_market
from spillnet.models.worlds.markets import World
from spillnet.tasks.briefing.facts import Facts
from spillnet.tasks.briefing.sentences import briefing
from spillnet.tasks.errors import ConfigError, StudyError
from support import make_workspace, shared
from support.studies import fitted

RETURNS, MARKET = firms_and_market(World(), np.array([2.0, 1.0, 0.5]), 160, seed=0)
CAPS, DEBTS = accounts(RETURNS, [20, 20, 5])


def workspace(folder, keys):
    config = f"""
        [sources]
        r = {{ kind = "return", path = "r.csv" }}
        caps = {{ kind = "market_cap", path = "caps.csv" }}
        debts = {{ kind = "fundamental", path = "debts.csv" }}
        [studies.firms]
        model = "systemic_risk"
        series = ["r.S*"]
        market = "r.market"
        {keys}"""
    moving = CAPS.add(np.arange(len(CAPS)) / 10, axis=0)
    return make_workspace(folder, config, r=RETURNS.join(MARKET), caps=moving, debts=DEBTS), moving


def test_new_days_equal_the_python_numbers(tmp_path):
    folder, caps = workspace(tmp_path, 'window = 120\nmarket_cap = "caps"\nliabilities = "debts"')
    model = SystemicRisk(RETURNS, MARKET, caps, DEBTS)
    path = model.rolling(window=120)
    with fitted(folder, RETURNS.index[-4].date()) as studies:
        assert len(studies["firms"].index()) == 38
    with fitted(folder) as studies:
        results = studies["firms"]
        for name in ("srisk", "absorption_ratio", "turbulence"):
            np.testing.assert_allclose(results.index(name), path.system[name])
        for name in ("mes", "lrmes", "srisk", "delta_covar"):
            stored = results.table("nodes", scope="rolling", layer="firms", measure=name)
            np.testing.assert_allclose(stored.pivot(index="date", columns="node", values="value"), path.measure(name))
        assert list(results.index("srisk_null_p95")) == pytest.approx([model.noise_floor(window=120).p95])
        assert list(results.index("total_upper")) == pytest.approx([model.uncertainty(window=120).total[1]])
        assert set(results.table("diagnostics", test="top_emitter")["note"]) == {"stands out"}
        words = " ".join(briefing(Facts(results._connection, "firms")))
        assert "S0 stands out as the top contributor" in words and "emitter" not in words
        assert {"Total SRISK", "Turbulence"} <= {own.title for own in study_exhibits(results)}


def test_srisk_needs_both_accounts(tmp_path):
    with pytest.raises(ConfigError, match="needs both"), fitted(workspace(tmp_path, 'market_cap = "caps"')[0]):
        pass


def test_a_study_with_no_fit_at_all_fails(tmp_path):
    folder, _ = workspace(tmp_path, "window = 120")
    RETURNS.join(100 * MARKET).to_csv(folder / "r.csv")
    with pytest.raises(StudyError, match=r"Nothing could be fitted: .* the same units"), fitted(folder):
        pass


def test_the_real_us_financials_before_and_after_lehman(tmp_path):
    path = json.dumps(str(shared("exports/us_financials_workbook.xlsx")))
    config = f"""
        [sources]
        shares = {{ kind = "price", path = {path}, sheet = "Shares" }}
        caps = {{ kind = "market_cap", path = {path}, sheet = "Capitalizations" }}
        assets = {{ kind = "fundamental", path = {path}, sheet = "Assets" }}
        equity = {{ kind = "fundamental", path = {path}, sheet = "Equity" }}
        [studies.us]
        model = "systemic_risk"
        series = ["shares.*"]
        market = "shares.SP500"
        market_cap = "caps"
        assets = "assets"
        equity = "equity"
        start = 2006-01-01
        end = 2008-12-31
        window = 252
        step = "month"
        """
    with fitted(make_workspace(tmp_path, config)) as studies:
        total = studies["us"].index()
        rows = studies["us"].table("nodes", scope="rolling", measure="srisk")
    srisk = rows.pivot(index="date", columns="node", values="value").rename(columns=lambda name: name.split(".")[1])
    assert srisk["LEH"].last_valid_index() == pd.Timestamp("2008-08-29") and "SP500" not in srisk
    assert srisk.loc["2008-08-29", "LEH"] > 0 > srisk.loc["2008-08-29", "BRK"]
    assert srisk.loc["2008-08-29"].idxmax() == "C" and total["2008-12-31"] > 3 * total["2007-01-31"]


def test_a_firm_that_gains_accounts_is_a_change_of_membership_with_no_floor_from_before(tmp_path):
    keys = 'window = 120\nmarket_cap = "caps"\nliabilities = "debts"\nnoise_floor = "history"\nnoise_step = 20'
    folder, caps = workspace(tmp_path, keys)
    joined = RETURNS.index[130]
    caps.loc[: RETURNS.index[129], caps.columns[0]] = np.nan
    caps.to_csv(folder / "caps.csv")
    with fitted(folder) as studies:
        results = studies["firms"]
        (mark,) = results.table("diagnostics", test="membership").itertuples()
        assert mark.date == joined and mark.note.endswith("joined") and joined not in results.index("change")
        unjudged = results.index().index.difference(results.index("total_p_value").index)
        assert list(unjudged) == list(RETURNS.index[130:139])
