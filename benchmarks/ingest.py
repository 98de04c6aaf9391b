"""`spillnet ingest` on large CSV files, beside pandas reading the same file with no checks and no storage."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from .common import best_time, run_spillnet, scratch, table

DAYS = 5000


def prices(series: int, layout: str) -> pa.Table:
    dates = pd.bdate_range("2005-01-03", periods=DAYS).to_numpy().astype("datetime64[D]")
    values = (100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (series, DAYS)).cumsum(axis=1))).round(4)
    names = [f"S{number}" for number in range(series)]
    if layout == "wide":
        return pa.table({"date": dates, **dict(zip(names, values, strict=True))})
    return pa.table({"date": np.tile(dates, series), "ticker": np.repeat(names, DAYS), "price": values.ravel()})


def main() -> None:
    rows = []
    for layout, series in (("wide", 2), ("wide", 500), ("wide", 2000), ("long", 2000)):
        with scratch() as folder:
            pyarrow.csv.write_csv(
                prices(series, layout), folder / "p.csv", pyarrow.csv.WriteOptions(quoting_style="none")
            )
            (folder / "spillnet.toml").write_text('[sources.p]\nkind = "price"\npath = "p.csv"\n')
            cost, peer = run_spillnet("ingest", "-w", folder), best_time(partial(pd.read_csv, folder / "p.csv"), 1)
            rows.append([f"{series * DAYS:,}", layout, f"{cost.seconds:.0f}", f"{cost.gigabytes:.2f}", f"{peer:.1f}"])
    print(table(["observations", "layout", "seconds", "peak GB", "`pandas.read_csv` alone, seconds"], rows))


if __name__ == "__main__":
    main()
