"""`spillnet sql` damages no file and installs nothing."""

import shutil

import pytest

from spillnet.tasks.warehouse.database import open_warehouse
from spillnet.tasks.warehouse.snapshot import publish
from spillnet.tasks.workspace import Workspace
from support import spillnet
from support.http import serving


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    place = Workspace.at(tmp_path_factory.mktemp("published"))
    place.config.write_text("# mine")
    (place.root / "cds.csv").write_text("a\n7\n")
    with place.locked(), open_warehouse(place) as connection:
        publish(connection, place)
    return place.root


@pytest.fixture
def folder(published, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(published, tmp_path / "w", symlinks=True))
    return tmp_path / "w"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "query",
    [
        "copy (select 1) to 'spillnet.toml'",
        "select 'é'; /* ; */ COPY (select 1) -- to 'new.csv'\n TO 'cds.csv'",
        "copy series to spillnet.toml",
        "copy series to ('spillnet' || '.toml')",
        "copy series to 'spillnet'\n'.toml'",
        "copy series to '../w/SPILLNET.duckdb.wal'",
        "copy series to '.spillnet/new.csv'",
        "copy series to '.' (per_thread_output, overwrite)",
        "copy series to 'new' (per_thread_output, filename_pattern '../cds')",
        "with done as (copy series to 'spillnet.toml') select 1",
        "explain analyze copy series to 'spillnet.toml'",
        "prepare later as copy series to 'spillnet.toml'; execute later",
        "export database '.'",
        "attach '.spillnet/warehouse.duckdb' as w; delete from w.store.migrations",
        "set log_query_path = 'spillnet.toml'; select 1",
        "call enable_logging(storage = 'file', storage_path = 'cds.csv')",
        "set autoinstall_known_extensions = true",
    ],
)
def test_no_query_changes_a_file(folder, query):
    before = contents(folder)
    said = spillnet("sql", query, status=2).err
    assert contents(folder) == before and ("`spillnet sql`" in said or "has been locked" in said)


@pytest.mark.parametrize("verb", ["install", "force install", "select 1; explain analyze install"])
def test_no_extension_is_installed(folder, verb):
    with serving(lambda _: (404, "")) as repository:
        assert "installs no extension" in spillnet("sql", f"{verb} excel from '{repository.url}'", status=2).err
    assert not repository.paths


def test_reading_a_file_and_copying_to_a_new_one_work(folder):
    spillnet("sql", "set timezone = 'UTC'; copy (select a as copy, a as install from 'cds.csv') to 'it''s new.csv'")
    assert (folder / "it's new.csv").read_text() == "copy,install\n7,7\n"
    spillnet("sql", "copy (from 'cds.csv') to $file", "-p", "file=new.parquet")
    spillnet("sql", "attach 'mine.duckdb'; create table mine.kept as from 'new.parquet'")
    assert spillnet("sql", "attach 'mine.duckdb'; from mine.kept", "--format", "csv").out == "a\n7\n"
    spillnet("sql", "attach '.spillnet/warehouse.duckdb' as w (read_only); export database 'backup'")
    assert (folder / "backup" / "schema.sql").exists()
