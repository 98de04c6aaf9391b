"""Exhibits for a paper."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from PIL import Image

from spillnet.tasks import Results
from spillnet.tasks.exporting import latex
from spillnet.tasks.exporting.publishing import exported_exhibits
from support import ROOT, spillnet


def compiled(folder):
    if shutil.which("pdflatex") is None:
        pytest.skip("no LaTeX compiler is installed")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main.tex"], cwd=folder, capture_output=True
    )
    assert run.returncode == 0, run.stdout[-2000:]
    return (folder / "main.pdf").read_bytes()


def test_every_figure_of_every_model_is_drawn(demo, tmp_path):
    with Results(demo) as results:
        studies = results.sql("select min(study) as study from studies where parent is null group by model")["study"]
        figures = {
            study: [own for own in results.figures(study).values() if not isinstance(own.content, pd.DataFrame)]
            for study in studies
        }
    for study in studies:
        spillnet("export", study, "--format", "svg", "-o", tmp_path / study, "-w", demo)
        assert len(list((tmp_path / study).glob("*.svg"))) >= len(figures[study]) > 0


def test_sizes_and_captions(demo, tmp_path):
    spillnet("export", "credit", "--format", "png", "-o", tmp_path, "-w", demo)
    assert {Image.open(path).width for path in tmp_path.glob("*.png")} == {1050, 2160}
    captions = (tmp_path / "captions.txt").read_text("utf-8")
    assert (
        all(words in captions for words in ("Sample: ", "window = ", "Data as held on"))
        and "sovereigns." not in captions
    )


def test_the_latex_compiles(demo, tmp_path):
    spillnet("export", "credit", "--format", "latex", "-o", tmp_path, "-w", demo)
    assert "\\toprule" in next(tmp_path.glob("*links-in-the-full-sample.tex")).read_text("utf-8")
    assert compiled(tmp_path).startswith(b"%PDF")


def test_names_stay_text_in_latex(tmp_path):
    names = [r"\input{absent}", "S&P 5% #1 a_b $x^2$ ~", "[1] Société τ <b>|", "*}"]
    text = latex.table_of(pd.DataFrame({names[1]: names * 15, "value": -1.5}), names[0])
    assert r"\textbackslash{}input\{absent\}" in text and r"S\&P 5\% \#1 a\_b" in text
    (tmp_path / "table.tex").write_text(text, "utf-8")
    (tmp_path / "main.tex").write_text(latex.document_of(["table.tex"]), "utf-8")
    assert compiled(tmp_path).startswith(b"%PDF")


def test_the_manual_cites_exhibits_that_are_exported(demo):
    listing = (ROOT / "docs" / "replication.md").read_text("utf-8").partition("## Exhibit by exhibit")[2]
    with Results(demo) as results:
        studies = results.sql("select study from studies where parent is null")["study"]
        exhibits = [own for name in studies for own in exported_exhibits(results._connection, results.study(name))]
    cited = re.findall(r"\*([^*]+)\*", listing)
    assert len(cited) > 70
    absent = [words for words in cited if not any(own.title.startswith(words) for own in exhibits)]
    # The demo has no sweep, no `bond_cds`, and not the paper's recipe for TENET.
    assert absent == ["The sweep's variants", "Correlations between the variants", "The CDS-bond basis", "Mean penalty"]
