"""R, Stata and MATLAB files. R itself wrote those in r/, by the script there."""

import h5py
import numpy as np
import pandas as pd
import pytest

from spillnet.tasks.errors import SourceError
from spillnet.tasks.ingest.files import limits
from support.files import R_FILES, matlab, matlab_73, offered, reading, stata

DAYS = ["2021-03-01", "2021-03-02", "2021-03-03"]
MONTHS = ["2020-11-30", "2020-12-31", "2021-01-31"]
VALUES = np.array([[1.234, 4.5], [np.nan, 5.5], [3, 6.5]])
NAMES = np.array(["ARV", "Société"], dtype=object)
FRAME = pd.DataFrame({"date": pd.to_datetime(DAYS), **dict(zip(NAMES, VALUES.T, strict=True))})
DATENUMS = np.array([738216.0, 738217, 738218])
VARIABLES = {"dates": DATENUMS, "prices": VALUES, "names": NAMES}


def expected(days=DAYS):
    return {"ARV": {days[0]: 1.234, days[2]: 3}, "Société": dict(zip(days, [4.5, 5.5, 6.5], strict=True))}


def r_file(name):
    return (R_FILES / name).read_bytes()


@pytest.mark.parametrize("name", ["frame.rds", "frame_xz.rds", "frame_ascii.rds"])
def test_an_r_data_frame(name):
    assert reading(r_file(name))[0] == expected()


@pytest.mark.parametrize(
    "name",
    [
        "long",
        "tokyo",
        "parsed",
        "named_rows",
        "zoo",
        "xts_dates",
        "xts_berlin",
        "nested$frame",
        "monthly",
        "zoo_months",
    ],
)
def test_the_objects_of_an_r_workspace(name):
    assert reading(r_file("workspace.RData"), sheet=name)[0] == expected(MONTHS if "month" in name else DAYS)


def test_r_code_is_never_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert reading(r_file("with_function.RData"))[0] == expected()
    with pytest.raises(SourceError, match="Save the table alone"):
        reading(r_file("with_promise.RData"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_in_single_precision_with_labelled_names(version):
    long = FRAME.melt("date", var_name="firm").astype({"firm": "category", "value": "float32"})
    assert reading(stata(long, version=version, convert_dates={"date": "td"}))[0] == expected()


@pytest.mark.parametrize(
    ("unit", "days"),
    [("tc", DAYS), ("tm", MONTHS), ("tq", ["2020-09-30", "2020-12-31", "2021-03-31"])],
)
def test_a_stata_period_is_dated_by_its_last_day(unit, days):
    assert reading(stata(FRAME.assign(date=pd.to_datetime(days)), convert_dates={"date": unit}))[0] == expected(days)


@pytest.mark.parametrize("write", [matlab, matlab_73])
@pytest.mark.parametrize(
    "variables",
    [
        VARIABLES,
        {"panel": VARIABLES},
        VARIABLES | {"prices": VALUES.T},
        VARIABLES | {"dates": np.array(DAYS, dtype=object)},
        {"data": np.column_stack([DATENUMS, VALUES]), "names": NAMES},
    ],
    ids=["plain", "struct", "a row per firm", "dates as text", "dates in the matrix"],
)
def test_matlab(write, variables):
    assert reading(write(variables))[0] == expected()


@pytest.mark.parametrize(
    "content",
    [
        r_file("workspace.RData"),
        matlab(VARIABLES | {"volumes": 2 * VALUES}, do_compression=True),
        matlab_73(VARIABLES | {"settlement": DATENUMS + 2}),
    ],
    ids=["objects", "matrices", "dates"],
)
def test_a_choice_among_variables_is_left_to_the_user(content):
    with pytest.raises(SourceError, match="Choose one") as refusal:
        reading(content)
    assert reading(content, **offered(refusal.value)[0])[0] == expected()


def test_a_matlab_file_cannot_make_us_read_another(tmp_path):
    def link(file):
        file["other"] = h5py.ExternalLink(tmp_path / "other.h5", "/")

    def store(file):
        data = file.create_dataset("other", (2, 3), float, external=[(str(tmp_path / "other.bin"), 0, 48)])
        data.attrs["MATLAB_class"] = np.bytes_("double")

    for also in (link, store):
        with pytest.raises(SourceError, match="not followed"):
            reading(matlab_73(VARIABLES, also))


def test_the_limits_hold(monkeypatch):
    def vast(file):
        file.create_dataset("vast", (10**6, 10**6), float, chunks=(9, 9)).attrs["MATLAB_class"] = np.bytes_("double")

    for declared in (r_file("sequence.rds"), matlab_73(VARIABLES, vast)):
        with pytest.raises(SourceError, match="cells, and the limit is 100,000,000"):
            reading(declared)
    monkeypatch.setattr(limits, "MOST_BYTES", 1 << 20)
    with pytest.raises(SourceError, match="unzips to more than the limit"):
        reading(matlab({"zeros": np.zeros((600, 600))}, do_compression=True))
    monkeypatch.setattr(limits, "MOST_CELLS", 8)
    for content in (r_file("frame.rds"), stata(FRAME), matlab(VARIABLES), matlab_73(VARIABLES)):
        with pytest.raises(SourceError, match="the limit is 8"):
            reading(content)
