"""The adapter for `model = "spatial_bekk"`."""
