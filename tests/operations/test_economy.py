"""Work that is skipped would have changed nothing, and work that is too large is refused or announced."""

import datetime as dt
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from spillnet.flows import studies
from spillnet.tasks.config.loading import load_config
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.estimation import rolling
from spillnet.tasks.estimation.costs import Costs
from spillnet.tasks.estimation.planning import plan_study, unfinished_jobs
from spillnet.tasks.estimation.rolling import RollingStudy
from spillnet.tasks.estimation.seam import Job
from spillnet.tasks.estimation.staging import stage
from spillnet.tasks.ingest import loading
from spillnet.tasks.replacing import held_open
from spillnet.tasks.report import keeping, overview, sections
from spillnet.tasks.report.page import write_report
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.warehouse.reviewing import WAITING
from spillnet.tasks.warehouse.settings import save_setting
from spillnet.tasks.workspace import Workspace
from support import assert_same_results, make_workspace, spillnet, value
from support.loading import Loader
from support.markets import SOURCE, small_workspace, spreads
from support.studies import fitted, refit


def counted(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or real(*arguments))
    return calls


def test_an_unchanged_file_is_checked_again_only_when_the_day_matters(tmp_path, monkeypatch):
    loader, data, checks = Loader(tmp_path), spreads(), counted(monkeypatch, loading, "validate")
    config = SOURCE.replace("stale_after = 0", "stale_after = 5")

    def load_after(days):
        outcome = loader.load(config, as_of=str(data.index[-1].date() + dt.timedelta(days)), cds=data)
        return len(checks), bool(outcome.warnings)

    assert [load_after(days) for days in (0, 1, 5)] == [(1, False)] * 3
    assert load_after(6) == (2, True)
    assert load_after(-3) == (3, False)
    data.iloc[-1, 0] += 1
    assert "1 revised" in loader.load(config, as_of=str(data.index[-1].date()), cds=data).detail


def test_a_study_is_planned_again_only_when_what_it_could_read_has_changed(prefect, tmp_path, monkeypatch):
    data, plans = spreads(), counted(monkeypatch, studies, "plan_study")
    plain = 'uncertainty = false\nnoise_floor = "none"\nscoreboard = false\n'

    def refreshed(*options):
        plans.clear()
        spillnet("refresh", "-w", tmp_path, *options)
        return len(plans), value(tmp_path, "select arg_max(status, started_at) from runs")

    small_workspace(tmp_path, plain, data)
    assert refreshed() == (1, "succeeded")
    assert refreshed("--as-of", "2021-01-01") == (0, "unchanged")  # another day, and past the data too
    assert value(tmp_path, "select count(distinct (config_hash, data_hash)) from runs") == 1
    assert refreshed("--as-of", data.index[-2].date()) == (1, "succeeded")
    assert refreshed() == (1, "succeeded")
    with open_warehouse(Workspace.at(tmp_path)) as connection:  # as a run that was killed may leave it
        save_setting(connection, WAITING, {"credit": ["Waiting for nothing."]})
    assert refreshed() == (1, "unchanged")
    data.iloc[-1, 0] += 1
    small_workspace(tmp_path, plain, data)
    assert refreshed() == (1, "succeeded")
    small_workspace(tmp_path, plain + '[nodes]\n"cds.A" = { group = "bank" }', data)
    assert refreshed() == (1, "succeeded")


def test_figures_are_drawn_again_only_when_their_study_changes(tmp_path, monkeypatch):
    place, drawn = Workspace.at(small_workspace(tmp_path)), counted(monkeypatch, sections, "_draw")

    def figures():
        with fitted(tmp_path) as studies:
            assert write_report(studies["credit"]._connection, place) == []
        return place.report.read_text("utf-8").partition('<div class="exhibits">')[2]

    first = figures()
    assert figures() == first and len(drawn) == 1
    (kept,) = place.drawings.iterdir()
    kept.write_bytes(kept.read_bytes()[:-9])
    assert figures() == first and len(drawn) == 2
    small_workspace(tmp_path, cds=spreads(101))
    assert figures() != first and len(drawn) == 3


