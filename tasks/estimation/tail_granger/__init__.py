"""The adapter for `model = "tail_granger"`."""

from .study import TailGrangerStudy

__all__ = ["TailGrangerStudy"]
