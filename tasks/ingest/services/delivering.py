"""A service's or an address's content, ready to load."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace

from ...config.loading import Config
from ...errors import SourceError
from ...warehouse.database import Connection
from ..batch import Batch
from ..deliveries import Delivery
from .correcting import move_to_period_ends, withdraw_misread
from .providers import download


def from_service(connection: Connection, config: Config, name: str, today: dt.date) -> Delivery:
    """Reading it also corrects the stored rows that would otherwise stand beside their right selves."""
    options = config.sources[name]
    found = download(options, today)

    def read() -> Batch:
        batch = found.delivery.read()
        notes = [*batch.notes, *found.notes]
        if found.is_from_fred:
            notes += move_to_period_ends(connection, config, name, batch.cells)
        for misreading in found.misreadings:
            with suppress(SourceError):  # what cannot be read was never stored
                notes += withdraw_misread(connection, name, misreading.read().cells, batch.cells)
        return replace(batch, notes=notes)

    return Delivery(found.delivery.content_hash, read)