def test_a_kept_card_is_the_card_that_would_be_made(tmp_path, monkeypatch):
    place, new_card = Workspace.at(small_workspace(tmp_path)), overview.new_card
    made = counted(monkeypatch, overview, "new_card")

    def card():
        with fitted(tmp_path) as studies:
            (kept,) = overview.cards(studies["credit"]._connection, place)
            assert kept == new_card(studies["credit"]._connection, "credit")
        return kept

    first = card()
    assert card() == first and len(made) == 1
    with open_warehouse(place) as connection:  # tomorrow's quote can raise a doubt, and change no result
        connection.execute(
            "insert into store.suspect_spans (study, series, first_date, last_date, kind, note, exclude_line, "
            "first_window, last_window, signature) values ('credit', 'cds.A', $1, $1, 'spike', 'rose', '', $1, $1, '')",
            [first.date],
        )
    assert card().briefing[0].startswith("Suspect data") and not first.suspect
    small_workspace(tmp_path, cds=spreads(101))
    assert card().date > first.date and len(made) == 3
    (path,) = place.cards.iterdir()
    path.write_text("damaged", "utf-8")
    monkeypatch.setattr(keeping, "write_whole", Mock(side_effect=held_open(path)))
    assert card().date > first.date and len(made) == 4


@pytest.mark.parametrize(("jobs", "expected"), [(5, ""), (103, "about 10 min more, and up to about 309 MB of disk")])
def test_a_long_run_is_estimated_from_its_first_windows(jobs, expected):
    job = Job("windows", None, pd.bdate_range("2020-01-01", periods=10))
    costs = Costs([job] * jobs + [Job("scoreboard", 0.9)])
    for seconds in (40, 6, 7):  # the first compiles
        assert costs.of_a_long_run() == ""
        costs.add(job, 1_000_000, seconds)
    assert costs.of_a_long_run() == expected


def test_a_wide_study_has_short_jobs_and_is_estimated_first_or_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(rolling, "_EDGES_PER_JOB", 5 * 3**2)
    runs = counted(monkeypatch, RollingStudy, "run")
    refit(small_workspace(tmp_path, "uncertainty = false"))
    jobs = [job for _, job, _ in runs]
    assert [len(job.dates) for job in jobs[:7]] == [5] * 6 + [0] and jobs[0].dates[0] > jobs[-10].dates[0]
    assert value(tmp_path, "select count(*) from headlines") == 40
    monkeypatch.setattr(rolling, "_MOST_EDGES", 40 * 2 * 3**2 - 1)
    with pytest.raises(ConfigError, match=r"40 windows of 3 series would store .* Raise step"):
        refit(tmp_path)


def test_too_many_series_are_refused_before_any_fit(tmp_path):
    levels = spreads(20, [f"S{number}" for number in range(501)])
    config = SOURCE + '[studies.wide]\nmodel = "tvp_var"\nseries = ["cds.*"]'
    with pytest.raises(ConfigError, match="501 series, and tvp_var takes at most 500"):
        fitted(make_workspace(tmp_path, config, cds=np.abs(levels))).__enter__()


def test_a_staged_job_is_run_again_only_if_it_is_damaged(tmp_path):
    with fitted(small_workspace(tmp_path)) as results:
        place = Workspace.at(tmp_path)
        config = load_config(place.config)
        plan = plan_study(results["credit"]._connection, place, config, config.studies[0], None, full=True)
    for job in plan.jobs:
        stage(plan.study.run(job, [plan.study])[0], plan.folder_of(job))
    assert unfinished_jobs([plan]) == []
    file = plan.folder_of(plan.jobs[-1]) / "edges.parquet"
    file.write_bytes(file.read_bytes()[:100] + b"damage" + file.read_bytes()[106:])
    assert [shared.job for shared in unfinished_jobs([plan])] == plan.jobs[-1:]


def test_a_day_that_adds_no_window_keeps_the_latest_floor_and_bands(tmp_path, monkeypatch):
    models = dict.fromkeys(["quantile_var", "var", "tail_granger", "tenet", "linear_granger"], "window = 200")
    models |= {"tvp_var": "", "systemic_risk": 'window = 200\nmarket = "shares.E"'}
    config = '[sources.shares]\nkind = "price"\npath = "shares.csv"\nstale_after = 0\n'
    for model, own in models.items():
        config += f'[studies.{model}]\nmodel = "{model}"\nseries = ["shares.[A-D]"]\nstep = "month"\n{own}\n'
        config += 'noise_floor = "latest"\nnoise_draws = 19\nuncertainty_draws = 19\nscoreboard = false\n'
    data = spreads(290, "ABCDE")
    daily, once = (make_workspace(tmp_path / name, config, shares=data) for name in ("daily", "once"))
    refit(daily, data.index[-4])
    refit(once)
    runs = counted(monkeypatch, RollingStudy, "run")
    refit(daily)
    names = {job.name for _, job, _ in runs}
    assert "full sample" in names and not names & {"noise floor", "bands"}
    floored = "select count(distinct study) from indices where scope = 'rolling' and measure like '%_null_p95'"
    assert value(daily, floored) == len(models)
    assert_same_results(daily, once)
