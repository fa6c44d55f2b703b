"""One sheet of an Excel or OpenDocument workbook, as the text that a faithful CSV export would hold."""

import datetime
import io
import re
import unicodedata
from collections.abc import Collection
from typing import Any

from bayesmtd.data.formats.files import File
from bayesmtd.data.formats.grids import Grid, Row, has_names
from bayesmtd.data.states import plain
from bayesmtd.errors import DataError, listing, show, warn

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(file: File, sheet: str | int | None, wanted: Collection[str]) -> Grid:
    """By default the first sheet that has the ``wanted`` columns, and is no short note beside a longer table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        if sheet is not None:
            return Grid(_rows(book.get_sheet_by_name(_sheet_name(file, book.sheet_names, sheet))))
        visible = [own.name for own in book.sheets_metadata if own.visible == SheetVisibleEnum.Visible]
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in visible or book.sheet_names}
    except CalamineError as error:
        raise DataError(
            f"{file} is a zip archive, or a workbook that is damaged or has a password ({error}). Unpack it, or save "
            "it again."
        ) from None
    sheets = {name: rows for name, rows in sheets.items() if any(has_names(row, wanted) for row in rows)} or sheets
    sizes = {name: sum(any(cells) for _, cells in rows) for name, rows in sheets.items()}
    first, *others = [name for name, size in sizes.items() if 4 * size >= max(sizes.values())]
    if others and sizes[first]:
        warn(f"{file}: the sheet {show(first)} was read, and not {listing(others)}. Choose one with sheet=.")
    return Grid(sheets[first])


def _sheet_name(file: File, names: list[str], sheet: str | int) -> str:
    matches = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    if not matches:
        raise DataError(f"sheet={sheet!r}: {file} has the sheets {listing(names, 30)}.")
    return matches[0]


def _rows(sheet: Any) -> list[Row]:
    if not sheet.height:
        return []
    (top, left), table = sheet.start, [[_text(value) for value in row] for row in sheet.to_python()]
    # A cell that is merged downwards, as a person's id often is, stands for each of its rows.
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if first >= top and 0 <= column - left < sheet.width:
            for cells in table[first - top + 1 : last - top + 1]:
                cells[column - left] = table[first - top][column - left]
    return list(enumerate(table, top + 1))


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        # Times are stored as fractions of a day, and so can miss a whole second by a little.
        whole = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        return (whole if abs((whole - value).total_seconds()) < 0.005 else value).isoformat(" ")
    if isinstance(value, float):
        # A further zero keeps 1.234 from being taken for 1234.
        return re.sub(r"^-?\d{1,3}\.\d{3}$", r"\g<0>0", str(plain(value)))
    return unicodedata.normalize("NFC", str(value).strip())
