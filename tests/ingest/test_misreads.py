"""Files that invite a wrong reading get the right one, in every container, or a refusal whose option works."""

import datetime as dt

import pandas as pd
import pytest

from spillnet.tasks.config.sources import Derivation, ReadingOptions
from spillnet.tasks.config.strict import parse
from spillnet.tasks.errors import ConfigError, SourceError
from spillnet.tasks.ingest.deliveries import from_contents
from support.files import delimited, offered, reading, workbook
from support.loading import Loader, read_cells

MON, TUE, WED = "2021-03-15", "2021-03-16", "2021-03-17"
DAYS = pd.bdate_range("2021-03-01", periods=30)
LONG_RUN = pd.bdate_range("2015-01-01", periods=600).strftime("%Y-%m-%d")
COUNTING = {"A": {f"{day:%Y-%m-%d}": i + 0.5 for i, day in enumerate(DAYS)}}


def dated(spell, days=DAYS, heading="date"):
    return f"{heading},A|" + "|".join(f"{spell(day)},{i}.5" for i, day in enumerate(days))


def since(epoch):
    return lambda day: (day - pd.Timestamp(epoch)).days


def half_converted(convert):
    return lambda day: convert(day.replace(month=day.day, day=day.month)) if day.day <= 12 else f"{day:%d/%m/%Y}"


def rows_of(text):
    """Rows end at a bar. An underscore between digits is a comma within a cell."""
    return [
        [cell.replace("_", ",") if cell[:1].isdigit() else cell for cell in row.split(",")] for row in text.split("|")
    ]


