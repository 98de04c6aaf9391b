"""Bad, late and damaged data, through the command."""

import re
import shutil
import tomllib

import pandas as pd
import pytest

from spillnet.tasks.workspace import Workspace
from support import assert_same_results, make_workspace, query, shared, spillnet, value
from support.http import serving
from support.markets import SOURCE, spreads

STUDY = """
[studies.{name}]
model = "var"
series = ["cds.*"]
window = 60
noise_floor = "none"
uncertainty = false
scoreboard = false
"""
CREDIT = STUDY.format(name="credit")
CDS = spreads(120)
pytestmark = pytest.mark.usefixtures("prefect")


def refresh(folder, *arguments, config=None, status=0, **frames):
    make_workspace(folder, config or (folder / "spillnet.toml").read_text(), **frames)
    return spillnet("refresh", "-w", folder, *arguments, status=status)


def as_published(folder, sql, when):
    return spillnet("sql", sql, "--as-published", when, "--format", "csv", "-w", folder).out


@pytest.fixture(scope="module")
def clean(prefect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    refresh(folder, config=SOURCE + CREDIT, cds=CDS)
    return folder


@pytest.fixture
def copy(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "copy", symlinks=True)


def test_a_typo_from_its_alert_to_its_withdrawal(copy, monkeypatch):
    level = value(copy, "select max(value) from headlines where date = (select max(date) from headlines)")
    typo, day = CDS.copy(), CDS.index[-1].date()
    typo.iloc[-1, 1] *= 10
    rules = "".join(
        f'[[alerts]]\nwhen = "{side}_level"\nstudy = "credit"\nlevel = {level + margin}\n'
        for side, margin in (("above", 1), ("below", -1))
    )
    rest = CREDIT + rules + '[notify]\nwebhook = "${HOOK}"\n'
    everything = [
        "from indices order by all",
        "from nodes order by all",
        "select message, is_open from alerts",
        "latest_indices",
    ]
    with serving(lambda _: "ok") as server:
        monkeypatch.setenv("HOOK", server.url)
        summary = refresh(copy, config=SOURCE + rest, cds=typo).out
        said = [spillnet("sql", sql, "--format", "csv", "-w", copy).out for sql in everything]
        moment = value(copy, "select max(published_at) from editions").isoformat()
        assert query(copy, "select date from headlines where suspect")["date"].tolist() == [CDS.index[-1]]
        assert "suspect data" in (copy / "report.html").read_text("utf-8")
        without = value(copy, "select index_without from suspect_spans")
        line = re.search(r"exclude = .*", summary)[0]
        assert tomllib.loads(line) == {"exclude": [{"series": "B", "date": day}]}
        assert "1 window;" in refresh(copy, config=SOURCE + line + rest).out
    raised, withdrawn = server.posts
    assert raised["message"].startswith(f"Suspect data: this rests on B on {day} (slipped decimal")
    assert withdrawn["alert_id"] == raised["alert_id"] and withdrawn["message"].startswith("Withdrawn")
    assert value(copy, "select arg_max(value, date) from headlines") == pytest.approx(without, abs=1e-9)
    assert value(copy, "select count(*) from suspect_results") == 0

    spillnet("prune", "-w", copy)
    assert [as_published(copy, sql, moment) for sql in everything] == said
    assert value(copy, "select count(distinct date) from store.past_nodes") == 1, "only changes are kept"
    assert "not kept" in spillnet("sql", "from edges", "--as-published", moment, "-w", copy, status=2).err
    assert (
        "Nothing had been published"
        in spillnet("sql", "studies", "--as-published", "2001-01-01", "-w", copy, status=2).err
    )


def test_a_held_delivery_and_a_late_series(copy):
    rewritten = CDS.assign(A=2 * CDS["A"])
    assert "held back" in refresh(copy, cds=rewritten, status=1).err
    longer = pd.concat([rewritten, rewritten[-1:].shift(1, "B").assign(C=None)])
    summary = refresh(copy, "--accept", "cds", cds=longer).out
    assert "120 revised" in summary and f"Waiting at {CDS.index[-1].date()} for cds.C" in summary
    assert "Waiting at" in spillnet("status", "-w", copy).out


def test_retiring_and_dropping(copy):
    other = copy / "other.toml"
    other.write_text(SOURCE + STUDY.format(name="other"))
    refresh(copy, "--config", other)
    assert set(query(copy, "from headlines")["study"]) == {"credit", "other"}
    assert "in use" in spillnet("drop", "--study", "credit", "-w", copy, status=2).err
    assert "retired" in refresh(copy, config=SOURCE).out
    assert set(query(copy, "from headlines")["study"]) == {"other"}
    assert "credit" not in spillnet("status", "-w", copy).out
    assert ">credit<" not in (copy / "report.html").read_text("utf-8")
    assert value(copy, "select count(*) from edges where study = 'credit'") > 0
    spillnet("drop", "--study", "credit", "-w", copy)
    assert set(query(copy, "from edges")["study"]) == set(query(copy, "from runs")["study"]) == {"other"}


def scramble(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 4 : 3 * len(content) // 4] = b"\xa5" * (3 * len(content) // 4 - len(content) // 4)
    path.write_bytes(content)


def test_damaged_stores_cost_no_result(copy, clean):
    workspace = Workspace.at(copy)
    scramble(workspace.database)
    scramble(workspace.mlflow_database)
    summary = refresh(copy).out
    assert "The working database was damaged" in summary and "Its store was damaged" in summary
    assert_same_results(copy, clean)
    assert value(copy, "select count(mlflow_run_id) from runs") == 1


def test_a_damaged_copy_is_never_published(copy, clean):
    from spillnet.tasks.errors import SpillnetError
    from spillnet.tasks.warehouse.database import open_warehouse
    from spillnet.tasks.warehouse.snapshot import publish

    workspace = Workspace.at(copy)
    block = value(copy, "select max(block_id) from pragma_storage_info('store.edges') where column_name = 'weight'")
    with workspace.database.open("rb+") as file:
        file.seek(3 * 4096 + int(block) * 2**18 + 100)
        file.write(b"damage")
    with pytest.raises(SpillnetError, match="the last one stays"), open_warehouse(workspace) as connection:
        publish(connection, workspace)
    assert_same_results(copy, clean)


def test_a_backup_is_the_configuration_and_the_snapshot(clean, tmp_path):
    for name in ("spillnet.toml", "spillnet.duckdb"):
        shutil.copyfile(clean / name, tmp_path / name)
    assert "unchanged" in refresh(tmp_path, cds=CDS[-5:]).out
    assert_same_results(tmp_path, clean)


def test_a_typo_in_a_real_panel_fakes_a_jump_when_it_leaves_the_window(tmp_path):
    real = pd.read_csv(shared("panels/sovereign_cds.csv"), index_col=0, parse_dates=True)["2011-01":"2011-09"]
    real = real[["ES", "IT", "PT", "IE", "BE"]].copy()
    real.loc["2011-05-04", "ES"] *= 2.6
    refresh(tmp_path, config=SOURCE + CREDIT, cds=real)
    marked = query(tmp_path, "from headlines order by date")["suspect"]
    jumps = query(tmp_path, "from headlines order by date")["value"].diff().abs()
    assert marked.sum() == 61 and set(jumps.nlargest(2).index) <= set(
        marked.index[marked | marked.shift(fill_value=False)]
    )
    assert value(tmp_path, "select exclude_line from suspects") == 'exclude = [{ series = "ES", date = 2011-05-04 }]'
