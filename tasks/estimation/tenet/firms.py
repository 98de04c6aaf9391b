"""Reads what a TENET study knows of each firm besides its returns."""

import pandas as pd

from ....models.tenet import firm_characteristics
from ....models.tenet.characteristics import as_published, latest
from ...config.models.tenet import TenetOptions
from ...config.studies import Selection
from ...errors import ConfigError
from ...panels.inputs import Inputs
from ...text import listing


class FirmData:
    """Characteristics and sizes on the study's dates, a column per node."""

    def __init__(self, options: TenetOptions, inputs: Inputs, members: pd.DataFrame, dates: pd.DatetimeIndex) -> None:
        self.warnings: list[str] = []

        def read(what: str, series: list[Selection]) -> pd.DataFrame:
            return self._by_node(what, inputs.observations(series), members)

        caps = read("market_cap", options.market_cap) if options.market_cap else None
        timing = options.publication_lag, options.interpolation
        self.characteristics: dict[str, pd.DataFrame] = {}
        if items := {name: read(name, series) for name, series in options.fundamentals if series}:
            self.characteristics = firm_characteristics(
                dates, **items, market_cap=caps, publication_lag=timing[0], interpolation=timing[1]
            )
        for name, series in options.characteristics.items():
            self.characteristics[name] = as_published(read(name, series), dates, *timing)
        if self.characteristics and options.interpolation == "cubic":
            self.warnings.append("Cubic interpolation uses later balance sheets, so the backtests look ahead.")

        self.sizes: pd.DataFrame | pd.Series | None = None
        if caps is not None:
            self.sizes = latest(caps, dates)
        elif members["size"].notna().any():
            self.sizes = members["size"]
            if unknown := list(members.index[~(members["size"] > 0)]):
                self.warnings.append(f"No size, so no SRR or SRE, for {listing(unknown)}.")

    def _by_node(self, what: str, table: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
        """A node takes the column with its own column's name or, failing that, its entity's."""
        table = table.rename(columns=lambda series: series.split(".", 1)[1])
        if table.columns.has_duplicates:
            raise ConfigError(f"{what} has two series for '{table.columns[table.columns.duplicated()][0]}'. Keep one.")
        own = (node.split(".", 1)[1] for node in members.index)
        wanted = pd.Index([n if n in table else entity for n, entity in zip(own, members["entity"], strict=True)])
        found = wanted.isin(table.columns)
        if not found.any():
            raise ConfigError(
                f"{what} has the columns {listing(list(table))}, and none is named like a firm "
                f"({listing(list(wanted))}). Rename the columns, or give each node its `entity`."
            )
        if not found.all():
            self.warnings.append(f"{what} has no column for {listing(list(members.index[~found]))}.")
        return table.reindex(columns=wanted).set_axis(members.index, axis=1)