# The rows, the kind, and the right reading.
RIGHT = {
    "late series": (
        "date,A,B|" + "|".join(f"{day},1.5,{2.5 if i > 597 else ''}" for i, day in enumerate(LONG_RUN)),
        "cds",
        {"A": dict.fromkeys(LONG_RUN, 1.5), "B": dict.fromkeys(LONG_RUN[598:], 2.5)},
    ),
    "late series with its own dates": (
        "date,A,date,B|"
        + "|".join(f"{day},1.5," + (f"{MON},2.5" if i == 599 else ",") for i, day in enumerate(LONG_RUN)),
        "cds",
        {"A": dict.fromkeys(LONG_RUN, 1.5), "B": {MON: 2.5}},
    ),
    "codes under names": (f"Date,Alpha,Beta|,10001,20002|{MON},1,2", "cds", {"Alpha": {MON: 1}, "Beta": {MON: 2}}),
    "fields under names": (f"Date,Alpha,Beta|,PX_LAST,PX_LAST|{MON},1,2", "cds", {"Alpha": {MON: 1}, "Beta": {MON: 2}}),
    "side by side": (f"date,A,,Datum,B|{MON},1,,16.03.2021,2", "cds", {"A": {MON: 1}, "B": {TUE: 2}}),
    "side by side from two countries": (
        "date,A,Datum,B|03/15/2021,1,16.03.2021,2",
        "cds",
        {"A": {MON: 1}, "B": {TUE: 2}},
    ),
    "long side by side": (
        f"date,ticker,bp,date,ticker,bp|{MON},A,1,{TUE},C,3|{MON},B,2,{WED},C,4",
        "cds",
        {"A": {MON: 1}, "B": {MON: 2}, "C": {TUE: 3, WED: 4}},
    ),
    "day, month and year": ("Tag,Monat,Jahr,A|15,3,2021,1|16,3,2021,2", "cds", {"A": {MON: 1, TUE: 2}}),
    "date parts in a long table": ("id,年,月,日,bp|X,2021,3,15,1|Y,2021,3,15,2", "cds", {"X": {MON: 1}, "Y": {MON: 2}}),
    "date parts twice": (
        "year,month,day,A,year,month,day,B|2021,3,15,1,2021,3,16,2",
        "cds",
        {"A": {MON: 1}, "B": {TUE: 2}},
    ),
    "year and named month": ("Year,Month,A|2021,Mar,1", "cds", {"A": {"2021-03-31": 1}}),
    "year and week": ("Year,Week,A|2021,11,1", "cds", {"A": {"2021-03-19": 1}}),
    "thousands, by another column": (f"date,A,B|{MON},1.234,2_5", "price", {"A": {MON: 1234}, "B": {MON: 2.5}}),
    "decimals, by another column": (f"date,A,B|{MON},1.234,2.5", "price", {"A": {MON: 1.234}, "B": {MON: 2.5}}),
    "thousands, by a column that is left out": (
        f"Datum,Hoch,Tief,Schluss,Volumen|{MON},1.300,1.200,1.234,9_22M",
        "price",
        {"Schluss": {MON: 1234}},
    ),
    "a value that resembles a code": (f"date,A|{MON},-99|{TUE},-85", "spread", {"A": {MON: -99, TUE: -85}}),
    "a large firm among small ones": (
        f"id,{MON},{TUE}|A,9999,9990|B,5,6",
        "price",
        {"A": {MON: 9999, TUE: 9990}, "B": {MON: 5, TUE: 6}},
    ),
    "eurostat": (
        "geo,2021-01,2021-02,2021-03|DE,1.5 p,: c,2.5 be||Special value|:,not available",
        "yield",
        {"DE": {"2021-01-31": 1.5, "2021-03-31": 2.5}},
    ),
    "crsp prices": (
        "PERMNO,date,TICKER,PRC,RET|10001,20210315,A,-5.5,C|10001,20210316,A,0,-66|10001,20210317,B,5.7,0.01",
        "price",
        {"10001": {MON: 5.5, WED: 5.7}},
    ),
    "crsp returns": (
        "PERMNO,date,TICKER,PRC,RET|10001,20210315,A,-5.5,C|10001,20210316,A,0,-66|10001,20210317,B,5.7,0.01",
        "return",
        {"10001": {WED: 0.01}},
    ),
    "a ticker changes hands": (
        f"date,tic,gvkey,prccd|{MON},X,001004,1|{TUE},Y,001004,2|{TUE},X,002005,9",
        "price",
        {"001004": {MON: 1, TUE: 2}, "002005": {TUE: 9}},
    ),
    "ids saved as numbers": (f"permno,date,prc|10001.0,{MON},1|10_001,{TUE},2", "price", {"10001": {MON: 1, TUE: 2}}),
    "full-width digits": (f"date,A|{MON},－１２．５", "spread", {"A": {MON: -12.5}}),
    "equally common spellings": (f"date,from,to,bp|{MON},de,FR,1|{TUE},DE,FR,2", "spread", {"DE.FR": {MON: 1, TUE: 2}}),
    "tickers that look like parts of dates": (
        f"date,AR,MO,DD,ORA|{MON},,45,70,10|{TUE},2010,46,71,11",
        "price",
        {"AR": {TUE: 2010}, "MO": {MON: 45, TUE: 46}, "DD": {MON: 70, TUE: 71}, "ORA": {MON: 10, TUE: 11}},
    ),
    "parts beside the date": (
        f"date,yr,mo,Weekday,A|{MON},2021,3,1,7|{TUE},2021,3,2,8",
        "price",
        {"A": {MON: 7, TUE: 8}},
    ),
    "prices that look like serial days": (
        f"date,A|{MON},44270|{TUE},44271||Downloaded,{WED}",
        "price",
        {"A": {MON: 44270, TUE: 44271}},
    ),
    "annual figures below": (f"date,A|{MON},1|{TUE},2||Annual|2021,3", "cds", {"A": {MON: 1, TUE: 2}}),
    "issuers that look like remarks": (
        f"date,Old Mutual,St Lucia,Italy,Italy previous|{MON},A,B,BBB,A",
        "rating",
        {"Old Mutual": {MON: "A"}, "St Lucia": {MON: "B"}, "Italy": {MON: "BBB"}},
    ),
    "paired dates without values": (
        f"Date,A,Date,B|{MON},1,{TUE},2|{TUE},,{WED},||Source: our own",
        "cds",
        {"A": {MON: 1}, "B": {TUE: 2}},
    ),
    "leading zeros": (
        f"代码,日期,收盘|000001,{MON},1.5|600036,{MON},2.5",
        "price",
        {"000001": {MON: 1.5}, "600036": {MON: 2.5}},
    ),
    "red codes": (
        f"Date,RedCode,Tier,Ccy,DocClause,Spread5y|{MON},0E1234,SNRFOR,EUR,CR,1.2%|{MON},001234,SNRFOR,EUR,CR,1.3%",
        "cds",
        {"0E1234.SNRFOR.EUR.CR": {MON: 120}, "001234.SNRFOR.EUR.CR": {MON: 130}},
    ),
    "return beside close": (f"Datum,Schlusskurs,Rendite (%)|{MON},10,0.5", "return", {"Rendite (%)": {MON: 0.5}}),
    "returns of several firms": (
        f"date,A close,A ret,B close,B ret|{MON},1,2,3,4",
        "return",
        {"A ret": {MON: 2}, "B ret": {MON: 4}},
    ),
    "returns in rows": (f"date,id,field,value|{MON},A,close,10|{MON},A,return,0.5", "return", {"A.return": {MON: 0.5}}),
    "previous rating": (
        f"Emittent,Datum,Rating alt,Rating neu|X,{MON},AA,A|Y,{TUE},A,B",
        "rating",
        {"X": {MON: "A"}, "Y": {TUE: "B"}},
    ),
    "previous date": (f"Issuer,Previous Date,From,Action Date,To|X,{MON},AA,{WED},A", "rating", {"X": {WED: "A"}}),
    "currencies in columns": (
        f"Country,Date,LT LC,LT FC,ST FC|X,{MON},AA,A,B",
        "rating",
        {"X": {MON: "A"}, "X.local": {MON: "AA"}},
    ),
    "currencies in rows": (
        f"Country,Date,Type,Rating|X,{MON},Local LT,AA|X,{MON},Foreign LT,A|X,{MON},Foreign ST,B",
        "rating",
        {"X": {MON: "A"}, "X.local": {MON: "AA"}},
    ),
    "months like 2011.1": ("date,A|2011.09,1|2011.1,2", "cds", {"A": {"2011-09-30": 1, "2011-10-31": 2}}),
    "quarters like 2011.4": (
        "date,A|2011.2,1|2011.3,2|2011.4,3|2012.1,4",
        "cds",
        {"A": {"2011-06-30": 1, "2011-09-30": 2, "2011-12-31": 3, "2012-03-31": 4}},
    ),
}
RIGHT |= {
    f"code {code}": (f"date,A|{MON},1.5|{TUE},{code}|{WED},1.7", "yield", {"A": {MON: 1.5, WED: 1.7}})
    for code in ("-99", "-999", "-99.99", "9999.99", "99999", "#WERT!", "#Н/Д", "n.v.", ".a")
}
SPELLINGS = {
    "year first": lambda day: f"{day:%y/%m/%d}",
    "year first, month named": lambda day: f"{day:%y-%b-%d}",
    "year first, japanese": lambda day: f"{day:%y}年{day:%m}月{day:%d}日",
    "hungarian": lambda day: f"{day:%Y. %m. %d.}",
    "sas timestamps": lambda day: f"{day:%d%b%Y}:00:00:00".upper(),
    "stata days": since("1960-01-01"),
    "r days": since("1970-01-01"),
    "matlab days": lambda day: day.toordinal() + 366,
    "half converted": half_converted(lambda day: f"{day:%Y-%m-%d}"),
    "half converted to serial days": half_converted(since("1899-12-30")),
}
RIGHT |= {name: (dated(spell), "cds", COUNTING) for name, spell in SPELLINGS.items()}
CONTAINERS = {"commas": delimited, "semicolons": lambda rows: delimited(rows, ";").encode("utf-16"), "xlsx": workbook}


