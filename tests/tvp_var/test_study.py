"""The TVP-VAR as a study."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models import TvpVar
from spillnet.models.plotting.exhibits import study_exhibits
from spillnet.models.worlds.markets import World
from spillnet.tasks.briefing.facts import Facts
from spillnet.tasks.briefing.sentences import briefing
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.warehouse.reading import RESULT_VIEWS
from support import make_workspace
from support.studies import fitted, warnings_of

MARKET = World(correlation=0.2).linked().simulate(260, 4, seed=0)


def workspace(folder, keys=""):
    config = f"""
        [sources]
        moves = {{ kind = "change", path = "moves.csv" }}
        [studies.drift]
        model = "tvp_var"
        series = ["moves.*"]
        {keys}"""
    return make_workspace(folder, config, moves=MARKET)


def test_a_study_has_the_python_numbers_with_floors_bands_and_figures(tmp_path):
    model = TvpVar(MARKET, measures="joint")
    with fitted(workspace(tmp_path, 'measures = ["joint"]')) as studies:
        results = studies["drift"]
        np.testing.assert_allclose(results.index(), model.rolling().total)
        joint = results.table("nodes", layer="joint", measure="from", date=MARKET.index[-1])["value"]
        np.testing.assert_allclose(joint, model.fit().measures["joint"].nodes["from"])
        assert results.index("total_null_p95").iloc[-1] == pytest.approx(model.noise_floor().p95)
        assert results.index("lagged_p_value").iloc[-1] <= 0.05
        assert results.index("total_upper").iloc[-1] == pytest.approx(model.uncertainty().total[1])
        assert (results.index("change_leaving") == 0).all() and len(results.index("change_entering")) == 60
        words = " ".join(briefing(Facts(results._connection, "drift")))
        assert "It has moved by" in words and "leaving" not in words
        verdicts = results.table("diagnostics", test="top_emitter", layer="fevd")
        assert verdicts[["node", "note"]].to_numpy().tolist() == [["moves.S0", "stands out"]]
        assert {"Net senders, by measure", "Is it more than noise?"} <= {own.title for own in study_exhibits(results)}
        floor = results.table("indices", layer="joint", measure="total_null_p95")["value"]
        assert list(floor) == pytest.approx([model.noise_floor(measure="joint").p95])


@pytest.mark.parametrize(("recipe", "kept"), [("discounted", True), ("r_package", False)])
def test_new_days_equal_a_full_run(tmp_path, recipe, kept):
    keys = f'recipe = "{recipe}"\nnoise_floor = "history"\nnoise_draws = 19\nuncertainty_draws = 19'
    with fitted(workspace(tmp_path / "daily", keys), MARKET.index[-4].date()) as studies:
        before = studies["drift"].index()
    with fitted(tmp_path / "daily") as daily, fitted(workspace(tmp_path / "whole", keys)) as whole:
        for view in RESULT_VIEWS:
            pd.testing.assert_frame_equal(daily["drift"].table(view), whole["drift"].table(view), atol=1e-9)
        assert before.equals(daily["drift"].index().iloc[:-3]) == kept
        assert ("looks ahead" in warnings_of(daily["drift"])) != kept


def test_a_window_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="has no window"), fitted(workspace(tmp_path, "window = 100")):
        pass
