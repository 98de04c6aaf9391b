"""Reads cut and damaged files of every format, with a cap on time and memory: python -m support.damage COUNT SEED."""

import gzip
import io
import random
import resource
import signal
import sys
import zipfile
from collections import Counter

import numpy as np
import pandas as pd

from spillnet.tasks.errors import SourceError
from support.files import R_FILES, matlab, matlab_73, stata, workbook
from support.loading import read_cells

MOST_SECONDS = 5  # of CPU, for one file
MOST_GROWTH = 500 << 20  # bytes, over the whole run
PIECES = [b'"', b"\n", b",", b";", b"\x00", b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"9" * 30, b"1e999", b"-", b"."]


def samples():
    """Each with its kind. R's are unzipped, or a checksum would catch every change."""
    days = pd.bdate_range("2021-03-01", periods=12)
    frame = pd.DataFrame({"date": days, "A": np.arange(12) + 0.5, "B": 1234.25})
    variables = {"dates": 738216.0 + np.arange(12), "x": np.ones((12, 2)), "names": np.array(["A", "B"], dtype=object)}
    texts = {
        "wide": frame.to_csv(index=False),
        "german": frame.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%y"),
        "long": frame.melt("date", var_name="ticker").to_csv(),
        "transposed": frame.set_index("date").T.to_csv(),
        "paired": "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n"
        + "22340,1,,2011.09,2\n22341,1,,2011.1,3\n22342,1,,2011.11,3\n",
        "parts": "year,month,day,time,A\n2021,3,1,9:00,1\n2021,3,1,17:00,2\n2021,3,2,9:00,3\n",
        "side by side": "date,id,x,date,id,x\n2021-03-01,A,1,2021-03-02,B,2\n2021-03-02,A,1,2021-03-03,B,2\n",
    }
    found = {name: (text.encode(), "cds") for name, text in texts.items()}
    found["crsp"] = b"PERMNO,date,TICKER,PRC,RET\n10001,20210315,A,-5.5,C\n10001,20210316,B,6,-66\n", "price"
    found["ratings"] = b"Issuer,Date,From,To,Local\nX,2021-03-15,AA,A,A\nY,2021-03-16,A,B,B\n", "rating"
    found["entities"] = b"ticker,country,size\nA,DE,1.5\nB,FR,2\n", "entities"
    found["claims"] = b"L_REP_CTY,L_CP_COUNTRY,2020-Q1,2020-Q2\nDE,FR,1,2\nFR,DE,3,4\n", "claims"
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as members:
        members.writestr("a.csv", texts["wide"])
    binary = {
        "zip": archive.getvalue(),
        "xlsx": workbook([list(frame), *frame.itertuples(index=False)]),
        "parquet": frame.to_parquet(),
        "rds": gzip.decompress((R_FILES / "frame.rds").read_bytes()),
        "rds as text": (R_FILES / "frame_ascii.rds").read_bytes(),
        "rdata": gzip.decompress((R_FILES / "workspace.RData").read_bytes()),
        "stata": stata(frame, convert_dates={"date": "td"}),
        "old stata": stata(frame, version=114),
        "matlab": matlab({"panel": variables}),
        "matlab 7.3": matlab_73(variables),
    }
    return found | {name: (content, "cds") for name, content in binary.items()}


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(content) + 1)
        piece = chance.choice([*PIECES, chance.randbytes(1)])
        content = chance.choice(
            [
                content[:at],
                content[:at] + piece + content[at:],
                content[:at] + content[at + chance.randint(1, 12) :],
                *[content[:at] + piece + content[at + len(piece) :]] * 2,
                *[content[:at] + chance.randbytes(1) + content[at + 1 :]] * 2,
            ]
        )
    return content


def main(count, seed):
    """A traceback, a crash or the timer ends the process, and the last line printed names the file."""
    chance = random.Random(seed)
    whole = samples()
    for name, (content, kind) in whole.items():  # loads the libraries, too
        assert name == "paired" or len(read_cells(content, kind=kind, sheet="zoo" if name == "rdata" else None)), name
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, 4 << 30))
    outcomes = Counter()
    for number in range(count):
        name = list(whole)[number % len(whole)]
        content, kind = whole[name]
        print(number, name, flush=True)
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            sheet = chance.choice(["zoo", "xts_berlin", "monthly", "long"]) if name == "rdata" else None
            read_cells(damaged(content, chance), kind=kind, sheet=sheet, duplicates="last")
            outcomes["read"] += 1
        except SourceError:
            outcomes["refused"] += 1
        assert (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) << 10 < MOST_GROWTH
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(outcomes["read"], "read,", outcomes["refused"], "refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
