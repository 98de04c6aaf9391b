"""Prefect flows: wiring only. `refresh` and `ingest` run them from Python as the commands do."""

from .launching import ingest, refresh

__all__ = ["ingest", "refresh"]
