"""Small tables in every container, and what they read as."""

import csv
import io
import re
import tomllib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import scipy.io

from spillnet.tasks.config.sources import ReadingOptions
from spillnet.tasks.ingest.deliveries import from_contents
from spillnet.tasks.ingest.profile import in_order

R_FILES = Path(__file__).parents[1] / "ingest" / "r"


def reading(content, kind="spread", **options):
    """{series: {date: value or rating}}, and the notes. No cell may be text, and no date may have two values."""
    content = content.encode() if isinstance(content, str) else content
    batch = from_contents([("file", content)], ReadingOptions(kind=kind, **options)).read()
    cells = in_order(batch.cells, last_wins=options.get("duplicates") == "last")
    assert cells["text"].isna().all() and not cells["conflicts"].any(), cells
    series = {}
    for name, date, value in zip(
        cells["name"], cells["date"], cells["label" if kind == "rating" else "value"], strict=True
    ):
        series.setdefault(name, {})[f"{date:%Y-%m-%d}"] = value
    return series, " ".join(batch.notes)


def offered(message):
    """Each option that a message spells out, parsed as it would be if pasted into spillnet.toml."""
    found = re.findall(r'\b[a-z_]+ = (?:"(?:[^"\\]|\\.)*"|true|false|\d+|\[.*?\]|\{.*?\})', str(message))
    return [tomllib.loads(option) for option in found]


def delimited(rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue()


def workbook(rows, **other_sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, own in {"Data": rows, **other_sheets}.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def stata(frame, **options):
    frame.to_stata(buffer := io.BytesIO(), write_index=False, **{"version": 118} | options)
    return buffer.getvalue()


def matlab(variables, **options):
    scipy.io.savemat(buffer := io.BytesIO(), variables, oned_as="column", **options)
    return buffer.getvalue()


def matlab_73(variables, also=lambda file: None):
    """As MATLAB lays it out: arrays transposed, texts as UTF-16, and cells as references."""

    def add(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for item in value.items():
                add(node, *item)
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]),
                "char",
            )
        elif value.dtype == object:
            cells = [add(file.require_group("#refs#"), f"{name}{i}", cell).ref for i, cell in enumerate(value)]
            node, kind = group.create_dataset(name, data=np.array([cells], dtype=h5py.ref_dtype)), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value.T)), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for item in variables.items():
            add(file, *item)
        also(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + buffer.getvalue()[128:]
