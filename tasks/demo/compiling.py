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
    """The kernels that take longest to compile, in the order in which the demo needs them."""
    import numpy as np
    import pandas as pd

    from ... import models

    days = pd.bdate_range("2020-01-01", periods=300)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 4)), days, list("abcd"))
    models.QuantileVar(data, penalty="lasso").fit(0.5)
    models.MeanVar(data, penalty="lasso").fit()
    models.TailGranger(data).fit(0.1)
    models.Tenet(data[["a", "b", "c"]], data[["d"]]).fit(0.05, window=52)


if __name__ == "__main__":
    fit_tiny_models()
