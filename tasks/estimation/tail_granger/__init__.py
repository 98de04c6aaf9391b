"""The adapter for `model = "tail_granger"`."""
