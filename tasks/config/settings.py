"""The tables of spillnet.toml other than sources and studies."""

from typing import Any

from pydantic import PositiveFloat, PositiveInt

from .alerts import AlertRule, NotifyOptions
from .strict import Date, Table


class NodeOptions(Table):
    entity: str | None = None
    group: str | None = None
    country: str | None = None
    size: PositiveFloat | None = None


class ComputeOptions(Table):
    threads: PositiveInt | None = None
    dask: str | None = None


class ScheduleOptions(Table):
    cron: str = "30 18 * * 1-5"
    timezone: str = "UTC"


class Document(Table):
    """The whole file. Sources and studies are checked only when a command needs them."""

    title: str | None = None
    sources: dict[str, dict[str, Any]] = {}
    studies: dict[str, dict[str, Any]] = {}
    nodes: dict[str, NodeOptions] = {}
    events: dict[str, Date] = {}
    compute: ComputeOptions = ComputeOptions()
    schedule: ScheduleOptions = ScheduleOptions()
    alerts: list[AlertRule] = []
    notify: NotifyOptions = NotifyOptions()
