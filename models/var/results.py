"""What a mean VAR fit returns."""

from dataclasses import dataclass

import pandas as pd

from ..core.network import Network, NetworkPath


@dataclass(frozen=True)
class MeanVarFit:
    network: Network  # relative: each row sums to 100
    absolute: Network  # before the rows are normalised
    mse: pd.Series  # the forecast-error variance, averaged over the horizons
    bands: dict[str, Network]  # by label, such as "1 to 5 days"; a row sums to 100 over all bands
    coefficients: pd.DataFrame  # a row per equation; const, the factors, "step.DATE", then "L1.name" and so on
    std_errors: pd.DataFrame
    covariance: pd.DataFrame  # E'E / rows
    lags: int
    spectral_radius: float  # above 1 the fit is explosive
    excluded: dict[str, str]  # series and factors left out, and why


@dataclass(frozen=True)
class ConnectednessPath:
    """One measure, in or out of sample, by date."""

    networks: NetworkPath  # relative: each row sums to 100
    absolute: NetworkPath
    mse: pd.DataFrame  # each series' forecast-error variance, averaged over the horizons
    failures: pd.Series  # why a date has no network, for those that have none
    excluded: pd.DataFrame  # date, series, reason


@dataclass(frozen=True)
class RollingMeanVarFit:
    in_sample: ConnectednessPath
    out_of_sample: ConnectednessPath | None  # with `error_window`; it starts later
    bands: dict[str, NetworkPath]
