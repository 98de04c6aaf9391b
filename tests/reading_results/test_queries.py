"""Ready-made queries, exports and the Python API, against the views that they read."""

import openpyxl
import pandas as pd
import pytest

from spillnet.sql import queries
from spillnet.tasks import Results, SpillnetError
from support import spillnet


@pytest.fixture(scope="module")
def results(demo):
    with Results(demo) as opened:
        yield opened


@pytest.mark.parametrize("name", queries())
def test_each_query_is_listed_and_runs(demo, results, name):
    assert name in spillnet("sql").out
    assert spillnet("sql", name, "-w", demo, "--format", "csv").out.splitlines()[0].split(",") == list(
        results.sql(name)
    )
    assert len(results.sql(name)) or name in ("data_revisions", "data_warnings", "open_alerts", "suspect_values")


def test_latest_indices(results):
    index, row = results.study("credit").index(), results.sql("latest_indices", study="credit").iloc[0]
    assert (row["date"], row["value"], row["change"]) == (index.index[-1], index.iloc[-1], index.diff().iloc[-1])
    assert row["percentile"] == pytest.approx(100 * (index <= index.iloc[-1]).mean())


def test_matrices_ranks_and_graphs_agree(results):
    credit, day = results.study("credit"), "2023-10-01"
    matrix, graph = credit.matrix(day), credit.graph(day)
    queried = results.sql("matrix", study="credit", date=day).set_index("receiver")
    assert queried.loc[matrix.index, matrix.columns].to_numpy() == pytest.approx(matrix.to_numpy())
    for name, degree, column in (
        ("top_emitters", graph.out_degree, "emits"),
        ("top_receivers", graph.in_degree, "receives"),
    ):
        top, expected = (
            results.sql(name, study="credit", date=day, top=3),
            pd.Series(dict(degree(weight="weight"))).nlargest(3),
        )
        assert dict(zip(top["node"], top[column], strict=True)) == pytest.approx(expected.to_dict())
    strongest = results.sql("strongest_links", study="credit", top=1).iloc[0]
    assert strongest["weight"] == max(weight for *_, weight in credit.graph().edges(data="weight"))


def test_movers_histories_and_side_by_side(results):
    mover = results.sql("biggest_movers", study="credit", days=90).iloc[0]
    sent = results.sql("node_history", study="credit", node=mover["node"]).set_index("date")["emits"]
    assert mover["change"] == pytest.approx(sent.iloc[-1] - sent.asof(sent.index[-1] - pd.Timedelta(days=90)))
    both = results.sql("side_by_side", study="credit", other="exposures").set_index("date")
    assert both["other_value"].tolist() == results.study("exposures").index().asof(both.index).tolist()


def test_every_view_and_column_has_a_comment(results):
    assert results.sql("columns")["comment"].notna().all()
    tables = "select comment from duckdb_views() where not internal union all select comment from duckdb_tables()"
    assert results.sql(tables)["comment"].notna().all()


def test_the_workbook_holds_the_connectedness_table(demo, results, tmp_path):
    spillnet("export", "credit", "-w", demo, "-o", tmp_path / "credit.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "credit.xlsx").worksheets[0]
    rows = {row[0]: row[1:] for row in sheet.iter_rows(min_row=3, values_only=True)}
    profile = results.sql("quantile_profile", study="credit").set_index("quantile")
    assert rows["Total index"][0] == pytest.approx(profile.loc[0.95, "total"])
    assert rows["banks.Delta"][:-1] == pytest.approx(
        tuple(results.study("credit").matrix(scope="full").loc["banks.Delta"])
    )


def test_mistakes_are_named_and_nothing_can_be_written(demo, results):
    assert "Did you mean 'top_emitters'" in spillnet("sql", "top_emiters", "-w", demo, status=2).err
    assert "Did you mean 'credit'" in spillnet("sql", "matrix", "-p", "study=credt", "-w", demo, status=2).err
    assert "read-only" in spillnet("sql", "delete from store.edges", "-w", demo, status=2).err
    with pytest.raises(SpillnetError, match="No study 'nope'"):
        results.study("nope")
