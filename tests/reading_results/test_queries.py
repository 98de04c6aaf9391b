"""Ready-made queries, exports and the Python API, against the views that they read."""

import openpyxl
import pandas as pd
import pytest

from spillnet.sql import queries
from spillnet.tasks import Results, SpillnetError
from spillnet.tasks.briefing.findings import studies_with_results
from spillnet.tasks.report.overview import new_card
from spillnet.tasks.status import read_status
from spillnet.tasks.warehouse.queries import run_query
from spillnet.tasks.warehouse.reading import RESULT_VIEWS, HeldResults
from support import spillnet


@pytest.fixture(scope="module")
def results(demo):
    with Results(demo) as opened:
        yield opened


@pytest.mark.parametrize("name", queries())
def test_each_query_is_listed_and_runs(demo, results, name):
    assert name in spillnet("sql").out
    table = results.sql(name)
    assert spillnet("sql", name, "-w", demo, "--format", "csv").out.splitlines()[0].split(",") == list(table)
    assert len(table) or name in ("data_revisions", "data_warnings", "open_alerts", "suspect_values")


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


def test_held_results_are_those_that_queries_give(results):
    queried = results.study("credit")
    held = HeldResults(results._connection, "credit")
    quantiles = [None, queried.headline.quantile]
    last = queried.index().index[-1]
    for view in RESULT_VIEWS:
        for filters in ({"scope": "full"}, {"quantile": quantiles, "date": last}, {"layer": []}):
            pd.testing.assert_frame_equal(held.table(view, **filters), queried.table(view, **filters))
            assert held.distinct(view, "quantile", **filters) == queried.distinct(view, "quantile", **filters)


def test_cards_agree_with_the_ready_made_queries(results):
    connection = results._connection
    latest = run_query(connection, "latest_indices", {}).to_pylist()
    verdicts = {row["study"]: row["verdict"] for row in run_query(connection, "top_emitters", {"top": 1}).to_pylist()}
    assert {row["study"] for row in latest} == set(studies_with_results(connection))
    ends = {row["study"]: row["results_to"] for row in read_status(connection).studies}
    for row in latest:
        card = new_card(connection, row["study"])
        shared = ("label", "date", "value", "change", "noise_floor", "p_value", "membership", "suspect")
        assert {name: getattr(card, name) for name in shared} == {name: row[name] for name in shared}
        assert card.percentile in (None, row["percentile"])
        assert (card.band or (None, None)) == (row["lower"], row["upper"])
        assert card.emitter_verdict == verdicts.get(card.study, "")
        assert ends[card.study] == card.date
