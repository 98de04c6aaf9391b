"""P-values, changes and verdicts, as every study stores them."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import MeanVar
from spillnet.models.core.changes import changes_of
from spillnet.models.core.uncertainty import top_shares, why_none_stands_out
from spillnet.models.worlds.markets import WORLDS, World
from spillnet.tasks.alerts.conditions import conditions
from spillnet.tasks.config.alerts import AlertRule
from spillnet.tasks.report.overview import new_card
from spillnet.tasks.warehouse.queries import run_query
from support import make_workspace
from support.studies import fitted

CONFIG = """
[sources.moves]
kind = "change"
path = "moves.csv"

[studies.s]
model = "quantile_var"
series = "moves.*"
quantiles = []
window = 200
step = 5
noise_floor = "history"
noise_step = 10
"""


def study_of(folder, data):
    return fitted(make_workspace(folder, CONFIG, moves=data))


def alert_of(results):
    (condition,) = conditions(results._connection, AlertRule(when="above_level", study="s", level=0), [], None)
    return condition.describe(condition.path.iloc[-1])


def test_a_planted_emitter_is_named_everywhere(tmp_path):
    with study_of(tmp_path, World(correlation=0.3).linked().simulate(320, 6, 0)) as results:
        study = results["s"]
        verdicts = run_query(study._connection, "top_emitters", {}).to_pandas().set_index("node")["verdict"]
        card = new_card(study._connection, "s")
        assert "S0 stands out as the top emitter" in alert_of(study)
    assert verdicts["moves.S0"] == "stands out" and set(verdicts[1:]) == {"not the top emitter"}
    assert card.top_emitter == "S0" and card.above_noise and card.band[0] < card.band[1]
    assert "against a placebo in which" in " ".join(card.briefing)


def test_in_noise_none_stands_out_and_dates_are_judged_by_earlier_floors(tmp_path):
    with study_of(tmp_path, WORLDS["all together"].simulate(320, 6, 0)) as results:
        study = results["s"]
        card = new_card(study._connection, "s")
        alert = alert_of(study)
        totals, p_values = study.index(), study.index("total_p_value")
        draws = study.table("curves", scope="rolling", curve="total_null_draws")
    assert card.top_emitter is None and not card.above_noise
    assert "within noise" in alert and "none stands out" in alert
    assert draws["date"].nunique() == 4 and len(p_values) == len(totals) == 25
    for date, total in totals.items():
        own = draws.loc[draws["date"] == draws.loc[draws["date"] <= date, "date"].max(), "y"]
        assert p_values[date] == (1 + (own >= total).sum()) / (1 + len(own))


@pytest.mark.parametrize(("row", "part", "news"), [(-3, "entering", True), (-204, "leaving", False)])
def test_an_old_shock_leaving_is_not_news(tmp_path, row, part, news):
    data = World().simulate(400, 4, 1)
    data.iloc[row, 0] = data.iloc[row + 1, 1] = 10
    with study_of(tmp_path, data) as results:
        study = results["s"]
        last = study.table("indices", scope="rolling", date=data.index[-1]).set_index("measure")["value"]
        card = new_card(study._connection, "s")
        assert last["change"] == study.index().diff().iloc[-1]
    assert last["change_entering"] + last["change_leaving"] == pytest.approx(last["change"])
    assert abs(last["change"]) > 2 and last[f"change_{part}"] == pytest.approx(last["change"], rel=0.25)
    assert (last["change_p_value"] <= 0.05) == news
    assert card.change_verdict == ("unusual" if news else "no news: mostly old days leaving")


def test_ordinary_changes_are_called_unusual_about_once_in_twenty():
    p_values = []
    for seed in range(4):
        model = MeanVar(WORLDS["all together"].simulate(600, 4, seed))
        index, shared = (model.rolling(window=rows).in_sample.networks.total for rows in (100, 99))
        changes = changes_of(index, shared.shift(), always_split=True)
        earlier = changes_of(index[:300], shared.shift(), always_split=True)
        pd.testing.assert_frame_equal(earlier, changes[:300])
        p_values += list(changes["change_p_value"][40:])
    assert 0.02 < np.mean(np.array(p_values) <= 0.05) <= 0.09


def test_a_leader_must_be_stable_and_beat_the_placebo():
    assert list(top_shares(np.array([[2, 1, np.nan], [3, 3, 1], [0, 0, 0], [0, 5, 1]]))) == [0.375, 0.375, 0]
    assert why_none_stands_out(0.9, 0.02) == ""
    assert all(why_none_stands_out(*doubtful) for doubtful in ((0.4, 0.02), (0.9, 0.2), (0.9, np.nan)))
