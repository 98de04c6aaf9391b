"""A small simulated world with known parameters."""

import numpy as np
import pandas as pd
import pytest

from spillnet.models.spatial_bekk import Exposures, SpatialBekk, simulate_spatial_bekk


class World:
    names = ["AA", "BB", "CC"]
    # Lefts and rights have equal sums, as a fit reports them.
    coefficients = pd.DataFrame(
        {
            "a0": [0.30, 0.25, 0.35],
            "a_left": [0.3, -0.1, 0.1],
            "a_right": [-0.2, 0.0, 0.5],
            "b0": [0.90, 0.93, 0.88],
            "b_left": [-0.05, 0.05, 0.0],
            "b_right": [0.08, 0.0, -0.08],
        },
        index=names,
    )
    constant = 0.06 + 0.1 * np.eye(3)

    def __init__(self, seed=0, days=1500, shape=lambda weights: weights, coefficients=None, freedom=None):
        random, dates = np.random.default_rng(seed), pd.bdate_range(end="2020-12-31", periods=days, name="date")
        quarters = dates.to_period("Q").unique()
        self.matrices = {
            quarter: pd.DataFrame(shape(random.uniform(0.02, 0.4, (3, 3)) * (1 - np.eye(3))), self.names, self.names)
            for quarter in quarters
        }
        self.exposures = Exposures.from_matrices(self.matrices)
        draws = random.standard_normal((days, 3))
        if freedom:
            draws *= np.sqrt((freedom - 2) / random.chisquare(freedom, (days, 1)))
        truth = self.coefficients if coefficients is None else coefficients
        self.data = simulate_spatial_bekk(truth, self.constant, self.exposures, pd.DataFrame(draws, dates, self.names))

    def model(self, **options):
        return SpatialBekk(self.data, self.exposures, **{"restarts": 1} | options)

    def claims(self):
        """Every country's total is 1,000, so that these normalise to the matrices."""
        frames = {f"{q.year}-Q{q.quarter}": 1000 * matrix.assign(**{"5J": 1.0}) for q, matrix in self.matrices.items()}
        table = pd.concat(frames, names=["quarter", "reporter"]).rename_axis(columns="counterparty")
        return table.stack().rename("value").reset_index().query("reporter != counterparty")

    @staticmethod
    def matrices_of(coefficients, weights):
        """A and B, as the paper writes them."""
        c = {name: np.diag(values) for name, values in coefficients.items()}
        return [c[f"{x}0"] + c[f"{x}_left"] @ weights + weights @ c[f"{x}_right"] for x in "ab"]

    def covariances(self, coefficients, factor):
        """The recursion in plain NumPy."""
        shocks = (self.data - self.data.mean()).to_numpy()
        path = [np.cov(shocks.T, ddof=0)]
        by_quarter = {q: self.matrices_of(coefficients, w.to_numpy()) for q, w in self.matrices.items()}
        for before, quarter in zip(shocks, self.data.index.to_period("Q")[1:], strict=False):
            a, b = by_quarter[quarter]
            path.append(factor @ factor.T + a @ np.outer(before, before) @ a.T + b @ path[-1] @ b.T)
        return np.array(path)


@pytest.fixture(scope="session")
def make_world():
    return World


@pytest.fixture(scope="session")
def world():
    return World()


@pytest.fixture(scope="session")
def fit(world):
    return world.model().fit()
