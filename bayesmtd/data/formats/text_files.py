"""Delimited text as rows of trimmed cells."""

import codecs
import csv
import io
import re
import threading
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from bayesmtd.data.formats.files import File
from bayesmtd.data.formats.grids import Grid, Row, has_names
from bayesmtd.data.number_formats import parse_number
from bayesmtd.errors import DataError, warn

_LINES_TO_SNIFF = 200
_CSV_LOCK = threading.Lock()
_NUMBER_WITH_COMMAS = re.compile(r"\W{0,2}\d[\d.,\s]*([eE][+-]?\d+)?\W{0,2}")
# How exports keep a spreadsheet from taking text as a formula, or a code as a number.
_GUARD = re.compile(r"""^'[\s\x00-\x1f]*(?=[=+\-@\uff1d\uff0b\uff0d\uff20][\s\S])|^="(.*)"$""")
_REMEDY = "Name its encoding, such as encoding='cp1252' or 'utf-16-le', or save it as UTF-8."


def decoded(file: File, encoding: str | None) -> str:
    text = re.sub(r"\r{1,2}\n|\r", "\n", _decode(file, encoding))
    return re.sub(r"\A\s*```\w*$|^```\s*\Z", "", text, flags=re.MULTILINE) if "```" in text else text


def split_text(file: File, text: str, decimal: str | None, sep: str | None, wanted: Collection[str]) -> Grid:
    """``sep`` parts the states within a cell, and so parts the cells only if nothing else can."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return Grid(_split(file, text, declared[1])[1:], declared[1])
    text = _without_comments(text, decimal, wanted)
    separator = _separator(text, decimal) if sep is None else _separator_beside(sep, text, wanted)
    if separator == " ":
        text = re.sub(r"^ +| +$", "", text.replace("\t", " "), flags=re.MULTILINE)
    return Grid(_split(file, text, separator or "\0"), separator)


def _without_comments(text: str, decimal: str | None, wanted: Collection[str]) -> str:
    """Empty the opening comments, but for those that could name the columns."""
    opening = re.match(r"(?:#(?:[ #].*)?\n|\n)+", text)
    if not opening or "#" not in opening[0] or not (body := text[opening.end() :]).strip():
        return text
    lines, separator = opening[0].split("\n"), _separator(body, decimal)
    comments = [line for line in lines if line]

    def cells(line: str) -> list[str]:
        return line.split() if separator == " " else next(csv.reader([line[:100_000]], delimiter=separator or "\0"), [])

    def is_header(line: str) -> bool:
        own = line.lstrip("# ")
        if wanted and has_names((0, cells(own)), wanted):
            return True
        if separator:
            return len(cells(own)) == len(cells(body.partition("\n")[0])) or len(cells(line)) > len(cells(own)) > 1
        is_short = re.fullmatch(r"[^\s:,;=]+( [^\s:,;=]+){0,2}" if len(comments) == 1 else r"[^\s:,;=]+", own)
        return bool(is_short) and line == comments[-1]

    kept = [line if is_header(line) else "" for line in lines]
    if separator == " ":
        kept = [line.lstrip("# ") for line in kept]
    return "\n".join(kept) + body


def _separator_beside(sep: str, text: str, wanted: Collection[str]) -> str | None:
    sample = re.sub(r"\([^()\n]*, *\d+\)", "r", text[:200_000])
    # Spaces around ``sep`` align no columns.
    inner = re.escape(sep.strip()) if sep.strip() else " " if sep == " " else re.escape(sep)
    others = re.sub(rf" *{inner} *", "x", sample) if sep else sample
    found = _separator(others, None)
    return found or (_separator(sample, None) if len(wanted) > 1 or re.search(r'.[,;\t| ]"', sample) else None)


def _decode(file: File, encoding: str | None) -> str:
    content = file.read()
    try:
        text = content.decode(encoding or _unicode_form(content))
    except LookupError:
        raise DataError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'cp1252' or 'utf-16'.") from None
    except UnicodeDecodeError as error:
        line, text = content.count(b"\n", 0, error.start) + 1, content.decode("cp1252", errors="replace")
        if encoding or error.encoding != "utf-8" or re.search("[\0-\b\ufffd]", text):
            raise DataError(f"{file}, line {line}: the file is not {encoding or 'UTF-8'} text. {_REMEDY}") from None
        warn(
            f"{file} is not UTF-8 (line {line}), and was read as Western Windows text. If labels look wrong: {_REMEDY}"
        )
    if text.strip("\0").count("\0") > len(text) / 10:
        raise DataError(f"{file} is not {encoding or 'UTF-8'} text. {_REMEDY}")
    # Byte-order marks, padding, and the end-of-file mark of old Windows programs.
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\0\x1a]", "", text))


def _unicode_form(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[:200:2], content[1:200:2]
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-16-le" if odd.count(0) > len(odd) / 2 > even.count(0) else "utf-8"


def _separator(text: str, decimal: str | None) -> str | None:
    """The separator that splits the most lines. A comma between digits counts only if nothing else does."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", text[:200_000]).split("\n") if line.strip()][:_LINES_TO_SNIFF]
    split = {separator: sum(separator in line.rstrip() for line in lines) for separator in "\t;|,"}
    other = max("\t;|", key=split.__getitem__)
    plain_commas = sum(bool(re.search(r"(?<!\d),|,(?!\d)", line)) for line in lines)
    # Some station files have tabs in their header alone.
    if other == "\t" and 2 * split[other] < len(lines) and not split[","] and _is_aligned(lines):
        return " "
    if split[other] and split[other] >= max(plain_commas, split[","] / 2):
        return other
    if _is_aligned(lines):
        return " "
    numbers = [bool(_NUMBER_WITH_COMMAS.fullmatch(line.strip())) for line in lines]
    above = lines[: numbers.index(True)] if any(numbers) else []
    has_one_name = bool(above) and "," not in above[-1]
    is_one_number = all(
        is_number for is_number, line in zip(numbers, lines, strict=True) if "," in line and line not in above
    )
    if not split[","] or (is_one_number and (has_one_name or (decimal == "," and not above))):
        return None
    return ","


def _is_aligned(lines: list[str]) -> bool:
    """Whether spaces part columns, rather than the words of labels such as ``stage 1``."""
    rows = [line.split() for line in lines if not line.startswith("#")]
    if len(rows) < 3 or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2 or any("," in word for word in rows[0]):
        return False
    numeric = [all(parse_number(cell) is not None for cell in column[1:]) for column in zip(*rows, strict=True)]
    return all(numeric) or (any(numeric) and len(set(lines)) > len(lines) / 2)


@contextmanager
def _cells_up_to(size: int) -> Iterator[None]:
    """A cell may hold a whole sequence. The limit of `csv` is that of the process, and so is put back."""
    with _CSV_LOCK:
        before = csv.field_size_limit(max(csv.field_size_limit(), min(size, 2**31 - 1)))
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _split(file: File, text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    is_guarded = "'" in text or '="' in text
    rows: list[Row] = []
    line = 1
    try:
        with _cells_up_to(len(text)):
            for cells in reader:
                cells = [cell.strip() for cell in cells]
                rows.append((line, [_GUARD.sub(r"\1", cell) for cell in cells] if is_guarded else cells))
                line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{file}, line {line}: {error}. Check for a quote that is not closed.") from None
    if text.count('"') % 2 and line > rows[-1][0] + 1:
        raise DataError(f"{file}, line {rows[-1][0]}: a quote is never closed. Close or remove it.")
    return rows