@pytest.mark.parametrize("case", RIGHT)
def test_the_right_reading_in_every_container(case):
    text, kind, expected = RIGHT[case]
    for container, write in CONTAINERS.items():
        assert reading(write(rows_of(text)), kind)[0] == expected, container


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("code -999", "-999 (file row 3, column 2) was taken for a vendor's code"),
        ("eurostat", "'1.5 p' (file row 2, column 2), 2 in all"),
        ("crsp prices", "minus sign, which was dropped: file row 2, column 4"),
        ("r days", "day numbers of R"),
        ("half converted", "swapped the day and month of 16 dates"),
        ("currencies in rows", "ISSUER.local"),
    ],
)
def test_what_was_corrected_is_noted(case, note):
    text, kind, _ = RIGHT[case]
    assert note in reading(delimited(rows_of(text)), kind)[1]


def test_a_workbooks_own_cells():
    converted = half_converted(lambda day: day.to_pydatetime())
    assert reading(workbook([["date", "A"], *([converted(day), i + 0.5] for i, day in enumerate(DAYS))]))[0] == COUNTING
    months = [["date", "A"], [2011.09, 1], [2011.1, 2]]
    assert list(reading(workbook(months))[0]["A"]) == ["2011-09-30", "2011-10-31"]
    quotes = [["time", "A"], [dt.datetime(2021, 3, 15, 17), 2], [dt.datetime(2021, 3, 15, 9), 1]]
    assert reading(workbook(quotes), duplicates="last")[0] == {"A": {MON: 2}}


