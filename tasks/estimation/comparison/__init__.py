"""The adapter for `model = "comparison"`: two studies of the same entities, and why they differ."""

from .study import ComparisonStudy

__all__ = ["ComparisonStudy"]
