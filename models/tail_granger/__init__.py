"""Granger-causality tail risk networks and flight to quality (Corsi, Lillo, Pirino and Trapin)."""

from .basis import cds_bond_basis
from .flight import FlightToQuality, flight_to_quality
from .model import TailGranger
from .quality import BondQuality, RankRegression, rank_regression
from .results import GrangerNetwork, RollingTailGrangerFit, TailGrangerFit

__all__ = [
    "BondQuality",
    "FlightToQuality",
    "GrangerNetwork",
    "RankRegression",
    "RollingTailGrangerFit",
    "TailGranger",
    "TailGrangerFit",
    "cds_bond_basis",
    "flight_to_quality",
    "rank_regression",
]
