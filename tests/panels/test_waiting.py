"""A late input makes a study wait, for a bounded time, and never changes an index."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from spillnet.models.plotting.exhibits import study_exhibits
from spillnet.tasks.panels.waiting import wait_for
from spillnet.tasks.warehouse.database import open_warehouse
from support import make_workspace
from support.loading import Loader
from support.markets import SOURCE, spreads
from support.studies import fitted

CONFIG = f"""{SOURCE}
[sources.market]
kind = "return"
path = "market.csv"
[studies.credit]
model = "var"
series = ["cds.*"]
factors = ["market.*"]
window = 60
noise_floor = "none"
uncertainty = false
scoreboard = false
"""
CDS = spreads()
MARKET = spreads(names="MN", seed=1)[["M"]].diff().fillna(0.1)


def index_of(folder, cds=CDS, market=MARKET, extra=""):
    with fitted(make_workspace(folder, CONFIG + extra, cds=cds, market=market)) as results:
        return results["credit"].index()


@pytest.fixture(scope="module")
def on_time(tmp_path_factory):
    return index_of(tmp_path_factory.mktemp("on_time"))


@pytest.mark.parametrize(
    "late", [{"market": MARKET[:-3]}, {"cds": CDS.assign(C=CDS["C"][:-3])}], ids=["factor", "series"]
)
def test_it_waits_and_catches_up(tmp_path, on_time, late):
    pd.testing.assert_series_equal(index_of(tmp_path, **late), on_time[:-3])
    pd.testing.assert_series_equal(index_of(tmp_path), on_time)


@pytest.mark.parametrize(
    "case",
    [
        {"market": MARKET.drop(MARKET.index[-2])},
        {"market": MARKET.drop(MARKET.index[-2]), "extra": f"end = {MARKET.index[-2].date()}"},
        {"cds": CDS.assign(C=CDS["C"][:-11])},
        {"market": MARKET.resample("BME").sum()[:-1]},
        {"market": MARKET[:-3], "extra": "wait_days = 2"},
    ],
    ids=["holiday", "holiday at the end", "delisted", "monthly", "bound"],
)
def test_what_does_not_block_it(tmp_path, case):
    assert index_of(tmp_path, **case).index[-1] == CDS.index[-2 if "end" in case.get("extra", "") else -1]


def test_a_change_of_membership_is_marked_and_is_no_change_of_risk(tmp_path):
    config = CONFIG.replace('noise_floor = "none"', 'noise_floor = "history"\nnoise_draws = 19')
    with fitted(make_workspace(tmp_path, config, cds=CDS.assign(C=CDS["C"][:-20]), market=MARKET)) as results:
        (marked,) = results["credit"].table("diagnostics", test="membership").itertuples()
        index, change = results["credit"].index(), results["credit"].index("change")
        drawn = next(own for own in study_exhibits(results["credit"]) if own.title.startswith("Total connectedness"))
    (floor,) = (pd.Series(line.y, pd.to_datetime(line.x)) for line in drawn.content.data if "floor" in line.name)
    assert floor[: marked.date].iloc[:-1].notna().all() and floor[marked.date :].isna().iloc[:2].all()
    assert marked.note == "cds.C left" and marked.date == CDS.index[-15]
    assert list(index.index[1:].difference(change.index)) == [marked.date]
    assert np.allclose(index.diff()[change.index], change)


@pytest.mark.parametrize("last", ["2021-02-28", "2021-04-30", "2021-11-30"])
def test_monthly_series_wait_for_one_that_lacks_the_newest_month(tmp_path, last):
    loader, monthly = Loader(tmp_path), CDS[:24].set_axis(pd.date_range(end=last, periods=24, freq="ME", name="date"))
    loader.load(SOURCE, cds=monthly.assign(B=monthly["B"][:-1]))
    with open_warehouse(loader.workspace) as connection:
        wait = wait_for(connection, ["cds.A", "cds.B"], [], None, dt.date(2022, 1, 1), 10)
    assert monthly.index[-2].date() <= wait.until < monthly.index[-1].date()


def test_an_average_waits_for_a_late_member(tmp_path):
    loader = Loader(tmp_path)
    average = '[sources.made]\nkind = "factor"\nderived.all = { average = "cds.*" }'
    loader.load(SOURCE + average, cds=CDS.assign(A=CDS["A"][:-3]))
    assert loader.rows("select max(date) from observations where series = 'made.all'") == [(CDS.index[-4].date(),)]
