"""Compiles the kernels in a second process while the demo starts.

numba compiles one function at a time in a process, so a first run would leave the other cores idle for a minute.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def compiling_ahead() -> Iterator[None]:
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], **quiet) as process:  # type: ignore[call-overload]
        try:
            yield
        finally:
            process.kill()


def fit_tiny_models() -> None:
    """The solver first, which the demo needs at once, and then from its last study backwards."""
    import numpy as np
    import pandas as pd

    from ... import models

    days = pd.bdate_range("2020-01-01", periods=300)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 4)), days, list("abcd"))
    models.QuantileVar(data).fit(0.5)
    models.Tenet(data[["a", "b", "c"]], data[["d"]]).fit(0.05, window=52)
    pairs = [(reporter, other) for reporter in data for other in data if reporter != other]
    claims = pd.DataFrame(pairs, columns=["reporter", "counterparty"]).assign(date=days[0], value=range(1, 13))
    quarters = pd.concat(claims.assign(date=day) for day in pd.date_range("2019-12-31", periods=6, freq="QE"))
    models.SpatialBekk(data, models.Exposures.from_claims(quarters, list(data), normalise="row"), restarts=1).fit()
    models.TailGranger(data).fit(0.1)
    models.MeanVar(data, penalty="lasso").fit()


if __name__ == "__main__":
    fit_tiny_models()
