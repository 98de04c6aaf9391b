"""The parts of the configuration that readers of the snapshot need."""

import json
from typing import Any

from .database import Connection, scalar, transaction


def save_setting(connection: Connection, key: str, value: object) -> None:
    with transaction(connection):
        connection.execute("delete from store.settings where key = ?", [key])
        connection.execute("insert into store.settings values (?, ?)", [key, json.dumps(value, default=str)])


def setting(connection: Connection, key: str, default: Any = None) -> Any:
    stored = scalar(connection, "select value from store.settings where key = ?", key)
    value = None if stored is None else json.loads(stored)
    return default if value is None else value
