"""Reads what a TENET study knows of each firm besides its returns."""

import pandas as pd

from ....models.core.identity import column_name, match
from ....models.tenet import firm_characteristics
from ....models.tenet.characteristics import as_published
from ...config.models.tenet import TenetOptions
from ...config.studies import Selection
from ...errors import ConfigError
from ...panels.inputs import Inputs
from ...text import listing


class FirmData:
    """Characteristics on the study's dates, and sizes, with a column per node."""

    def __init__(self, options: TenetOptions, inputs: Inputs, members: pd.DataFrame, dates: pd.DatetimeIndex) -> None:
        self.warnings: list[str] = []
        self._inputs = inputs
        self._members = members
        caps = self._read("market_cap", options.market_cap) if options.market_cap else None
        lag = options.publication_lag
        self.characteristics: dict[str, pd.DataFrame] = {}
        if items := {name: self._read(name, series) for name, series in options.fundamentals if series}:
            self.characteristics = firm_characteristics(
                dates, **items, market_cap=caps, publication_lag=lag, interpolation=options.interpolation
            )
        for name, series in options.characteristics.items():
            self.characteristics[name] = as_published(self._read(name, series), dates, lag, options.interpolation)
        self.sizes: pd.DataFrame | pd.Series | None = caps
        if caps is None and members["size"].notna().any():
            self.sizes = members["size"]

    def _read(self, what: str, series: list[Selection]) -> pd.DataFrame:
        table = self._inputs.observations(series)
        matches = match(self._members, self._inputs.members(list(table))["entity"].to_dict())
        if not matches.found:
            raise ConfigError(
                f"{what} has the columns {listing([str(column_name(name)) for name in table])}, and none is named like "
                f"a firm ({listing(list(self._members['entity']))}). Rename them, or give each node its `entity`."
            )
        self.warnings += matches.notes(f"column in {what}")
        return matches.columns_of(table).reindex(columns=self._members.index)
