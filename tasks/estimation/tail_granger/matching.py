"""Finds each bond's counterpart among ratings, CDS or yields."""

from collections.abc import Mapping

import pandas as pd


def counterparts(bonds: pd.DataFrame, candidates: Mapping[str, str]) -> dict[str, str]:
    """The candidate that each bond's name, entity or else country stands for. `bonds` are members."""
    found = {}
    for bond, member in bonds.iterrows():
        keys = [key for key in (bond, member["entity"], member["country"]) if key in candidates]
        if keys:
            found[bond] = candidates[keys[0]]
    return found
