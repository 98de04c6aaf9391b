"""The report, in a real browser."""

import io
import json
import zipfile

import networkx
import openpyxl
import pandas as pd
import pytest

from spillnet.tasks import Results
from spillnet.tasks.briefing.naming import readable_names
from spillnet.tasks.demo.writing import MODELS
from support import query, spillnet
from support.markets import small_workspace, spreads

AWKWARD = ["=1+1", "^GSPC'; drop table x;--", '</script><img src=x onerror="document.title=1">', "Société/€ $x$ %{y}"]


def opened(browser, folder):
    page, trouble = browser.new_page(viewport={"width": 1366, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request.url)
    )
    page.goto((folder / "report.html").as_uri(), timeout=120_000)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    return page, trouble


def test_the_demo_runs_every_model_and_its_report_works_offline(demo, browser):
    assert set(query(demo, "from studies")["model"]) == set(MODELS)
    page, trouble = opened(browser, demo)
    assert "could not be drawn" not in page.inner_text("main")
    assert "Tarsis" in page.inner_text(".panels section") and page.locator(".panels").bounding_box()["y"] < 700
    assert page.locator(".plot").count() == page.locator(".plot .main-svg:first-child").count() > 25

    network = page.locator(".plot:has(.slider-container)").first
    network.scroll_into_view_if_needed()
    nodes, links = "plot => plot.data.at(-1).x", "plot => plot.data.map(trace => trace.x)"
    before = network.evaluate(nodes), network.evaluate(links), network.locator(".slider-label").first.text_content()
    network.locator(".slider-rail-touch-rect").click(position={"x": 30, "y": 10})
    page.wait_for_timeout(500)
    assert network.evaluate(nodes) == before[0], "the layout stays"
    assert network.evaluate(links) != before[1] and network.locator(".slider-label").first.text_content() < before[2]
    assert trouble == []


def test_exploring_dates_and_nodes(demo, browser):
    page, trouble = opened(browser, demo)
    explorer = page.locator("section.study:has(h2:text-matches('^credit ')) .explorer")

    def table():
        rows = explorer.locator("tbody tr").all_inner_texts()
        return {
            name: [float(cell.replace("−", "-")) for cell in cells]
            for name, *cells in (row.split("\t") for row in rows)
        }

    def click_index(share, **how):
        area = explorer.locator(".index .nsewdrag")
        area.scroll_into_view_if_needed()
        position = {"x": share * area.bounding_box()["width"], "y": 60}
        area.hover(position=position, force=True)
        page.wait_for_timeout(400)
        area.click(position=position, force=True, **how)
        page.wait_for_timeout(400)

    with Results(demo) as results:
        credit = results.study("credit")
        names = readable_names(credit.members)
        click_index(0.6)
        click_index(0.3, modifiers=["Shift"])
        date, other = (explorer.locator(f"[name={name}]").input_value() for name in ("date", "other"))
        assert other < date < f"{credit.index().index[-1]:%Y-%m-%d}"
        now, then = (credit.matrix(day).rename(index=names, columns=names) for day in (date, other))
    sent = [matrix["Tarsis"].drop("Tarsis") for matrix in (now, then)]
    assert table()["Tarsis"][:2] == pytest.approx([sent[0].sum(), sent[0].sum() - sent[1].sum()], abs=0.06)
    explorer.locator(".network .point").nth(list(now).index("Tarsis")).click(force=True)
    explorer.locator(".history .main-svg").first.wait_for()
    assert {name: cells[0] for name, cells in table().items()} == pytest.approx(sent[0].to_dict(), abs=0.06)
    assert trouble == []


@pytest.fixture(scope="module")
def awkward(prefect, tmp_path_factory):
    folder = small_workspace(tmp_path_factory.mktemp("awkward"), cds=spreads(names=AWKWARD))
    config = folder / "spillnet.toml"
    text = config.read_text().replace("cds]", '"=cds"]').replace("cds.*", "=cds.*").replace("credit", '"../<b>\'x"')
    config.write_text(f"title = {json.dumps(AWKWARD[2])}\n{text}[events]\n{json.dumps(AWKWARD[2])} = 2020-04-15")
    assert "behind" not in spillnet("refresh", "-w", folder).out
    return folder


def test_names_stay_text_in_the_page(awkward, browser):
    page, trouble = opened(browser, awkward)
    assert page.title() == AWKWARD[2] and page.locator("img").count() == 0 and trouble == []
    assert AWKWARD[3] in page.locator(".plot").evaluate_all("plots => plots.map(p => p.textContent).join()")


def test_names_stay_text_in_sql_exports_and_file_names(awkward):
    names = [f"=cds.{name}" for name in AWKWARD]
    rows = json.loads(spillnet("sql", "node_history", "-p", f"node={names[1]}", "--format", "json", "-w", awkward).out)
    assert {row["node"] for row in rows} == {names[1]}
    printed = spillnet("sql", "select node from members", "--format", "csv", "-w", awkward).out
    assert list(pd.read_csv(io.StringIO(printed))["node"]) == [f"'{name}" for name in names]

    for form in ("xlsx", "csv", "parquet", "graphml"):
        spillnet("export", "--format", form, "-w", awkward)
    folder, book, graph = (next((awkward / "exports").glob(pattern)) for pattern in ("*/", "*.xlsx", "*.graphml"))
    assert [cell.value for cell in openpyxl.load_workbook(book).worksheets[0][2]][1:5] == names
    with zipfile.ZipFile(book) as archive:
        assert not any(b"<f>" in archive.read(part) for part in archive.namelist())
    assert set(pd.read_csv(folder / "edges.csv")["source"]) == {f"'{name}" for name in names}
    assert set(pd.read_parquet(folder / "edges.parquet")["source"]) == set(networkx.read_graphml(graph)) == set(names)


def test_the_demos_newer_models_find_what_was_planted(demo):
    leaders = query(demo, "from diagnostics where test = 'top_emitter' and scope = 'rolling' and note = 'stands out'")
    found = dict(zip(leaders["study"], leaders["node"].str.split(".").str[-1], strict=True))
    assert found["senior_cds_drifting"] == found["senior_cds_leads"] == "Tarsis" and found["shortfall"] == "Granite"
