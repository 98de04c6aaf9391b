"""The CDS-bond basis of equation 8."""

import pandas as pd

from ..core.errors import InputError
from ..core.frames import checked_frame

_BASIS_POINTS = 100  # in one percent


def cds_bond_basis(cds: pd.DataFrame, yields: pd.DataFrame, risk_free: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """The CDS spread less the bond's yield over the risk-free rate. Arbitrage would make it zero.

    Parameters
    ----------
    cds : pandas.DataFrame
        Spreads in basis points, with a column per bond.
    yields : pandas.DataFrame
        Yields of the same maturity, in percent, under the same names.
    risk_free : pandas.Series or pandas.DataFrame
        The rate of that maturity, in percent: one for all the bonds, or a column for each.

    Returns
    -------
    pandas.DataFrame
        In basis points, for the bonds and dates that have all three.

    References
    ----------
    Corsi, Lillo, Pirino and Trapin (2018), equation 8.
    """
    cds = checked_frame(cds, "cds", least_columns=1)
    yields = checked_frame(yields, "yields", least_columns=1)
    rates = checked_frame(risk_free, "risk_free", least_columns=1)
    for_all = rates.shape[1] == 1
    excess = yields.sub(rates.iloc[:, 0], axis=0) if for_all else yields - rates
    basis = (cds - _BASIS_POINTS * excess).reindex(columns=yields.columns).dropna(how="all").dropna(how="all", axis=1)
    if basis.empty:
        raise InputError(
            "No bond has a CDS spread, a yield and a risk-free rate on one date. Name their columns alike."
        )
    return basis
