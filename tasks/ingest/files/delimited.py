"""Text files: their encoding, line endings and delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ...config.sources import ReadingOptions
from ...errors import SourceError
from .dates import is_date
from .grid import Grid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
# A comma comes last, since it also marks decimals and thousands.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_SAMPLE_LINES = 300
_CHUNK = 1 << 24  # characters split at a time


def read_delimited(content: bytes, name: str, options: ReadingOptions) -> Grid:
    text, encoding, guessed = _decode(content, name, options.encoding)
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    text = text.rstrip("\x1a\x00")
    if not text or text.isspace():
        raise SourceError(f"{name} is empty.")
    if "\x00" in text:
        raise SourceError(
            f"{name} is not text, a workbook, Parquet, an R, Stata or MATLAB file, or an archive. Export it as CSV."
        )
    if re.match(r"\s*<(!doctype|html|\?xml|head|body|table|script)", text, re.IGNORECASE):
        raise SourceError(f"{name} is a web page or XML, not a table. Open it, and save the data as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = options.delimiter or (declared[1] if declared else _sniff(text))
    grid = Grid.of(name, _rows(text, delimiter, name))
    grid.delimiter, grid.cut_off = delimiter, not text.endswith("\n")
    grid.facts["format"] = f"text, {encoding}, {_DELIMITERS.get(delimiter, repr(delimiter))}-separated"
    if guessed:
        grid.notes.append(f"{name} is not UTF-8 and was read as {encoding}. If names look wrong, set `encoding`.")
    return grid


def _decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str, bool]:
    encoding = next((marked for mark, marked in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and (start := content[:400]).count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8"), (encoding or "utf-8").removesuffix("-sig"), False
    except UnicodeDecodeError as error:
        # Accents that are valid UTF-8 show that it is the odd byte that is wrong.
        lenient = content.decode(errors="replace")
        if encoding or len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
            encoding = (encoding or "utf-8").removesuffix("-sig")
            line = content.count(b"\n", 0, error.start) + 1
            raise SourceError(
                f"{name} is not {encoding} at line {line}. Correct `encoding`, or save it again."
            ) from None
    encoding = _code_page(content)
    return content.decode(encoding, errors="replace"), encoding, True


def _code_page(content: bytes) -> str:
    """A few accented names are too little to detect from, so Western Europe's is preferred where it fits."""
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,60}", content[: 1 << 20])[:500])
    western = words.decode("cp1252", errors="replace")
    if not re.search(r"[^\x00-\x7f]{4}|\ufffd|[A-Za-z][\u2000-\u2018\u201a-\u2122¡-¿ƒˆ˜][a-z]", western):
        return "cp1252"
    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gb18030", "cp949"]
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"


def _sniff(text: str) -> str:
    """The delimiter that sets dates apart on most lines, or else splits most lines alike.

    Dialect sniffers go by consistency alone, and so take decimal commas or a title for the structure.
    """
    lines = text[: 1 << 21].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if len(row) > 1]
        except csv.Error:
            return 0, 0
        dated = sum(any(is_date(cell.strip()) for cell in row[:20]) for row in rows)
        return dated if 2 * dated >= len(rows) else 0, max(Counter(map(len, rows)).values(), default=0)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    dated, alike = max(scores.values())[0], max(alike for _, alike in scores.values())
    return next(d for d, own in scores.items() if (own[0] == dated if dated else own[1] >= 0.9 * alike))


def _rows(text: str, delimiter: str, name: str) -> Iterator[pa.Array]:
    """Often only the header is quoted, and lines without quotes split many times faster."""
    start = (text.find("\n", text.rfind('"')) + 1 or len(text)) if '"' in text else 0
    if text.count('"', 0, start) % 2:  # one may be open, and swallow the rest
        start = len(text)
    yield from _quoted_rows(text[:start], delimiter, name)
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        lines = pc.split_pattern(pa.array([text[start:end]], pa.large_string()), "\n").flatten()
        yield pc.split_pattern(lines, delimiter)
        start = end + 1


def _quoted_rows(text: str, delimiter: str, name: str) -> Iterator[pa.Array]:
    def records() -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")
        reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
        unclosed = "{} has a quotation mark on line {} that is not closed. Remove it, or close it."
        try:
            for row in reader:
                # A name may take two lines, but a cell that holds whole rows has swallowed them.
                if reader.line_num > line + 1 and any(_holds_rows(cell, delimiter) for cell in row):
                    raise SourceError(unclosed.format(name, line + 1))
                line = reader.line_num
                yield row
        except csv.Error:
            raise SourceError(unclosed.format(name, line + 1)) from None

    rows = records()
    while chunk := list(itertools.islice(rows, 2000)):
        yield pa.array(chunk, pa.list_(pa.string()))


def _holds_rows(cell: str, delimiter: str) -> bool:
    later = [line.split(delimiter) for line in cell.split("\n")[1:4]]
    return any(len(parts) > 1 and any(is_date(part.strip()) for part in parts) for parts in later)
