"""The TVP-VAR, the linear Granger network and firm-level risk through the whole flow."""

import numpy as np
import openpyxl
import pytest
from mlflow import MlflowClient

from spillnet.models import TvpVar
from spillnet.models.worlds.firms import firms_and_market
from spillnet.models.worlds.markets import World
from support import make_workspace, query, spillnet

CONFIG = """
    [sources]
    r = { kind = "return", path = "r.csv" }
    [studies.drift]
    model = "tvp_var"
    series = ["r.S*"]
    measures = ["joint"]
    uncertainty = false
    [studies.firms]
    model = "systemic_risk"
    series = ["r.*"]
    market = "r.market"
    window = 200
    [studies.leads]
    model = "linear_granger"
    series = ["r.S*"]
    window = 200
    """


def test_a_new_day_is_fitted_alone_and_reaches_the_report_mlflow_and_the_workbook(prefect, tmp_path):
    returns, market = firms_and_market(World().linked(), np.array([2.0, 1.0, 0.5]), 204, seed=0)
    folder = make_workspace(tmp_path, CONFIG, r=returns.join(market))
    spillnet("refresh", "-w", folder, "--as-of", returns.index[-2].date())
    spillnet("refresh", "-w", folder)
    runs = query(folder, "select windows_fitted from runs order by study, started_at")
    assert list(runs["windows_fitted"]) == [4, 1] * 3
    report = (folder / "report.html").read_text("utf-8")
    assert all(title in report for title in ("Is it more than noise?", "Turbulence", "Share of Granger links"))

    client = MlflowClient(f"sqlite:///{folder / 'mlflow' / 'mlflow.db'}")
    logged = client.search_runs([own.experiment_id for own in client.search_experiments()])
    metrics = " ".join(name for run in logged for name in run.data.metrics)
    assert all(name in metrics for name in ("joint", "absorption_ratio", "density"))

    for study in ("drift", "firms", "leads"):
        spillnet("export", study, "-w", folder, "-o", tmp_path / f"{study}.xlsx")
    assert "nodes" in openpyxl.load_workbook(tmp_path / "firms.xlsx").sheetnames
    sheet = next(own for own in openpyxl.load_workbook(tmp_path / "drift.xlsx") if own.title.endswith("joint"))
    net = next(row[1:4] for row in sheet.iter_rows(values_only=True) if row[0] == "Net")
    assert net == pytest.approx(list(TvpVar(returns, measures="joint").fit().measures["joint"].nodes["net"]))
