"""Delimited text files as tables of trimmed text, indexed by line number."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from pathlib import Path

import pandas as pd

from bayesmtd.data.cells import is_missing_mark, parse_number
from bayesmtd.errors import DataError, counted, show, warn

type Row = tuple[int, list[str]]

_SEPARATORS = (",", "\t", ";", "|")
_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "a netCDF or HDF5 file",
}
_LINES_TO_SNIFF = 200
# With this many lines for each distinct value, a word that occurs once is suspect.
_LINES_TO_EXPECT_REPEATS = 8


def read_text_table(path: Path, encoding: str | None) -> pd.DataFrame:
    """Read a file. Without a header, its columns are numbered from 0.

    An empty line in a one-column file is an empty cell; elsewhere it is skipped.
    """
    text = _decode(path, _read_bytes(path), encoding)
    if text.startswith(">") and re.search(r"^[A-Za-z]{20,}\s*$", text, flags=re.MULTILINE):
        raise _other_format(path, "a FASTA file")
    declared = re.match(r"sep=(.)\r?\n", text)
    rows = _split(path, text, declared[1] if declared else _separator(text))[bool(declared) :]
    rows = _trim(path, rows)

    header = rows[0][1]
    if _is_header(header, rows[1:]):
        names: list[str] | list[int] = header
        rows = rows[1:]
        for line, cells in rows:
            if any(cells[len(header) :]):
                raise DataError(
                    f"{path}, line {line}: {counted(len(cells), 'cell')} under a header of {len(header)}. "
                    "Put quotes around a label that contains the separator."
                )
    else:
        names = list(range(max(len(cells) for _, cells in rows)))
    width = len(names)
    table = pd.DataFrame(
        [cells[:width] + [""] * (width - len(cells)) for _, cells in rows],
        index=pd.Index([line for line, _ in rows], name="line"),
        columns=names,
        dtype=object,
    )
    if width == 1:
        _report_odd_lines(path, table.iloc[:, 0])
        return table
    filled = (table != "").to_numpy()
    unnamed = [name == "" for name in names]
    return table.iloc[filled.any(axis=1), filled.any(axis=0) | ~pd.Index(unnamed)]


def _report_odd_lines(path: Path, cells: pd.Series) -> None:
    """In a file of one column, nothing else tells a stray line from a value."""
    if (empty := cells.index[cells == ""]).size:
        warn(f"{path}: {counted(len(empty), 'empty line')} taken as missing, the first at line {empty[0]}.")
    seen = cells[cells != ""].value_counts()
    words = [text for text in seen.index[seen == 1] if parse_number(text) is None and not is_missing_mark(text)]
    once = cells[cells.isin(words)]
    if len(once) and len(cells) >= _LINES_TO_EXPECT_REPEATS * len(seen):
        warn(
            f"{path}, line {once.index[0]}: {show(once.iloc[0])} occurs only once, and counts as a state. "
            "Remove it if it is a title or a slip."
        )


def _other_format(path: Path, kind: str) -> DataError:
    return DataError(
        f"{path} looks like {kind}, not delimited text. Save it as CSV, or load it yourself and pass the "
        "DataFrame or list."
    )


def _read_bytes(path: Path) -> bytes:
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except FileNotFoundError:
        raise DataError(
            f"There is no file {show(str(path)[:200])}. A string is always taken as a path; "
            "pass a list for the values themselves."
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"Cannot read {str(path)[:200]}: {getattr(error, 'strerror', '') or error}.") from None
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise _other_format(path, kind)
    return content


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    if encoding is None:
        encoding = "utf-8"
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
    remedy = "Name its encoding, such as encoding='cp1252' or 'utf-16-le', or save it as UTF-8."
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'cp1252' or 'utf-16'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(f"{path}, line {line}: the file is not {encoding} text. {remedy}") from None
    if "\0" in text:
        raise DataError(f"{path} is not {encoding} text. {remedy}")
    # A byte-order mark, and the end-of-file mark of old Windows programs.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _separator(text: str) -> str:
    """The separator that splits the most lines, and splits them most evenly."""
    lines = [line for line in text[:200_000].splitlines()[:_LINES_TO_SNIFF] if line.strip()]

    def merit(separator: str) -> tuple[int, int]:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        del widths[0]
        return widths.total(), max(widths.values(), default=0)

    return max(_SEPARATORS, key=merit)


def _split(path: Path, text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{path}, line {line}: {error}. Check for a quote that is not closed.") from None
    if text.count('"') % 2 and line > rows[-1][0] + 1:
        raise DataError(f"{path}, line {rows[-1][0]}: a quote is never closed. Close or remove it.")
    return rows


def _trim(path: Path, rows: list[Row]) -> list[Row]:
    """Drop empty lines at both ends, and a title above the table."""
    filled = [i for i, (_, cells) in enumerate(rows) if any(cells)]
    if not filled:
        raise DataError(f"{path} is empty. It needs one row for each time step.")
    start = filled[0]
    for i in filled[:10]:
        cells = rows[i][1]
        if sum(map(bool, cells)) > 1:
            # A title is a lone cell that is no value of the table below it.
            titles = {rows[j][1][0] for j in filled[: filled.index(i)]} - {""}
            if titles and titles.isdisjoint(cell for _, cells in rows[i:] for cell in cells):
                warn(f"{path}: the text above line {rows[i][0]} was skipped as a title.")
                start = i
            break
    return rows[start : filled[-1] + 1]


def _is_header(first: list[str], rest: list[Row]) -> bool:
    """Whether the first row names the columns, rather than holding values."""
    named = [cell for cell in first if not is_missing_mark(cell)]
    if len(first) == 1 and (not named or parse_number(named[0]) is not None):
        return False
    unseen = set(named)
    for _, cells in rest:
        unseen.difference_update(cells)
        if not unseen:
            return False
    if len(set(named)) < len(named) and len(unseen) < len(set(named)):
        return False
    numbers = [parse_number(cell) for cell in named]
    if None in numbers:
        return True
    # A row of numbers is a header only if it could be times, such as years, and none of it is a value.
    return len(unseen) == len(named) > 2 and numbers == sorted(numbers, key=lambda number: number or 0)
