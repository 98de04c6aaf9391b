"""From a file to a briefing, and each of the briefing's sentences."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterKey
from prefect.client.schemas.sorting import ArtifactSort

from spillnet.models.core.changes import change_over, changes_of
from spillnet.models.worlds.markets import WORLDS
from spillnet.tasks.config.loading import load_config
from spillnet.tasks.drafting.writing import draft
from spillnet.tasks.errors import ConfigError
from spillnet.tasks.workspace import Workspace
from support import query, shared, spillnet
from support.markets import spreads

WINDOW, TYPO, NEWS = 200, 130, 360
BRIEFINGS = ArtifactFilter(key=ArtifactFilterKey(any_=["briefing"]))


@pytest.fixture(scope="module")
def fitted(prefect, tmp_path_factory):
    """A bad quote, and later a real shock to every series."""
    folder, cds = tmp_path_factory.mktemp("fit"), spreads(400, names=["Alpha", "Beta", "Gamma", "Delta"])
    cds.iloc[TYPO, 1] += 60
    cds.iloc[NEWS:] += [12, 10, 25, 10]
    cds.to_csv(folder / "bank cds.csv")
    return folder, cds.index, " ".join(spillnet("fit", folder / "bank cds.csv", "-w", folder).out.split())


def explained(folder, date=None, since=None):
    flags = [word for flag, day in (("--date", date), ("--since", since)) if day for word in (flag, day.date())]
    return " ".join(spillnet("explain", "bank_cds", *flags, "-w", folder).out.split())


def briefing_of(folder):
    """By its flow run, because other workers' refreshes write briefings to the same server."""
    with get_client(sync_client=True) as client:
        artifacts = client.read_artifacts(artifact_filter=BRIEFINGS, sort=ArtifactSort.CREATED_DESC)
        for artifact in artifacts:
            if client.read_flow_run(artifact.flow_run_id).parameters["workspace"] == str(folder.resolve()):
                return artifact.data
    return ""


def test_one_command_gives_choices_a_report_and_findings(fitted):
    folder, dates, printed = fitted
    assert "kind: cds (a guess" in printed and f"window = {WINDOW}: " in printed
    assert f"on {dates[-1].date()} (band" in printed and "against a placebo in which" in printed
    assert re.search(r"That is \w+ noise \(p = [\d.]+\), against", printed)[0] in (folder / "report.html").read_text(
        "utf-8"
    )
    assert "bank_cds" in briefing_of(folder)
    assert "unchanged" in spillnet("refresh", "-w", folder).out


def test_it_never_overwrites_a_configuration(fitted, tmp_path):
    (tmp_path / "spillnet.toml").write_text("title = 'mine'")
    assert "already exists" in spillnet("fit", fitted[0] / "bank cds.csv", "-w", tmp_path, status=2).err
    assert (tmp_path / "spillnet.toml").read_text() == "title = 'mine'"


def test_news_is_unusual_and_traced_to_its_day_and_series(fitted):
    folder, dates, _ = fitted
    for words in (explained(folder, dates[NEWS]), explained(folder, dates[NEWS + 2], since=dates[NEWS - 3])):
        assert "which is unusual (p" in words
        assert f"came from {dates[NEWS].date()} entering, when Gamma made the most unusual move" in words
        total, entering, leaving = (
            float(own.replace("−", "-")) for own in re.findall(r"(?:by|for) ([+−][\d.]*\d)", words)[:3]
        )
        index = query(folder, "from headlines").set_index("date")["value"]
        assert total == pytest.approx(entering + leaving, abs=0.11)
    assert total == pytest.approx(index[dates[NEWS + 2]] - index[dates[NEWS - 3]], abs=0.06)


def test_a_bad_quote_leaving_is_no_news(fitted):
    folder, dates, _ = fitted
    assert explained(folder, dates[TYPO + WINDOW - 5]).startswith("bank_cds Suspect data: this rests on Beta")
    words = explained(folder, dates[TYPO + WINDOW + 2], since=dates[TYPO + WINDOW - 3])
    assert "the window has just lost Beta" in words and "mostly old days leaving" in words
    assert f'exclude = [{{ series = "Beta", date = {dates[TYPO].date()} }}]' in words


def test_what_cannot_be_said_is_not(fitted):
    folder, dates, _ = fitted
    words = explained(folder, dates[WINDOW + 5])
    assert "too little history" in words and "emitter" not in words
    assert "Its first is on" in spillnet("explain", "bank_cds", "--date", "2001-01-01", "-w", folder, status=2).err


def test_a_change_over_several_windows_holds_its_size():
    rejected = []
    for seed in range(300):
        moves = pd.Series(np.random.default_rng(seed).standard_t(4, 260))
        index, overlap = moves.rolling(50).sum(), moves.rolling(49).sum().shift()
        rejected.append(change_over(changes_of(index[50:], overlap, always_split=True), 5)["change_p_value"] <= 0.05)
    assert 0.01 < np.mean(rejected) <= 0.09


def drafted(folder, model=None, kinds=(), **frames):
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv")
    workspace = Workspace.at(folder / "workspace")
    found = draft(workspace, [folder / f"{name}.csv" for name in frames], kinds, model, {})
    found.save(workspace)
    assert load_config(workspace.config).studies
    return next(iter(tomllib.loads(found.text)["studies"].values())), " ".join(found.lines)


def test_late_dead_and_stale_series_are_handled_and_listed(tmp_path):
    cds = spreads(400, names="ABCDEF")
    cds = cds.assign(B=cds["B"][20:], C=cds["C"][200:], D=cds["D"][:300], E=cds["E"][::5]).fillna(
        {"E": cds["E"][::5].reindex(cds.index).ffill()}
    )
    study, lines = drafted(
        tmp_path, cds=cds, factors=spreads(400, names="MN", seed=1).assign(N=lambda own: own["N"].diff())
    )
    assert study["start"] == cds.index[21].date() and study["series"] == [f"cds.{name}" for name in "ABCDF"]
    assert study["factors"] == [
        {"series": ["factors.M"], "transform": "diff"},
        {"series": ["factors.N"], "transform": "none"},
    ]
    assert re.search(r"stale or too short: cds\.E .*Late starters.*cds\.C .*end early.*cds\.D ", lines)


def test_the_estimator_follows_the_size_and_an_unclear_kind_names_its_flag(tmp_path):
    wide = WORLDS["correlated"].simulate(400, 30, 0)
    assert drafted(tmp_path, returns=wide)[0]["penalty"] == "lasso"
    with pytest.raises(ConfigError, match="--kind"):
        drafted(tmp_path, data=spreads(400))


def test_a_real_workbook_needs_no_flag(tmp_path):
    found = draft(Workspace.at(tmp_path), [shared("exports/datastream_cds.xlsx")], [], None, {})
    (study,) = tomllib.loads(found.text)["studies"].values()
    assert study["transform"] == "log_diff" and study["window"]
