"""Hits on faults planted in real panels, and flags on the same panels as they are.

uv run python -m benchmarks.suspects
"""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from spillnet.tasks.ingest.suspects.moves import Moves
from spillnet.tasks.ingest.suspects.rules import find_suspects

PANELS = Path(__file__).resolve().parents[2] / "shared" / "data" / "panels"
KINDS = {
    "sovereign_cds": "cds",
    "bank_cds": "cds",
    "bank_equity": "price",
    "sovereign_yields": "yield",
    "sovereign_yield_changes": "change",
    "us_financials_returns": "return",
}
CRISES = {"Sep and Oct 2008": ("2008-09-01", "2008-10-31"), "March 2020": ("2020-03-01", "2020-03-31")}
FAULTS = ("spike", "last day's typo", "slipped decimal", "change of unit", "swapped columns", "frozen feed")
RUNS, ROWS = 100, 400


def suspects_in(frame, kind):
    columns = {name: frame[name].dropna() for name in frame}
    days = {name: own.index.to_numpy("datetime64[D]") for name, own in columns.items()}
    return find_suspects(
        [Moves.of(name, days[name], own.to_numpy(), kind) for name, own in columns.items() if len(own)]
    )


def planted(frame, fault, row, name, other):
    """A spike, or a typo, is the value times 2. In a panel of changes the level is taken to be 20 deviations."""
    frame, column = frame.copy(), frame.columns.get_loc(name)
    if fault in ("spike", "last day's typo"):
        if frame[name].min() < 0 and frame[name].autocorr() < 0.8:
            frame.iloc[row : row + 2, column] += 20 * frame[name].std() * np.array([1, -1])
        else:
            frame.iloc[row, column] *= 2
        return frame if fault == "spike" else frame.iloc[: row + 1]
    if fault == "slipped decimal":
        frame.iloc[row, column] *= 10
    elif fault == "change of unit":
        frame.iloc[row:, column] /= 100
    elif fault == "swapped columns":
        frame.loc[frame.index[row] :, [name, other]] = frame.loc[frame.index[row] :, [other, name]].to_numpy()
    else:
        frame.iloc[row : row + 15, column] = frame.iloc[row - 1, column]
    return frame


def hit_rate(panel, kind, fault, runs=RUNS):
    hits = []
    random = np.random.default_rng(100_000)
    while len(hits) < runs:
        frame = panel.iloc[random.integers(len(panel) - ROWS) :][:ROWS]
        row = int(random.integers(100, ROWS - 50))
        live = frame.columns[frame.iloc[row - 60 : row + 16].notna().mean().gt(0.9) & frame.iloc[row].notna()]
        if len(live) > 1:
            name, other = random.choice(live, 2, replace=False)
            found = suspects_in(planted(frame, fault, row, name, other), kind)
            starts = [own.series.days[own.first] for own in found if own.series.name == name]
            hits.append(
                any(abs(start - frame.index[row]) <= pd.Timedelta(days=7) for start in pd.DatetimeIndex(starts))
            )
    return np.mean(hits)


def main():
    print("| Panel |", " | ".join(FAULTS), "| Values | Frozen runs | Other flags |", " | ".join(CRISES), "|")
    for name, kind in KINDS.items():
        panel = pd.read_csv(PANELS / f"{name}.csv", index_col=0, parse_dates=True)
        cells = [f"{100 * hit_rate(panel, kind, fault):.0f}" for fault in FAULTS]
        found = suspects_in(panel, kind)
        frozen = Counter(own.kind for own in found)["frozen feed"]
        cells += [f"{panel.count().sum():,}", str(frozen), str(len(found) - frozen)]
        starts = pd.DatetimeIndex([own.series.days[own.first] for own in found])
        for first, last in CRISES.values():
            values = panel[first:last].count().sum()
            cells.append(f"{((starts >= first) & (starts <= last)).sum()} of {values:,}" if values else "")
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
