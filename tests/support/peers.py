"""The answers of R's ConnectednessApproach, and their input."""

import json

import numpy as np
import pandas as pd

from . import shared


def reference(name):
    return json.loads(shared(f"reference/connectedness/{name}.json").read_text())


def volatilities():
    return pd.read_csv(shared("reference/dy2012.csv"), index_col=0, parse_dates=True).iloc[:600]


def assert_matches(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)
