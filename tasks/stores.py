"""MLflow's and Prefect's SQLite stores hold only history, so a damaged one is set aside and begun again."""

import sqlite3
from contextlib import closing
from pathlib import Path


def set_aside_if_damaged(database: Path) -> Path | None:
    """Where it was moved to, if it was damaged."""
    if not database.exists() or is_sound(database):
        return None
    aside = database.with_name(f"damaged-{database.name}")
    for ending in ("-wal", "-shm", "-journal", ""):
        if (file := Path(f"{database}{ending}")).exists():
            file.replace(f"{aside}{ending}")
    return aside


def is_sound(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            has_tables = connection.execute("select count(*) from sqlite_master").fetchone()[0] > 0
            return bool(has_tables and connection.execute("pragma quick_check(1)").fetchone()[0] == "ok")
    except sqlite3.OperationalError:  # busy, or not ours to read: that is no damage
        return True
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return False
