"""The adapter for `model = "spatial_bekk"`."""

from .study import SpatialBekkStudy

__all__ = ["SpatialBekkStudy"]
