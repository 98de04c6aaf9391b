"""Finds values that look wrong. It changes none."""
