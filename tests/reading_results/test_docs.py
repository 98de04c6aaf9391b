"""The manual's examples run, and its reference pages are complete."""

import re
import shlex
import shutil
import tomllib

import pytest

from spillnet.cli.app import app
from spillnet.tasks import Results
from spillnet.tasks.config.alerts import AlertRule
from spillnet.tasks.config.settings import Document
from spillnet.tasks.config.sources import SourceOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.config.studies import PanelOptions
from spillnet.tasks.estimation.registry import model_names, study_class
from support import ROOT, spillnet, value

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES.remove(ROOT / "docs" / "architecture.md")  # its example adds a model, so test_new_model.py runs it apart
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def text_of(*patterns):
    return "".join(page.read_text("utf-8") for pattern in patterns for page in (ROOT / "docs").glob(pattern))


@each_page
def test_examples(page, demo, monkeypatch):
    monkeypatch.chdir(demo)
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
    with Results(demo) as results:
        for sql in blocks(page, "sql"):
            assert len(results.sql(sql)), sql
    for given in map(tomllib.loads, blocks(page, "toml")):
        document = parse(Document, given, "")
        for source in document.sources.values():
            parse(SourceOptions, source, "source")
        for study in document.studies.values():
            parse(study_class(study["model"]).Options, {k: v for k, v in study.items() if k != "sweep"}, "study")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_from_your_own_files_to_a_first_result(demo, tmp_path, monkeypatch):
    page = ROOT / "docs" / "first-result.md"
    shutil.copytree(demo / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for language, text in re.findall(r"(?ms)^```(toml|sh)\n(.*?)^```", page.read_text("utf-8")):
        if language == "toml":
            with (tmp_path / "spillnet.toml").open("a") as config:
                config.write(text)
            continue
        for words in (shlex.split(line, comments=True) for line in text.splitlines() if line.startswith("spillnet")):
            spillnet(*words[1:])
    assert value(tmp_path, "select count(*) from headlines") > 100


def test_every_command_key_and_view_is_documented(demo):
    expected = {
        ("commands.md",): [f"spillnet {command.callback.__name__}" for command in app.registered_commands],
        ("sources.md", "files.md", "services.md", "data-quality.md"): list(SourceOptions.model_fields),
        ("configuration.md",): list(PanelOptions.model_fields),
        ("operations.md",): list(AlertRule.model_fields),
        ("models/*.md", "configuration.md"): [
            key for model in model_names() for key in study_class(model).Options.model_fields
        ],
    }
    with Results(demo) as results:
        expected["schema.md",] = list(results.sql("columns")["view"].unique())
    for pages, names in expected.items():
        assert [name for name in names if f"`{name}" not in text_of(*pages)] == []
