"""What Windows would do, simulated, and `spillnet doctor`."""

import ast
import errno
import io
import os
import platform
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest

from spillnet.cli.tables import Format, print_rows
from spillnet.tasks import doctor, replacing
from spillnet.tasks.config.loading import load_config
from spillnet.tasks.environment import tolerate_console
from spillnet.tasks.errors import ConfigError, SpillnetError
from spillnet.tasks.outcomes import explained
from spillnet.tasks.report.page import write_report
from spillnet.tasks.servers import loopback
from spillnet.tasks.text import file_name
from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.warehouse.snapshot import publish
from spillnet.tasks.workspace import Workspace
from support import ROOT, make_workspace, query, spillnet
from support.loading import Loader
from support.markets import SOURCE, STUDY, small_workspace
from support.studies import fitted


@pytest.fixture
def held(monkeypatch):
    """Windows' rules: no links, and no replacing a file that is read-only or in this set."""
    paths, replace = set(), os.replace

    def replace_unless_held(source, target):
        if Path(target) in paths or (Path(target).is_file() and not Path(target).stat().st_mode & 0o200):
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        replace(source, target)

    def no_link(*_, **__):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    monkeypatch.setattr(os, "replace", replace_unless_held)
    monkeypatch.setattr(os, "symlink", no_link)
    monkeypatch.setattr(replacing, "_PAUSES", (0, 0))
    return paths


def test_publishing_needs_no_link_and_keeps_results_while_a_file_is_held(tmp_path, held):
    loader = Loader(tmp_path)
    place = loader.workspace

    def load_and_publish(day):
        loader.load(SOURCE, cds=f"date,A\n2020-01-0{day},{day}\n")
        with open_warehouse(place) as connection:
            publish(connection, place)
            write_report(connection, place)

    load_and_publish(1)
    load_and_publish(2)
    for day, path in ((3, place.report), (4, place.snapshot)):
        held.add(path)
        with pytest.raises(SpillnetError, match=f"{path.name} is open in another program"):
            load_and_publish(day)
    assert len(query(tmp_path, "from observations")) == 3 and not place.snapshot.stat().st_mode & 0o200
    held.clear()
    load_and_publish(5)
    assert len(query(tmp_path, "from observations")) == 5 and not list(tmp_path.rglob("*.partial"))


def test_an_export_that_excel_holds_is_named():
    said = str(explained(PermissionError(errno.EACCES, "Permission denied", "credit.xlsx")))
    assert said.startswith("credit.xlsx is open in another program")


def test_a_server_starts_without_a_posix_session(tmp_path, monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: options)
    options = loopback.spawn("module", [], {}, tmp_path / "log")
    assert not options["start_new_session"] and options["creationflags"] & 0x200


def lacks_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    if any(keyword.arg == "encoding" for keyword in call.keywords):
        return False
    if name == "open" and not ast.unparse(call.func).startswith(("os.", "gzip.", "archive.", "webbrowser.", "Image.")):
        modes = [argument.value for argument in call.args if isinstance(argument, ast.Constant)]
        return not any("b" in mode for mode in modes if isinstance(mode, str))
    return len(call.args) == {"read_text": 0, "write_text": 1}.get(name)


def test_every_text_file_is_opened_with_an_encoding():
    paths = [
        p for part in ("cli", "flows", "tasks", "expectations", "sql", "models") for p in (ROOT / part).rglob("*.py")
    ]
    calls = [(p, node) for p in paths for node in ast.walk(ast.parse(p.read_bytes())) if isinstance(node, ast.Call)]
    assert calls and not [f"{path}:{call.lineno}" for path, call in calls if lacks_encoding(call)]


def test_a_legacy_console_does_not_crash_and_redirected_csv_loses_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp437", write_through=True))
    tolerate_console()
    print_rows(["Łódź"], [])
    print_rows(["Łódź"], [], Format.csv)
    assert written.getvalue().startswith(b"?") and "Łódź".encode() in written.getvalue()


@pytest.mark.parametrize("path", [r"C:\Users\me\cds.csv", r"data\new.csv", r"\\server\share\cds.csv"])
def test_a_windows_path_in_double_quotes_gets_its_fix(tmp_path, path):
    config = tmp_path / "spillnet.toml"
    entry = '# as in "C:\\old"\n[sources.s]\nkind = "cds"\ndelimiter = "\\t"\n'
    config.write_text(f'{entry}path = "{path}"', "utf-8-sig")
    with pytest.raises(ConfigError, match="On line 5") as refusal:
        load_config(config)
    config.write_text(entry + str(refusal.value).partition("single quotes: ")[2], "utf-8-sig")
    assert load_config(config).sources["s"].path == path


def test_file_names_are_legal_short_and_differ_beyond_case():
    texts = ["credit", "Credit", "CON", "nul", "com1.x", "a:b", "a?b", "end.", "end ", "é", "x" * 300, "x" * 301]
    names = [file_name(text) for text in texts]
    assert names[0] == "credit" and len({name.lower() for name in names}) == len(texts)
    for name in names:
        assert len(name) < 50 and not set(name) & set('<>:"/\\|?* ') and not name.endswith(".")
        assert name.partition(".")[0].upper() not in ("CON", "NUL", "COM1")
    assert file_name("Credit", among=["Credit", "other"]) == "Credit" != file_name("Credit", among=["credit"])


def test_studies_that_differ_in_case_keep_apart_on_short_paths(tmp_path):
    small_workspace(tmp_path, STUDY.replace("credit", "Credit") + STUDY.replace("credit", "c" * 200))
    with fitted(tmp_path) as results:
        publish(results["credit"]._connection, Workspace.at(tmp_path))
    for study in results:
        spillnet("export", study, "--format", "graphml", "-w", tmp_path)
    paths = [PureWindowsPath(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")]
    assert len(set(paths)) == len(paths) and max(len(str(path)) for path in paths) < doctor.LONGEST_OWN_PATH


def test_the_doctor_finds_a_sound_workspace_sound_and_changes_nothing(tmp_path):
    said = spillnet("doctor", "-w", make_workspace(tmp_path, SOURCE)).out
    assert "can tell your connections" in said and [path.name for path in tmp_path.iterdir()] == ["spillnet.toml"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")
def test_the_doctor_gives_each_remedy(tmp_path, monkeypatch, held):
    place = Workspace.at(make_workspace(tmp_path / ("w" * 120), '[sources.s]\npath = "C:\\Users\\me.csv"'))
    place.private.mkdir()
    place.secret.write_text("s" * 40)
    place.secret.chmod(0o644)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "gone.pem"))
    monkeypatch.setenv("https_proxy", "ftp://me:pass-word@127.0.0.1:1")
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(doctor, "can_tell", lambda: False)
    said = spillnet("doctor", "-w", place.root, status=1).out
    remedies = "single quotes", "SSL_CERT_FILE names", "Delete it", "no symbolic links", "long paths", "as the password"
    assert [remedy for remedy in remedies if remedy not in said] == []
    monkeypatch.delenv("SSL_CERT_FILE")
    said += spillnet("doctor", "-w", place.root, status=1).out
    assert "Write a proxy as" in said and "pass-word" not in said and "s" * 40 not in said
