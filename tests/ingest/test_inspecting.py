"""What `inspect` guesses and shows, and the warning about a kind that does not fit."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from spillnet.tasks.ingest.inspecting import inspect_file
from support import spillnet
from support.files import offered
from support.loading import Loader

DAYS = pd.bdate_range("2020-01-01", periods=120, name="date")
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (120, 2)), DAYS, ["A", "B"])
PRICES = 80 * np.exp(RETURNS.cumsum())
LONG_TITLE = "Overnight rate for the euro area, calculated as the short-term benchmark plus a spread"


def inspected(folder, name, frame, **given):
    frame.to_csv(folder / name)
    return inspect_file(folder / name, given, folder)


@pytest.mark.parametrize(
    ("name", "frame", "guess"),
    [
        ("bank_cds.csv", PRICES, "cds (a guess, sure: 'cds' in the file's name; the values are levels"),
        ("data.csv", PRICES.add_suffix(" CDS EUR SR 5Y"), "cds (a guess, sure: 'cds' in the headings"),
        ("Aktienkurse.csv", PRICES, "price (a guess, sure"),
        ("data.csv", PRICES, "price (a guess, unsure: the values are levels"),
        ("data.csv", PRICES / 40, "yield (a guess, unsure"),
        ("data.csv", PRICES[["A"]].set_axis([LONG_TITLE], axis=1) / 40, "yield (a guess, sure: 'rate' in the headings"),
        ("data.csv", RETURNS, "return (a guess, likely: the values scatter around zero"),
        ("stock_prices.csv", RETURNS, "return (a guess, likely"),
        ("total_return_index.csv", PRICES, "price (a guess, unsure"),
        ("cds.csv", PRICES.diff(), "change (a guess, likely"),
        ("data.csv", pd.concat([PRICES["A"], RETURNS["B"]], axis=1), "factor (a guess, unsure"),
        ("MarketCap.csv", PRICES, "market_cap (a guess, sure"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_kind_is_guessed_from_name_headings_and_values(name, frame, guess, tmp_path):
    assert inspected(tmp_path, name, frame).facts["kind"].startswith(guess)


@pytest.mark.parametrize(
    ("frame", "kind", "looks"),
    [
        (PRICES, "return", "levels such as prices"),
        (RETURNS, "spread", "returns or changes"),
        (PRICES, "yield", "prices or basis points"),
        (PRICES, "price", None),
        (RETURNS, "return", None),
        (PRICES / 8000, "return", None),  # a riskless return
    ],
)
def test_values_that_do_not_suit_the_kind_are_doubted(frame, kind, looks, tmp_path):
    notes = inspected(tmp_path, "data.csv", frame, kind=kind).notes
    assert [looks in note for note in notes] == ([True] if looks else [])


def test_the_doubt_is_a_warning_of_the_load(tmp_path):
    outcome = Loader(tmp_path).load("[sources.r]\nkind = 'return'\npath = 'r.csv'\nstale_after = 0\n", r=PRICES)
    assert outcome.status == "loaded" and "The kind is return, but the values look like levels" in outcome.warnings[0]


def test_every_column_is_read_or_accounted_for(tmp_path):
    (tmp_path / "px.csv").write_text(
        "permno,date,ticker,prc,volume,status,maturity,spare\n"
        "10001,2021-03-15,A,1.25,500,ok,2026-06-20,\n10001,2021-03-16,A,2.75,600,ok,2026-06-20,\n"
    )
    printed = spillnet("inspect", f"{tmp_path}\\px.csv", "--kind", "price").out
    assert [line.split() for line in printed.splitlines() if "10001" in line] == [
        ["10001", "2", "2021-03-15", "2021-03-16", "1", "1.25", "2.75"]
    ]
    assert printed.split("Left out:\n")[1].split("\n\n")[0].splitlines() == [
        "  column 3 (ticker): it may change hands, so permno names the series",
        "  column 5 (volume): other numbers (`value_column` chooses them)",
        "  column 6 (status): remarks on the values",
        "  column 7 (maturity): other dates (`date_column` chooses them)",
        "  column 8 (spare): no values",
    ]


def test_the_options_that_the_command_offers_work_when_pasted(tmp_path):
    file = tmp_path / "cds.csv"
    file.write_text("date,A\n01/02/2021,1\n02/02/2021,gone\n03/02/2021,3\n03/02/2021,4\n")
    settings = []
    for option in ("dayfirst = true", 'missing = ["gone"]', 'duplicates = "last"'):
        refusal = " ".join(spillnet("inspect", file, *settings, status=1).err.split())
        assert tomllib.loads(option) in offered(refusal)
        settings += ["--set", option]
    printed = spillnet("inspect", file, *settings).out
    loader = Loader(tmp_path)
    loader.load(printed[printed.index("[sources.") :])
    assert loader.values("cds.A") == [1, 4]
