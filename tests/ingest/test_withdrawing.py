"""Taking values back: blanks, `exclude`, and deliveries that change too much."""

import numpy as np
import pandas as pd
import pytest

from spillnet.tasks.errors import ConfigError, SourceError
from support.loading import Loader
from support.markets import SOURCE, spreads

FULL = spreads()
DAY = FULL.index[50].date()
REASONS = "select reason, count(*) from revisions group by reason order by reason"


@pytest.fixture
def loaded(tmp_path):
    loader = Loader(tmp_path)
    loader.load(SOURCE, cds=FULL)
    return loader


def as_long(frame):
    return frame.stack().dropna().rename_axis(["date", "name"]).to_frame("value")


@pytest.mark.parametrize("layout", [lambda frame: frame, as_long], ids=["wide", "long"])
def test_a_blanked_cell_is_withdrawn_and_can_return(loaded, layout):
    blanked = FULL.copy()
    blanked.iloc[[0, 50, -1], 1] = np.nan
    assert "3 withdrawn" in loaded.load(SOURCE, cds=layout(blanked)).detail
    assert loaded.values("cds.B") == list(blanked["B"].dropna())
    assert loaded.rows(f"select old_value, new_value from revisions where date = '{DAY}'") == [(FULL.iloc[50, 1], None)]
    loaded.load(SOURCE, cds=FULL)
    assert loaded.values("cds.B") == list(FULL["B"])


@pytest.mark.parametrize(
    "shorter",
    [FULL[40:], FULL[:60], FULL[["A", "B"]], as_long(FULL.assign(B=FULL["B"][40:]))],
    ids=["later start", "earlier end", "a series less", "one series of a long table"],
)
def test_a_shorter_history_deletes_nothing(loaded, shorter):
    assert loaded.load(SOURCE, cds=shorter).status == "unchanged"
    assert loaded.rows("select count(*) from observations") == [(300,)]


@pytest.mark.parametrize(
    "bad", [FULL.assign(B=FULL["B"][::2]), FULL.assign(B=FULL["B"] * 1.2)], ids=["blank", "rewrite"]
)
def test_a_large_change_is_held_back(loaded, bad):
    with pytest.raises(SourceError, match=r'held back.*cds\.B.*--accept "cds"'):
        loaded.load(SOURCE, cds=bad)
    assert loaded.values("cds.B") == list(FULL["B"]) and loaded.rows(REASONS) == []
    loaded.load(SOURCE + "hold_above = 1")
    assert loaded.values("cds.B") == pytest.approx(list(bad["B"].dropna()))


def test_a_split_is_not_held_back(tmp_path):
    loader, prices = Loader(tmp_path), SOURCE.replace('kind = "cds"', 'kind = "price"')
    loader.load(prices, cds=FULL)
    assert "100 revised" in loader.load(prices, cds=FULL.assign(B=FULL["B"] / 2)).detail


def test_exclude_withdraws_and_removing_it_restores_even_from_a_shorter_file(loaded):
    lines = f'exclude = [{{ series = "B", date = {DAY} }}, {{ series = "cds.[AC]", end = {FULL.index[1].date()} }}]'
    assert "5 withdrawn" in loaded.load(SOURCE + lines).detail
    assert loaded.values("cds.B") == list(FULL["B"].drop(FULL.index[50]))
    assert "5 restored" in loaded.load(SOURCE, cds=FULL[70:]).detail
    assert [loaded.values(f"cds.{name}") for name in FULL] == [list(FULL[name]) for name in FULL]
    assert loaded.rows(REASONS) == [("excluded", 5), ("restored", 5)]


def test_exclude_gets_a_file_past_its_one_bad_cell(tmp_path):
    loader, bad = Loader(tmp_path), FULL.copy()
    bad.iloc[50, 1] = -1
    with pytest.raises(SourceError):
        loader.load(SOURCE, cds=bad)
    with pytest.raises(ConfigError, match=r"no series 'Bb'\. Did you mean 'B'"):
        loader.load(SOURCE + f'exclude = [{{ series = "Bb", date = {DAY} }}]')
    loader.load(SOURCE + f'exclude = [{{ series = "B", date = {DAY} }}]')
    assert len(loader.values("cds.B")) == 99


def test_a_withdrawal_reaches_derived_series(loaded):
    derived = '\n[sources.gap]\nkind = "spread"\nderived = { AB = { spread = ["cds.A", "cds.B"] } }\n'
    loaded.load(SOURCE + derived)
    loaded.load(SOURCE + f'exclude = [{{ series = "B", start = {FULL.index[80].date()} }}]' + derived)
    assert len(loaded.values("gap.AB")) == 80


def test_rows_dated_after_today_are_not_stored(tmp_path):
    loader = Loader(tmp_path)
    ahead = FULL.set_axis(pd.date_range(end=pd.Timestamp.today().normalize() + pd.Timedelta(days=2), periods=100))
    assert any("6 values dated after today" in warning for warning in loader.load(SOURCE, cds=ahead).warnings)
    assert len(loader.values("cds.A")) == 98


PRICES = SOURCE.replace('kind = "cds"', 'kind = "price"')


def test_selecting_another_series_on_the_day_of_a_revision_deletes_nothing(tmp_path):
    loader = Loader(tmp_path)
    loader.load(SOURCE + 'select = ["A"]', cds=FULL)
    short = FULL[-10:].copy()
    short.iloc[3, 0] += 0.01
    loader.load(SOURCE + 'select = ["A", "C"]', cds=short)
    assert len(loader.values("cds.A")) == len(FULL)


def test_an_excluded_price_comes_back_at_its_level_after_a_split(tmp_path):
    loader, line = Loader(tmp_path), f'exclude = [{{ series = "B", date = {DAY} }}]'
    loader.load(PRICES + line, cds=FULL)
    loader.load(PRICES + line, cds=FULL[-10:] / 2)
    loader.load(PRICES)
    assert loader.values("cds.B") == pytest.approx(list(FULL["B"] / 2))


def test_a_corrected_typo_does_not_rescale_an_earlier_file(tmp_path):
    loader, typo = Loader(tmp_path), FULL[:53].copy()
    typo.iloc[50, 1] *= 10
    loader.load(PRICES.replace("cds.csv", "part*.csv") + 'duplicates = "last"', part1=typo, part2=FULL[50:])
    assert loader.values("cds.B") == pytest.approx(list(FULL["B"]))
