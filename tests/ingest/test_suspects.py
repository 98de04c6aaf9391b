"""Each kind of planted fault is found and named, and real crises are left alone."""

import numpy as np
import pandas as pd
import pytest

from spillnet.tasks.ingest.suspects.moves import Moves
from spillnet.tasks.ingest.suspects.rules import find_suspects
from support import shared


def market(seed=0):
    random = np.random.default_rng(seed)
    moves = 0.01 * (random.standard_t(5, (300, 4)) + random.standard_t(5, (300, 1)))
    return pd.DataFrame(
        [40, 90, 200, 400] * np.exp(moves.cumsum(axis=0)), pd.bdate_range("2020-01-01", periods=300), list("ABCD")
    )


def flags(frame, kind="cds"):
    columns = {name: frame[name].dropna() for name in frame}
    series = [
        Moves.of(name, own.index.to_numpy("datetime64[D]"), own.to_numpy(), kind) for name, own in columns.items()
    ]
    return find_suspects(series)


def found_in(frame, kind="cds"):
    return [(own.series.name, own.kind, own.first, own.last) for own in flags(frame, kind)]


@pytest.mark.parametrize(
    ("rows", "factor", "expected"),
    [
        (slice(150, 151), 2.6, ("spike", 150, 150)),
        (slice(150, 152), 0.5, ("spike", 150, 151)),
        (slice(150, 151), 10, ("slipped decimal", 150, 150)),
        (slice(0, 1), 0.1, ("slipped decimal", 0, 0)),
        (slice(299, 300), 100, ("slipped decimal", 299, 299)),
        (slice(299, 300), 2.6, ("jump", 299, 299)),
        (slice(150, 300), 0.01, ("change of unit", 150, 299)),
        (slice(150, 200), 100, ("change of unit", 150, 199)),
    ],
)
def test_a_fault_in_one_level(rows, factor, expected):
    frame = market()
    frame.iloc[rows, 1] *= factor
    assert found_in(frame) == [("B", *expected)]


def test_swapped_columns_and_a_frozen_feed():
    frame = market()
    frame.iloc[100:120, [0, 2]] = frame.iloc[100:120, [2, 0]].to_numpy()
    frame.iloc[200:215, 3] = frame.iloc[199, 3]
    swaps = [(name, "swapped columns", 100, 119) for name in "AC"]
    assert found_in(frame) == [*swaps, ("D", "frozen feed", 200, 214)]


def test_faults_in_returns():
    returns = np.log(market()).diff().dropna()
    returns.iloc[100, 0] = 1.2
    returns.iloc[150:, 1] *= 100
    returns.iloc[200:212, 2] = 0
    jump, unit, frozen = found_in(returns, "return")
    assert (jump, frozen) == (("A", "jump", 100, 100), ("C", "frozen feed", 200, 211))
    assert unit == ("B", "change of unit", pytest.approx(150, abs=2), 298)


def test_news_is_not_a_fault():
    shared_spike, lasting_jump = market(), market()
    shared_spike.iloc[150, :2] *= 2.6
    lasting_jump.iloc[150:, 0] *= 2.6
    assert found_in(shared_spike) == found_in(lasting_jump) == []
    assert sum(len(flags(market(seed))) for seed in range(50)) <= 1


@pytest.mark.parametrize(("panel", "kind"), [("sovereign_cds", "cds"), ("bank_cds", "cds"), ("bank_equity", "price")])
def test_real_crises_are_not_flagged(panel, kind):
    found = flags(pd.read_csv(shared(f"panels/{panel}.csv"), index_col=0, parse_dates=True), kind)
    months = {str(own.series.days[own.first])[:7] for own in found if own.kind != "frozen feed"}
    assert not months & {"2008-09", "2008-10", "2020-03"}
