"""Prefect's migrations run once for an installation, and again for another release of Prefect."""

import sqlite3
from contextlib import closing

import pytest

from spillnet.tasks.servers import prefect_store


@pytest.fixture
def migrations(tmp_path, monkeypatch):
    """Real ones run wherever a test starts a server. Here only their number matters."""
    done = []

    def migrate(database):
        done.append(database.name)
        with closing(sqlite3.connect(database)) as connection:
            connection.executescript("create table if not exists runs (name)")

    (tmp_path / "cache").mkdir()
    monkeypatch.setenv("PREFECT_API_DATABASE_MIGRATE_ON_START", "true")
    monkeypatch.setattr(prefect_store, "_migrate", migrate)
    monkeypatch.setattr(prefect_store, "cache_from_source", lambda _: tmp_path / "cache" / "module.pyc")
    return done


def runs_in(database, *added):
    prefect_store.prepare(database)
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.executemany("insert into runs values (?)", [[name] for name in added])
        return [name for (name,) in connection.execute("select * from runs")]


def test_no_workspace_starts_with_anothers_history(tmp_path, migrations, monkeypatch):
    assert runs_in(tmp_path / "first", "ours") == ["ours"]
    assert runs_in(tmp_path / "first") == ["ours"] and runs_in(tmp_path / "second") == []
    assert migrations == ["first"]
    monkeypatch.setattr(prefect_store.metadata, "version", lambda _: "99.0")
    assert runs_in(tmp_path / "first") == ["ours"] and runs_in(tmp_path / "third") == []
    assert migrations == ["first", "first", "third"]


def test_a_damaged_or_missing_cache_costs_only_time(tmp_path, migrations):
    runs_in(tmp_path / "first")
    (kept,) = (tmp_path / "cache").iterdir()
    kept.write_bytes(b"damage" * 1000)
    assert runs_in(tmp_path / "second") == runs_in(tmp_path / "third") == []
    kept.unlink()
    kept.parent.rmdir()
    assert runs_in(tmp_path / "fourth") == []
    assert migrations == ["first", "second", "fourth"]


def test_tables_that_another_program_changed_are_migrated_again(tmp_path, migrations):
    runs_in(tmp_path / "first")
    with closing(sqlite3.connect(tmp_path / "first")) as connection:
        connection.execute("drop table runs")
    assert runs_in(tmp_path / "first") == [] and migrations == ["first", "first"]
