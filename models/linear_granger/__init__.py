"""Which series helps to forecast which, pair by pair (Billio, Getmansky, Lo and Pelizzon)."""

from .model import LinearGranger
from .results import LinearGrangerFit, RollingLinearGrangerFit

__all__ = ["LinearGranger", "LinearGrangerFit", "RollingLinearGrangerFit"]
