"""The model through the flow, on the demo's simulated market."""

import shutil

import pandas as pd
import pytest

from spillnet.models import QuantileVar
from spillnet.models.worlds import market
from spillnet.tasks.results import Results
from support import assert_same_results, query, value
from support.studies import part_of, refit


@pytest.fixture(scope="module")
def demo(whole_demo, tmp_path_factory):
    return part_of(whole_demo, tmp_path_factory.mktemp("demo"), "quantile_var")


def test_the_views_hold_what_the_library_computes(demo):
    def read(name):
        return pd.read_csv(demo / "data" / f"{name}.csv", index_col=0, parse_dates=True)

    changes = read("sovereign_cds").join(read("bank_cds")).apply("log").diff().dropna() * 100
    expected = QuantileVar(changes, read("factors"), penalty="lasso").rolling(0.95, window=250, step=5).networks.total
    with Results(demo) as results:
        assert results.study("credit").index().to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-8)


def test_the_planted_senders_rank_first(demo):
    top = query(
        demo, "select node from nodes where scope = 'full' and quantile is null and measure = 'to_rank' and value <= 2"
    )
    assert set(top["node"]) == {f"sovereigns.{market.TROUBLED_COUNTRY}", f"banks.{market.TROUBLED_BANK}"}


def test_relative_tail_dependence_is_on_the_upper_row(demo):
    totals = query(demo, "pivot (from indices where measure in ('total', 'rtd')) on measure using first(value)")
    upper, lower = (totals[totals["quantile"] == q].set_index(["scope", "date"]).sort_index() for q in (0.95, 0.05))
    assert upper["rtd"].to_numpy() == pytest.approx((upper["total"] - lower["total"]).to_numpy())
    assert lower["rtd"].isna().all()


def test_floors_feedback_and_diagnostics_are_stored(demo):
    assert value(demo, "select count(*) from indices where measure = 'total_null_p95'") == 2 * 4
    assert value(demo, "select count(distinct name) from aggregates where measure = 'feedback'") == 6
    correlations = dict(query(demo, "select test, statistic from diagnostics where test like 'residual%'").to_numpy())
    assert correlations["residual_correlation"] < 0.05 < 0.2 < correlations["residual_correlation_without_factors"]


def test_every_exhibit_is_drawn(demo):
    with Results(demo) as results:
        exhibits = results.figures("credit")
    assert len(exhibits) >= 9 and "Relative tail dependence" in exhibits
    contents = [exhibit.content for exhibit in exhibits.values()]
    assert all(len(content if isinstance(content, pd.DataFrame) else content.data) for content in contents)


def test_catching_up_equals_a_full_fit(demo, tmp_path):
    shutil.copytree(demo / "data", tmp_path / "data")
    shutil.copy(demo / "spillnet.toml", tmp_path)
    refit(tmp_path, "2024-12-10")
    refit(tmp_path)
    assert value(tmp_path, "select arg_max(windows_fitted, started_at) from runs") == 3
    assert_same_results(tmp_path, demo)


def test_the_full_samples_floor_is_reused_until_twenty_days_have_passed(demo, tmp_path, monkeypatch):
    folder, lengths, real = shutil.copytree(demo, tmp_path / "w"), [], QuantileVar.window_floors
    refit(folder, "2024-12-23")
    before = query(folder, "from indices where scope = 'full' and measure = 'total_null_p95' order by all")
    monkeypatch.setattr(QuantileVar, "window_floors", lambda *given: lengths.append(given[1].size) or real(*given))
    refit(folder, "2024-12-24")
    after = query(folder, "from indices where scope = 'full' and measure = 'total_null_p95' order by all")
    assert set(lengths) == {250}
    assert after.equals(before.assign(date=before["date"] + pd.Timedelta(days=1)))
