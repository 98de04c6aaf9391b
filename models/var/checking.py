"""Every test of a run of windows, as one table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.autoregression import spectral_radius
from ..core.windows import Windows
from .diagnostics import assumption_tests
from .estimation import Block, Estimation, Sample
from .stability import UNCALIBRATED, stability

_WHOLE_FIT = np.array([-1])  # in place of a series
_NO_P_VALUE = np.array([np.nan])


class _Test(NamedTuple):
    """Its fields broadcast to (windows, series)."""

    window: Ints
    series: Ints
    name: np.ndarray
    statistic: Floats
    p_value: Floats
    textbook_p_value: Floats


def diagnose(sample: Sample, names: pd.Index, windows: Windows, slow: Bools, width: float | None) -> pd.DataFrame:
    """`slow` marks the windows that get the slow tests. Without MOSUM's `width`, stability is not tested."""
    no_rows = np.zeros(0, dtype=np.int64)
    tests = [_test(no_rows, _WHOLE_FIT, "", _NO_P_VALUE)]
    for block in Estimation(sample, windows.ends, windows.size):
        tests += _tests_of(block, slow[block.windows], width, lags_were_chosen=sample.lags == "bic")
    cells = [np.broadcast_arrays(*test) for test in tests]
    found = _Test(*(np.concatenate([part.ravel() for part in column]) for column in zip(*cells, strict=True)))
    nodes = np.fromiter([*names, None], dtype=object)
    table = pd.DataFrame(
        {
            "date": windows.dates[found.window],
            "node": nodes[found.series],
            "test": found.name,
            "statistic": found.statistic,
            "p_value": found.p_value,
            "textbook_p_value": found.textbook_p_value,
            "calibrated": np.where(pd.Index(found.name).isin(UNCALIBRATED), 0, 1),
        }
    )
    return table.iloc[np.argsort(found.window, kind="stable")].reset_index(drop=True)


def _tests_of(block: Block, slow: Bools, width: float | None, *, lags_were_chosen: bool) -> Iterator[_Test]:
    radii = spectral_radius(block.lag_coefficients)
    yield _test(block.windows, _WHOLE_FIT, "spectral_radius", radii[:, None])
    if lags_were_chosen:
        yield _test(block.windows, _WHOLE_FIT, "lags", np.array([float(block.lags)]))
    if width:
        for name, outcome in stability(block.fits, block.dummies, width).items():
            yield _test(block.windows, block.series, name, *outcome)
    if slow.any():
        for name, outcome in assumption_tests(block.fits.only(slow)).items():
            yield _test(block.windows[slow], block.series, name, *outcome)


def _test(
    windows: Ints,
    series: Ints,
    name: str,
    statistic: Floats,
    p_value: Floats = _NO_P_VALUE,
    textbook: Floats = _NO_P_VALUE,
) -> _Test:
    return _Test(windows[:, None], series, np.array(name, dtype=object), statistic, p_value, textbook)
