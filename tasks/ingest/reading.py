"""Tidy CSV files as batches."""

import io

import numpy as np
import pandas as pd

from .batch import Batch, cells
from .ratings import parse_rating


def read_tidy(content: bytes, file: str, kind: str) -> Batch:
    table = pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=[""], float_precision="round_trip")
    rows = np.arange(len(table)) + 2
    if kind == "rating":
        parsed = [parse_rating(text) or (None, np.nan) for text in table.iloc[:, 2]]
        labels, notches = zip(*parsed, strict=True)
        text = table.iloc[:, 2].where(pd.isna(list(labels)))
        dates = pd.to_datetime(table.iloc[:, 0])
        return Batch(cells(table.iloc[:, 1], dates, notches, file=file, row=rows, column=3, text=text, label=labels))
    if kind == "claims":
        table = table.dropna()
        dates = pd.PeriodIndex(table.iloc[:, 0], freq="Q").end_time.normalize()
        names = table.iloc[:, 1] + "." + table.iloc[:, 2]
        return Batch(cells(names, dates, table.iloc[:, 3], file=file, row=table.index + 2, column=4))
    long = table.reset_index(names="_row").melt(["_row", table.columns[0]], var_name="_name", value_name="_value")
    long = long.dropna(subset="_value")
    where = {"file": file, "row": long["_row"] + 2, "column": table.columns.get_indexer(long["_name"]) + 1}
    if kind == "entities":
        undated, nothing = np.full(len(long), "NaT"), np.full(len(long), np.nan)
        return Batch(
            cells(
                long.iloc[:, 1],
                undated,
                nothing,
                text=long["_value"].astype(str),
                label=long["_name"],
                **where,
            )
        )
    values = pd.to_numeric(long["_value"], errors="coerce")
    return Batch(
        cells(
            long["_name"],
            pd.to_datetime(long.iloc[:, 1]),
            values,
            text=long["_value"].where(values.isna()),
            **where,
        )
    )
