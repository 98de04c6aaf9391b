"""A random panel, written in a random way, reads back exactly or is refused with an option that settles it."""

import gzip
import os

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from spillnet.tasks.errors import SourceError
from support.files import delimited, offered, reading, workbook

NAMES = {
    "utf-8": ["ARV", "Société Générale", "三菱UFJ", "Łódź, S.A.", "B;C"],
    "utf-8-sig": ["Сбер", 'The "A" Bank', "005930", "O'Neil"],
    "utf-16": ["Πειραιώς", "ARV US Equity", "DE.10Y"],
    "cp1252": ["Société", "Münchener Rück", "España"],
}
# The delimiter, the decimal mark and the mark of thousands.
LOCALES = [(",", ".", ""), (",", ".", ","), ("\t", ".", ""), ("|", ".", ""), (";", ",", ""), (";", ",", ".")]
LOCALES += [(";", ",", " "), (";", ".", "'"), ("\t", ",", ""), (",", ",", "")]
PATTERNS = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d", "%d-%b-%y"]
PATTERNS += ["%b %d, %Y", "%d %B %Y", "%d%b%Y", "%Y/%m/%d 16:30", "%Y-%m-%dT00:00:00+01:00"]
EPOCHS = {"excel": "1899-12-30", "stata": "1960-01-01", "r": "1970-01-01"}


def wide(names, dates, cells):
    return [["date", *names], *([date, *row] for date, row in zip(dates, cells, strict=True))]


def transposed(names, dates, cells):
    return [["name", *dates], *([name, *row] for name, row in zip(names, cells.T, strict=True))]


def long(names, dates, cells):
    return [["ticker", "date", "value"], *([names[c], dates[r], cell] for (r, c), cell in np.ndenumerate(cells))]


def paired(names, dates, cells):
    """Each series has its own dates, and the later ones begin a row sooner."""
    rows = [[cell for name in names for cell in ("Date", name, "")]]
    for r in range(len(dates)):
        own = [(r + c) % len(dates) for c in range(len(names))]
        rows.append([cell for c, i in enumerate(own) for cell in (dates[i], cells[i, c], "")])
    return rows


@st.composite
def files(draw):
    """The content, its right reading, and the options that describe it truly."""
    pick = lambda choices: draw(st.sampled_from(list(choices)))  # noqa: E731
    encoding = pick(NAMES)
    names = draw(st.lists(st.sampled_from(NAMES[encoding]), min_size=1, max_size=4, unique=True))
    start = pd.Timestamp("1999-01-01") + pd.Timedelta(days=draw(st.integers(0, 8000)))
    days = pd.date_range(start, periods=draw(st.integers(3, 40)), freq=pick(["B", "D", "W-FRI", "ME", "MS"]))
    days = days[:: pick([1, -1])]
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    digits = draw(st.integers(0, 4))
    values = random.normal(pick([0, 3]), 1, (len(days), len(names))) * pick([1, 30, 400, 1e6])
    absent = random.random(values.shape) < pick([0, 0.3])
    absent[0] = False

    delimiter, decimal, thousands = pick(LOCALES)
    marks = str.maketrans({".": decimal, ",": thousands})
    cells = np.array([[f"{value:,.{digits}f}".translate(marks) for value in row] for row in values], dtype=object)
    cells[absent] = pick(["", "NA", "#N/A", "."])
    spelling = pick([*PATTERNS, *EPOCHS])
    dates = (days - pd.Timestamp(EPOCHS[spelling])).days if spelling in EPOCHS else days.strftime(spelling)
    rows = pick([wide, transposed, long, paired])(names, list(dates), cells)
    rows = [["Spreads, as downloaded"], []] * pick([0, 1]) + rows + [[], ["Source: our own"]] * pick([0, 1])
    text = delimited(rows, delimiter).encode(encoding)
    content = pick([lambda: text, lambda: text, lambda: gzip.compress(text)])()
    if thousands != "." and pick([False, False, False, True]):
        content = workbook(rows)

    expected = {
        name: {f"{day:%Y-%m-%d}": float(f"{values[r, c]:.{digits}f}") for r, day in enumerate(days) if not absent[r, c]}
        for c, name in enumerate(names)
    }
    truth = [{"decimal": decimal}, {"date_format": spelling}, {"swapped_dates": False}]
    truth += [{"dayfirst": spelling.startswith("%d")}] if spelling.startswith(("%d", "%m")) else []
    return content, expected, truth


@seed(int(os.environ.get("ROUND_TRIP_SEED", "0")))
@settings(
    max_examples=int(os.environ.get("ROUND_TRIPS", "120")),
    deadline=None,
    database=None,
    phases=[Phase.generate],  # shrinking takes minutes
    suppress_health_check=list(HealthCheck),
)
@given(files())
def test_a_panel_reads_back_exactly_or_its_refusal_offers_the_true_option(file):
    content, expected, truth = file
    options = {}
    while True:
        try:
            assert reading(content, **options)[0] == expected
            return
        except SourceError as refusal:
            true = [option for option in offered(refusal) if option in truth and option.keys() - options.keys()]
            assert true and "ambiguous" in str(refusal), refusal
            options |= true[0]
