"""What each firm loses when the market falls, and the capital that it would then lack."""

from .model import SystemicRisk
from .results import RollingSystemicRiskFit, SystemicRiskFit

__all__ = ["RollingSystemicRiskFit", "SystemicRisk", "SystemicRiskFit"]
