"""The adapter for `model = "tenet"`."""