def test_billions_are_no_flag():
    assert read_cells(f"date,A\n{MON},1.5 bn\n{TUE},2\n")["text"].dropna().tolist() == ["1.5 bn"]


@pytest.mark.parametrize(
    "text",
    [
        f"time,A|{TUE} 17:00,4|{TUE} 09:00,3|{MON} 17:00,2|{MON} 09:00,1",
        "time,A|3/16/2021 4:00 PM,4|3/16/2021 9:00 AM,3|3/15/2021 9:00 AM,1|3/15/2021 1:00 PM,2",
        "Datum,Uhrzeit,A|16.03.2021,17:00,4|16.03.2021,9:00,3|15.03.2021,17:00,2",
        f"date,A|{TUE},4|{TUE},3|{MON},2|{MON},1",
    ],
)
def test_the_last_quote_of_a_day_is_the_latest(text):
    assert reading(delimited(rows_of(text)), duplicates="last")[0] == {"A": {MON: 2, TUE: 4}}


WEEKS = pd.date_range("2021-01-01", periods=3, freq="7D")
WEEKLY = {"A": {"2021-01-01": 0.5, "2021-01-08": 1.5, "2021-01-15": 2.5}}
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
# The rows, the kind, the place that is quoted, and the reading that one of the offered options gives.
REFUSED = {
    "day or month": ("date,A|01/02/2021,1", "cds", r"'01/02/2021' \(file row 2, column 1", {"A": {"2021-02-01": 1}}),
    "day or month in one of two tables": (
        "date,A,Datum,B|03/15/2021,1,01.03.2021,2",
        "cds",
        r"'01.03.2021' \(file row 2, column 3",
        {"A": {MON: 1}, "B": {"2021-03-01": 2}},
    ),
    "year or day": ("date,A|21.03.15,1|21.03.16,2", "cds", r"'21.03.15' \(file row 2", {"A": {MON: 1, TUE: 2}}),
    "digits alone": ("date,A|210315,1|210316,2", "cds", "row 2 reads '210315", {"A": {MON: 1, TUE: 2}}),
    "digits that begin like months": (
        "date,A|200110,1|200111,2|200112,3|200113,4",
        "cds",
        "row 5, column 1: '200113'",
        {"A": {f"2020-01-{10 + i}": 1 + i for i in range(4)}},
    ),
    "stata or r": (dated(since("1970-01-01"), WEEKS), "cds", r"'18628' \(file row 2, column 1", WEEKLY),
    "month or quarter": (
        "date,A|2011.1,1|2011.2,2",
        "cds",
        r"'2011.1' \(file row 2",
        {"A": {"2011-01-31": 1, "2011-02-28": 2}},
    ),
    "swapped or not": (
        "date,A|2021-03-04,1|13/09/2021,2|2021-05-06,3",
        "cds",
        r"'2021-03-04' \(file row 2",
        {"A": {"2021-04-03": 1, "2021-06-05": 3, "2021-09-13": 2}},
    ),
    "thousands or decimals": (
        f"date,A|{MON},987|{TUE},1.012",
        "price",
        r"'1.012' \(file row 3, column 2",
        {"A": {MON: 987, TUE: 1012}},
    ),
    "unlike long tables": (
        f"date,id,bp,,date,id,volume|{MON},A,1,,{TUE},A,5",
        "cds",
        "row 2, column 5",
        {"A": {TUE: 5}},
    ),
    "a second table below": (f"date,A,B|{MON},1,2|date,B,A|{TUE},2,1", "cds", "row 3", {"A": {MON: 1}, "B": {MON: 2}}),
    "a column per month": (
        f"Year,{MONTHS}|2020{',1' * 12}",
        "cds",
        "row 1",
        {m: {"2020-12-31": 1} for m in MONTHS.split(",")},
    ),
    "two ratings": (f"Issuer,Date,Last,Actual|X,{MON},AA,A", "rating", "columns: 3, 4", {"X": {MON: "A"}}),
    "two agencies": (
        f"Issuer,Date,Agency,Rating|X,{MON},S&P,AA|X,{TUE},Fitch,A",
        "rating",
        "S&P, Fitch",
        {"X": {MON: "AA"}},
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_quotes_the_place_and_its_options_work_when_pasted(case):
    text, kind, place, expected = REFUSED[case]
    content = delimited(rows_of(text))
    with pytest.raises(SourceError, match=place) as refusal:
        reading(content, kind)
    assert expected in [reading(content, kind, **option)[0] for option in offered(refusal.value)]


@pytest.mark.parametrize(
    "layout",
    ["date,A,B|{0},1.2%,{2}|{1},1.3%,125 bp", "date,ticker,spread|{0},A,1.2%|{0},B,{2}|{1},A,1.3%|{1},B,125 bp"],
)
def test_series_may_differ_in_their_units_but_one_series_may_not(layout):
    alike, mixed = (delimited(rows_of(layout.format(MON, TUE, first))) for first in ("120bp", "1.20%"))
    assert reading(alike)[0] == {"A": {MON: 1.2, TUE: 1.3}, "B": {MON: 120, TUE: 125}}
    with pytest.raises(SourceError, match=r"B is in percent at file row .*: 1.2\), and in basis points at .*: 125\)"):
        reading(mixed)
    assert list(reading(mixed, select=["A"])[0]) == ["A"] and reading(mixed, start=TUE)[0]["B"] == {TUE: 125}


@pytest.mark.parametrize(
    ("table", "given"),
    [
        (ReadingOptions, {"kind": "cds", "scale": 0}),
        (ReadingOptions, {"kind": "cds", "scale": {"A": 100, "B": 0}}),
        (Derivation, {"average": ["s.A"], "scale": 0}),
    ],
)
def test_a_scale_of_zero_is_refused(table, given):
    with pytest.raises(ConfigError, match="scale: 0 would turn every value into 0"):
        parse(table, given, "sources.s")


def test_scale_excuses_two_units_only_if_it_makes_them_one():
    joined = f"date,old,new,other\n{MON},1.2%,,5\n{TUE},,125 bp,6\n"
    assert reading(joined, rename={"old": "new"}, scale={"old": 100.0})[0]["new"] == {MON: 120, TUE: 125}
    for scale in ({"other": 2.0}, {"old": 10.0}):
        with pytest.raises(SourceError, match=r"new is in percent at .* and in basis points at"):
            reading(joined, rename={"old": "new"}, scale=scale)
    three = f"date,a,b,new\n2020-01-01,1.2%,,\n{MON},,1.3%,\n{TUE},,,125 bp\n"
    with pytest.raises(SourceError, match=r"new is in percent at file row 3, .* and in basis points at file row 4"):
        reading(three, rename={"a": "new", "b": "new"}, scale={"a": 100.0})
    with pytest.raises(SourceError, match=r"A is in percent at .* and in basis points at"):
        reading(f"date,A\n{MON},1.2%\n{TUE},125 bp\n", scale={"A": 100.0})


@pytest.mark.parametrize(("kind", "later", "earlier"), [("cds", "101", "100"), ("rating", "BBB", "A")])
def test_a_file_runs_newest_first_though_no_series_has_two_dates(kind, later, earlier):
    last, first = f"2021-03-03,Xenon,{later}", f"2021-03-03,Xenon,{earlier}"
    b, y, z = (f"2021-03-0{day},{name},{earlier}" for day, name in ((1, "Boron"), (2, "Yttrium"), (1, "Zinc")))
    last_year = [f"2020-06-0{day},{name},{earlier}" for day, name in ((3, "Iron"), (2, "Tin"), (1, "Lead"))]

    def last_of_x(*files):
        contents = [(f"file {n}", "\n".join(["date,name,value", *rows]).encode()) for n, rows in enumerate(files)]
        cells = from_contents(contents, ReadingOptions(kind=kind, duplicates="last")).read().cells
        return cells.loc[cells["name"] == "Xenon", "value"].iloc[-1]

    expected = last_of_x([last, y, b])
    assert last_of_x([last, first, y, b]) == last_of_x([b, y, first, last]) == expected
    assert last_of_x(last_year, [last, first, y, b]) == expected
    assert last_of_x([first, last, y, z]) == expected  # sorted by name
    assert last_of_x([first, last], [y], [b]) == expected  # no file has two dates


def test_two_files_may_not_give_one_series_in_two_units():
    files = {"old": f"date,A\n{MON},1.2%\n", "plain": "date,A\n2020-01-01,1.1\n", "new": f"date,A\n{TUE},125 bp\n"}
    delivery = from_contents([(name, text.encode()) for name, text in files.items()], ReadingOptions(kind="spread"))
    with pytest.raises(SourceError, match=r"A is in percent at old .* basis points at new"):
        delivery.read()


def test_rows_with_unreadable_dates_are_no_footer():
    with pytest.raises(SourceError, match=r"row 4, column 1: '1 Ekim 2021' is not a date"):
        reading("date,A\n29 Sep 2021,1\n30 Sep 2021,2\n1 Ekim 2021,3\n")


@pytest.mark.parametrize("other", ["SOCIÉTÉ SA", "Socie\u0301te\u0301 SA", "Société ＳＡ", "Société SA."])
def test_spellings_of_a_name_are_joined_unless_their_values_differ(other):
    text = f"date,name,bp\n{MON},Société SA,1\n{TUE},Société SA,2\n{{}},{other},3\n"
    series, notes = reading(text.format(WED))
    assert series == {"Société SA": {MON: 1, TUE: 2, WED: 3}} and "were joined" in notes
    series, notes = reading(text.format(TUE))
    assert series == {"Société SA": {MON: 1, TUE: 2}, other: {TUE: 3}} and "stay apart" in notes


def test_a_later_delivery_continues_the_stored_series_from_a_path_with_backslashes(tmp_path):
    (tmp_path / "in").mkdir()
    loader = Loader(tmp_path)
    config = "[sources.s]\nkind = 'price'\npath = 'in\\px*.csv'\nstale_after = 0\n"
    loader.load(config, **{"in/px": f"date,ticker,prc\n{MON},Bank,1\n{MON},ab,5\n{MON},OLD,8\n"})
    later = f"date,ticker,prc\n{MON},BANK.,1\n{TUE},BANK.,2\n{MON},AB,6\n"
    notes = " ".join(loader.load(config, **{"in/px": later}).warnings)
    assert "'BANK.' to 'Bank'" in notes and "stay apart: 'AB' and 'ab'" in notes
    loader.load(config, **{"in/px": f"date,permno,ticker,prc\n{MON},10001,OLD,8\n{TUE},10001,NEW,9\n"})
    assert [loader.values(f"s.{name}") for name in ("Bank", "ab", "AB", "OLD")] == [[1, 2], [5], [6], [8, 9]]
