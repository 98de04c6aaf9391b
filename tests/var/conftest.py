import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def data():
    """Four series with heavy tails, where `a` leads the others."""
    random = np.random.default_rng(3)
    values = random.standard_t(5, (260, 4))
    values[:, 1:] += 0.5 * values[:, :1]
    values[1:, 1:] += 0.4 * values[:-1, :1]
    return pd.DataFrame(values, index=pd.bdate_range("2020-01-01", periods=260), columns=list("abcd"))


@pytest.fixture
def factors(data):
    return pd.DataFrame({"market": data.mean(axis=1) + np.random.default_rng(4).normal(size=len(data))})
