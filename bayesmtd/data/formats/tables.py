"""Any file but FASTA as a table."""

import io
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from bayesmtd.data.formats import workbooks
from bayesmtd.data.formats.files import File
from bayesmtd.data.formats.grids import table_in
from bayesmtd.data.formats.text_files import read_text
from bayesmtd.data.number_formats import DECIMAL_MARKS, Notation, evident_mark
from bayesmtd.errors import DataError, true_or_false

_ROWS_TO_SNIFF = 200


@dataclass(frozen=True)
class Dialect:
    """The arguments of `read` that say how a file was written."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise DataError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if self.header is not None:
            true_or_false(self.header, "header")


def read_table(file: File, dialect: Dialect, wanted: Collection[str]) -> tuple[pd.DataFrame, Notation | None]:
    """The table and, if its cells are text, how they write numbers. The ``wanted`` names help to find the header."""
    if dialect not in file.parsed:
        file.parsed[dialect] = _parsed(file, dialect, wanted)
    return file.parsed[dialect]


def _parsed(file: File, dialect: Dialect, wanted: Collection[str]) -> tuple[pd.DataFrame, Notation | None]:
    if file.head.startswith(b"\x89HDF"):
        raise DataError(f"{file} is a netCDF or HDF5 file. Open a saved fit with bm.load, and other data with xarray.")
    is_workbook = file.head.startswith(workbooks.MARKS)
    if dialect.sheet is not None and not is_workbook:
        raise DataError(f"{file} is no workbook, and has no sheets. Leave out sheet=.")
    if file.head.startswith(b"PAR1"):
        return _parquet(file), None
    grid = (
        workbooks.read_sheet(file, dialect.sheet, wanted)
        if is_workbook
        else read_text(file, dialect.encoding, dialect.decimal)
    )
    frame = table_in(grid, file.name, wanted, dialect.header)
    evident = evident_mark(set(frame.iloc[:_ROWS_TO_SNIFF].to_numpy().flat))
    return frame, Notation(dialect.decimal, evident, grid.separator)


def _parquet(file: File) -> pd.DataFrame:
    import pyarrow as pa

    try:
        frame = pd.read_parquet(io.BytesIO(file.read()))
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{file} is a damaged Parquet file ({error}). Save it again.") from None
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame
