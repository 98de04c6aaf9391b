"""Checks on the DataFrames that users hand to a model."""

import numpy as np
import pandas as pd

from .errors import InputError


def checked_frame(frame: pd.DataFrame, what: str = "data", *, least_columns: int = 2) -> pd.DataFrame:
    """The frame as floats, with rows in date order. Missing values stay: screening deals with them."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame with one column per series.")
    if frame.shape[1] < least_columns:
        raise InputError(f"{what} has {frame.shape[1]} series, and at least {least_columns} are needed.")
    if frame.columns.has_duplicates:
        raise InputError(f"{what} has two columns named {frame.columns[frame.columns.duplicated()][0]!r}.")
    for name, dtype in frame.dtypes.items():
        if not pd.api.types.is_numeric_dtype(dtype):
            raise InputError(f"{what} column {name!r} is not numeric. Make it the index, or drop it.")
    if frame.index.has_duplicates:
        raise InputError(f"{what} has two rows for {frame.index[frame.index.duplicated()][0]}.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.sort_index()
    frame = frame.astype(float)
    return frame.where(np.isfinite(frame))


def aligned_factors(factors: pd.DataFrame | None, index: pd.Index) -> pd.DataFrame:
    """Factors on the data's rows; no columns if there are none."""
    if factors is None:
        return pd.DataFrame(index=index, dtype=float)
    factors = checked_frame(factors, "factors", least_columns=0)
    missing = index.difference(factors.index)
    if len(missing) and factors.shape[1]:
        raise InputError(
            f"factors have no row for {len(missing)} of the data's dates, the first being {missing[0]}. "
            "Align the two frames first."
        )
    return factors.reindex(index)
