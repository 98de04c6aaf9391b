"""The adapter for `model = "quantile_var"`."""
