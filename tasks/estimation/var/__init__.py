"""The adapter for `model = "var"`."""
