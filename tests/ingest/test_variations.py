"""One table, saved in many ways, reads the same. What could be read two ways is refused."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from spillnet.models.tail_granger.ratings import parse_rating
from spillnet.tasks.errors import SourceError
from spillnet.tasks.ingest.files import limits
from support.loading import read, read_cells

DATES = pd.bdate_range("2020-01-08", periods=8, name="date")
CLEAN = pd.DataFrame({"Société": np.arange(8) * 0.25 + 1234.5, "B": [1.5, np.nan, -2.25, 3, 4, 5, 6.125, 7]}, DATES)
TEXT = CLEAN.to_csv()
LONG = CLEAN.reset_index().melt("date", var_name="ticker")


def excel(frame, **options):
    frame.to_excel(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def old_excel():
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    book.add_sheet("Read me").write(0, 0, "Nothing here")
    sheet = book.add_sheet("Data")
    for r, row in enumerate([["date", *CLEAN], *CLEAN.itertuples()]):
        for c, cell in enumerate(row):
            if pd.notna(cell):
                sheet.write(r, c, cell, *([style] if r and not c else []))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def numbers(form, **options):
    return CLEAN.map(form, na_action="ignore").to_csv(**options)


def paired():
    parts = [CLEAN[name].dropna().reset_index().set_axis(["Date", "PX_LAST"], axis=1) for name in CLEAN]
    return "Société,,,B,\n" + pd.concat(
        [parts[0].assign(gap=None).rename(columns={"gap": ""}), parts[1]], axis=1
    ).to_csv(index=False)


def several_fields():
    fields = {"Open": CLEAN + 1, "High": CLEAN + 2, "Close": CLEAN + 3, "Adj Close": CLEAN}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"])


SAME = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.to_csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "german": CLEAN.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "german thousands": numbers(lambda v: f"{v:,}".translate(str.maketrans(",.", ".,")), sep=";"),
    "french thousands": numbers(lambda v: f"{v:,}".replace(",", "\u202f").replace(".", ","), sep=";"),
    "swiss thousands": numbers(lambda v: f"{v:,}".replace(",", "'"), sep=";"),
    "quoted thousands": numbers(lambda v: f"{v:,}"),
    "percent signs": numbers(lambda v: f"{v} %"),
    "accountants": numbers(lambda v: f"({-v})" if v < 0 else f"${v}"),
    "scientific": numbers(lambda v: f"{v:E}"),
    "declared delimiter": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "padded": TEXT.replace(",", " , "),
    "trailing commas": TEXT.replace("\n", ",\n"),
    "titles and footer": f"Spreads, daily\nDownloaded,2020-02-01\n2020-02-01\n\n{TEXT}\nSource: us, 2020\nMean,1,2\n",
    "units row": TEXT.replace("B\n", "B\n,bp,bp\n", 1),
    "blank rows": TEXT.replace("\n", "\n,,\n\n"),
    "header repeated": CLEAN[:4].to_csv() + CLEAN[4:].to_csv(),
    "newest first": CLEAN[::-1].to_csv(),
    "dates last": CLEAN.assign(date=DATES).to_csv(index=False),
    "row numbers": CLEAN.reset_index().to_csv(),
    "r without a first heading": TEXT.removeprefix("date,"),
    "excel serial": CLEAN.set_axis((DATES - pd.Timestamp("1899-12-30")).days).to_csv(),
    "time zone": CLEAN.tz_localize("Asia/Tokyo").to_csv(),
    "long": LONG.to_csv(index=False),
    "long with other headings": LONG.set_axis(["when", "who", "bp"], axis=1).to_csv(index=False),
    "transposed": CLEAN.T.to_csv(),
    "paired": paired(),
    "fields over tickers": several_fields().to_csv(),
    "tickers over fields, merged": excel(several_fields().swaplevel(axis=1)[list(CLEAN)]),
    "xlsx": excel(CLEAN, startrow=3, startcol=2),
    "xls": old_excel(),
    "parquet": CLEAN.to_parquet(),
    "long parquet": LONG.to_parquet(),
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(readme_txt="About these data", a_csv=CLEAN[:4].to_csv(), b_csv=CLEAN[4:].to_csv()),
}
SAME |= {marker: CLEAN.to_csv(na_rep=marker) for marker in ("NA", ".", "#N/A N/A", "n/a", "-", "null", "#NV")}
FORMATS = "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%b-%y", "%b. %d, %Y", "%Y%m%d", "%A, %d %B %Y", "%m/%d/%Y 4:00 PM"
SAME |= {form: CLEAN.to_csv(date_format=form) for form in FORMATS}


@pytest.mark.parametrize("variation", SAME)
def test_an_ordinary_variation_reads_like_the_clean_file(variation):
    pd.testing.assert_frame_equal(read(SAME[variation], kind="spread"), CLEAN, check_freq=False, check_exact=True)


REFUSED = [
    ("date,A\n01/02/2020,1\n02/02/2020,2\n", r"'01/02/2020' \(file.csv row 2, column 1\).*dayfirst = true"),
    ("date,A\n13/02/2020,1\n02/14/2020,2\n", "has the day first and .* the month"),
    ("date,A\n20/01/13,1\n20/01/14,2\n", "could begin with its year"),
    ('date,A\n2020-01-02,"1,234"\n2020-01-03,"1,250"\n', r"could be 1.234 or 1234.*decimal ="),
    ("date;A\n13.01.2020;1.234\n14.01.2020;987\n", r"could be 1.234 or 1234"),
    ("date,A\n2020-01-02,1\n2020-01-32,2\n2020-01-06,3\n2020-01-07,3\n", "row 3, column 1: '2020-01-32' is not a date"),
    ("date,A\n2020-13-01,1\n2020-01-03,2\n2020-01-06,3\n", "row 2, column 1: '2020-13-01' is not a date"),
    ("date,A\n2020-01-02,1\n2020-01-03,2\n2020-02-30,3\n", "row 4, column 1: '2020-02-30' is not a date"),
    ("date,A\n2020-01-02,1\n,2\n2020-01-06,3\n", "row 3, column 1: there is no date"),
    ("date,A\n2020-01-02,999.5\n2020-01-03,1,000.5\n", "row 3, column 3 has a value and no heading"),
    ("date,A,B\n2020-01-02,1,2\n2020-01-03,1,2\n2020-01-06,1", "stops in the middle of row 4"),
    ("date,A,B\n2020-01-02,1,2\n2020-01-03,1,2\ndate,B,A\n2020-01-06,2,1\n", "second table.*last_row = 3"),
    ('date,A\n2020-01-02,"1\n2020-01-03,2\n', "quotation mark on line 2"),
    ("date,Sœur,".encode() + b"\xe9\n2020-01-02,1,2\n", "not utf-8 at line 1"),
    ("", "is empty"),
    ("date,A\n", "no observations"),
    ("<!DOCTYPE html><p>Sign in", "web page"),
    (gzip.compress(TEXT.encode())[:-20], "damaged"),
    (excel(CLEAN)[:-50], "damaged"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(content, message):
    with pytest.raises(SourceError, match=message):
        read_cells(content)


def test_the_named_option_settles_it():
    dated = "date,A\n01/02/2020,1\n"
    assert [read(dated, dayfirst=first).index[0].month for first in (True, False)] == [2, 1]
    assert [read('date,A\n2020-01-02,"1,234"\n', decimal=mark).iloc[0, 0] for mark in ",."] == [1.234, 1234]
    assert read("date,A\n20/01/13,1\n", date_format="%y/%m/%d").index[0] == pd.Timestamp("2020-01-13")
    assert read("date,A\n2020-01-02,1\n2020-01-03,-9\n2020-01-06,gone\n", missing=[-9, "gone"])["A"].tolist() == [1]
    assert list(read("date,Łódź\n2020-01-02,1\n".encode("cp1250"), encoding="cp1250")) == ["Łódź"]


def test_a_workbook_number_is_never_ambiguous():
    frame = pd.DataFrame({"A": [1.234, "2,5"]}, DATES[:2])
    assert read(excel(frame))["A"].tolist() == [1.234, 2.5]


@pytest.mark.parametrize(
    "period", ["2020-Q1", "2020Q1", "Q1 2020", "1Q20", "2020-03", "2020M03", "Mar 2020", "202003", "März 2020"]
)
def test_a_period_is_dated_by_its_last_day(period):
    assert read(f"date,A\n{period},1\n").index[0] == pd.Timestamp("2020-03-31")


def test_sdmx_weeks_end_on_friday_and_half_years_on_their_last_day():
    days = {"2015-S1": "2015-06-30", "2015-S2": "2015-12-31", "2020-W53": "2021-01-01", "2026-W44": "2026-10-30"}
    text = "KEY,TIME_PERIOD,OBS_VALUE\n" + "".join(f"A,{period},1\n" for period in days)
    assert list(read(text).index) == list(pd.to_datetime(list(days.values())))
    with pytest.raises(SourceError, match="'2021-W53' is not a date"):
        read(text + "A,2021-W53,1\n")


def test_options_filter_select_rename_and_rescale():
    rows = [(day, name, tenor, 1.0 + i) for day in DATES for i, name in enumerate("XYZ") for tenor in ("5Y", "10Y")]
    text = pd.DataFrame(rows, columns=["date", "ticker", "tenor", "bp"]).to_csv(index=False)
    assert list(read(text))[:2] == ["X.5Y", "X.10Y"]
    frame = read(
        text, where={"tenor": "5Y"}, select=["Z", "X"], rename={"X": "Ex"}, scale={"Z": 100}, start="2020-01-17"
    )
    assert frame.to_dict("list") == {"Z": [300], "Ex": [1]}
    with pytest.raises(SourceError, match="`select` names 'XX'"):
        read(text, select="XX")


def test_only_the_first_of_ken_frenchs_tables_is_read():
    table = ",Lo,Hi\n20200102, {},-99.99\n20200103, 0.2, 0.3\n"
    text = f"Made from the CRSP database.\n\n Value Weighted\n{table.format(0.1)}\n Equal Weighted\n{table.format(9)}"
    assert read(text, kind="return").fillna(0).to_dict("list") == {"Lo": [0.1, 0.2], "Hi": [0, 0.3]}


def test_namibia_is_a_country_and_the_guarantor_basis_is_the_default():
    text = "L_REP_CTY,L_CP_COUNTRY,CBS_BASIS,2020-Q1,2020-Q2\nDE,NA,F,1,2\nDE,NA,U,3,NaN\n"
    assert read(text, kind="claims").to_dict("list") == {"DE.NA": [3]}
    assert read(text, kind="claims", where={"CBS_BASIS": "F"}).to_dict("list") == {"DE.NA": [1, 2]}


def test_entities_are_keyed_by_their_code_wherever_it_is():
    cells = read_cells("size;ticker;country\n1 234 567,5;A;NA\n2,5;B;DE\n", kind="entities")
    assert cells[["name", "label", "text"]].to_numpy().tolist()[::2] == [
        ["A", "size", "1234567.5"],
        ["A", "country", "NA"],
    ]


@pytest.mark.parametrize(
    ("text", "letters"),
    [
        ("Baa3", "BBB-"),
        ("AA+ *-", "AA+"),
        ("BBB−/Stable/A-3", "BBB-"),
        ("A (neg)", "A"),
        ("(P)Aa2", "AA"),
        ("AAAu", "AAA"),
        ("RD", "SD"),
        ("WR", "NR"),
        ("AAB", None),
    ],
)
def test_ratings_on_any_scale(text, letters):
    assert (parse_rating(text) or [None])[0] == letters


def test_limits(monkeypatch):
    with pytest.raises(SourceError, match="50,002 columns, and the limit is 50,000"):
        read_cells("date" + ",x" * 50_001 + "\n2020-01-02,1\n")
    monkeypatch.setattr(limits, "MOST_BYTES", 1 << 20)
    for bomb in (gzip.compress(b"0" * (2 << 20)), zipped(a_csv="0" * (2 << 20))):
        with pytest.raises(SourceError, match="unzips to more than the limit of 1 MB"):
            read_cells(bomb)
