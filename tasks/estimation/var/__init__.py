"""The adapter for `model = "var"`."""

from .study import VarStudy

__all__ = ["VarStudy"]
