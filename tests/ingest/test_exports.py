"""Real vendor exports, untouched, against their known values."""

import tomllib

import pandas as pd
import pytest

from spillnet.tasks.errors import SourceError
from support import shared, spillnet
from support.loading import Loader, read, read_cells

KNOWN = [
    ("bloomberg_wide.xlsx", "BRAZIL CDS USD SR 5Y D14 Corp", "2008-10-23", 586.864),
    ("bloomberg_paired_dates.xlsx", "AIG CDS USD SR 5Y D14 Corp", "2018-03-08", 65.81),
    ("bloomberg_paired_dates.xlsx", "GS CDS USD SR 5Y D14 Corp", "2017-12-29", 52.474),
    ("markit_composite.csv", "C02.SNRFOR.USD.XR14", "2014-01-22", 476),
    ("cds_transposed.csv", "PT", "2012-01-30", pytest.approx(1583.9, abs=0.1)),
    ("bank_cds_month_first.csv", "UNIC", "2011-11-25", 1140),
    ("french_2021.zip", "SMB", "2008-09-15", 1.55),
    ("french_2026.csv", "SMB", "2008-09-15", 1.51),
    ("fred_old_VIXCLS.csv", "VIXCLS", "2008-09-15", 31.70),
    ("fred_new_DGS5.csv", "DGS5", "2008-09-15", 2.59),
    ("ecb_fx.zip", "USD", "2008-09-15", 1.4151),
    ("ecb_portal.csv", "EON.D.EONIA_TO.RATE", "2008-09-15", 4.465),
    ("bundesbank_euribor.csv", "BBIG1.D.D0.EUR.MMKT.EURIBOR.M03.BID._Z", "2008-09-15", 4.964),
    ("bis_wide_by_quarter.csv", "DE.IT", "2020-03-31", 91617),
    ("bis_api_excerpt.csv", "JP.DE", "2025-12-31", 120693.308),
    ("bis_portal_total_credit.csv", "Q.US.P.A.M.770.A", "1947-12-31", 47.1),
    ("yfinance_three_rows.csv", "JPM", "2020-03-16", pytest.approx(74.645, abs=1e-3)),
    ("yahoo_site.csv", "Adj Close", "2016-06-24", 181.055679),
    ("stooq.csv", "Close", "2008-09-15", 1192.7),
    ("investing_yield.csv", "Price", "2020-03-18", 1.403),
]


def export(name):
    return shared(f"exports/{name}").read_bytes()


@pytest.mark.parametrize(("file", "series", "date", "expected"), KNOWN)
def test_known_values(file, series, date, expected):
    assert read(export(file), file).loc[date, series] == expected


def test_datastream_equals_the_tidy_panel():
    tidy = pd.read_csv(shared("panels/sovereign_cds.csv"), index_col=0, parse_dates=True)
    frame = read(export("datastream_cds.xlsx")).rename(columns=lambda code: code[:2])
    assert sorted(frame.sum().round(6)) == sorted(tidy.sum().round(6))
    pd.testing.assert_series_equal(frame["IT"].dropna(), tidy["IT"].dropna())


def test_ratings_and_balance_sheets_need_only_their_sheet():
    ratings = read_cells(export("sp_ratings.xlsx"), kind="rating", sheet="Modified2")
    actions = ratings.set_index(["name", "date"])["label"]
    assert (actions["France", pd.Timestamp("2012-01-13")], actions["Libya", pd.Timestamp("2011-03-10")]) == (
        "AA+",
        "NR",
    )
    assert {"SD", "NR"} <= set(ratings["label"]) and ratings["text"].isna().all()
    assert read(export("us_financials_workbook.xlsx"), sheet="Assets").loc["2001-12-31", "AIG"] == 492982
    with pytest.raises(SourceError, match=r"several sheets: Modified3, Modified2.*sheet ="):
        read(export("sp_ratings.xlsx"), kind="rating")


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("sp_ratings.xlsx", "rating"),
        ("markit_composite.csv", "cds"),
        ("bis_wide_by_quarter.csv", "claims"),
        ("stooq.csv", "price"),
    ],
)
def test_the_entry_that_inspect_prints_loads(file, kind, tmp_path):
    printed = spillnet("inspect", shared(f"exports/{file}")).out
    entry = printed[printed.index("[sources.") :]
    assert [source["kind"] for source in tomllib.loads(entry)["sources"].values()] == [kind]
    assert Loader(tmp_path).load(entry).status == "loaded"


def test_every_real_panel_loads_since_crises_are_not_errors(tmp_path):
    kinds = {
        "cds": "cds",
        "equity": "price",
        "cap": "market_cap",
        "changes": "change",
        "yields": "yield",
        "ratings": "rating",
    }
    kinds |= {"claims": "claims", "factors": "factor", "returns": "return", "scaled": "factor"}
    files, loader = sorted(shared("panels").glob("*.csv")), Loader(tmp_path)
    entries = [
        f"[sources.{f.stem}]\nkind = '{kinds.get(f.stem.split('_')[-1], 'entities')}'\npath = '{f}'\n" for f in files
    ]
    loader.load("".join(entries))
    assert loader.rows("select count(*) from sources where status = 'ok'") == [(len(files),)]
    assert loader.rows(
        "select count(*) from checks where message like 'A sudden change of units%' and name <> 'bis_claims'"
    ) == [(0,)]
