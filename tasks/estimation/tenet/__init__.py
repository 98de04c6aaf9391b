"""The adapter for `model = "tenet"`."""

from .study import TenetStudy

__all__ = ["TenetStudy"]
