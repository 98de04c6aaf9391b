"""The model in docs/architecture.md gets all that a built-in one has."""

import re

import pandas as pd
import pytest

from spillnet.tasks import Results
from spillnet.tasks.config.studies import MODELS
from spillnet.tasks.estimation.seam import ADAPTERS
from spillnet.tasks.tracking.store import open_experiment
from spillnet.tasks.workspace import Workspace
from support import ROOT, make_workspace, query, spillnet, value
from support.markets import SOURCE, spreads

CONFIG = """
[studies.leaders]
model = "lead_lag"
series = ["cds.*"]
window = 60

[[alerts]]
when = "above_level"
study = "leaders"
level = 1
"""


@pytest.fixture
def example():
    (code,) = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    exec(code, {"__name__": "example"})
    yield code
    del ADAPTERS[MODELS.pop("lead_lag")]


def test_a_new_model_needs_no_plumbing(example, prefect, tmp_path):
    assert len(example.splitlines()) <= 60
    levels = spreads(names="ABCD").assign(D=500.0)
    make_workspace(tmp_path, SOURCE + CONFIG, cds=levels)
    spillnet("refresh", "-w", tmp_path, "--as-of", f"{levels.index[-3]:%Y-%m-%d}")
    spillnet("refresh", "-w", tmp_path)
    assert list(query(tmp_path, "from runs order by started_at")["windows_fitted"]) == [38, 2]

    changes = levels.diff().tail(60)
    with Results(tmp_path) as results:
        link = results.study("leaders").matrix().loc["cds.B", "cds.A"]
        titles = list(results.figures("leaders"))
    assert link == pytest.approx(100 * changes["B"].corr(changes["A"].shift()) ** 2)
    assert value(tmp_path, "select list(distinct node) from diagnostics where test = 'excluded'") == ["cds.D"]
    assert "The network" in titles and all(title in (tmp_path / "report.html").read_text("utf-8") for title in titles)
    assert value(tmp_path, "select count(*) from alerts where study = 'leaders'") > 0

    spillnet("export", "leaders", "-w", tmp_path)
    assert len(pd.read_excel(tmp_path / "exports" / "leaders.xlsx", sheet_name=None)) > 2
    client, experiment = open_experiment(Workspace.at(tmp_path))
    assert [run.data.params["lag"] for run in client.search_runs([experiment])] == ["1", "1"]

    make_workspace(tmp_path, SOURCE + CONFIG.replace("window = 60", "lag = 0"))
    assert "studies.leaders.lag: 0 is not allowed" in spillnet("refresh", "-w", tmp_path, status=2).err
