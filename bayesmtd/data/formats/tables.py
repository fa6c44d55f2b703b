"""Any file but FASTA as a table."""

import io
from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd

from bayesmtd.data.formats import lines, r_files, statistical, workbooks
from bayesmtd.data.formats.files import File
from bayesmtd.data.formats.grids import Grid, table_in
from bayesmtd.data.formats.text_files import decoded, split_text
from bayesmtd.data.in_memory import from_arrow
from bayesmtd.data.number_formats import DECIMAL_MARKS, Notation, evident_mark
from bayesmtd.errors import DataError, true_or_false

_ROWS_TO_SNIFF = 200
# Parquet, an Arrow file and an Arrow stream.
_COLUMNAR_MARKS = (b"PAR1", b"ARROW1\0", b"\xff\xff\xff\xff")


@dataclass(frozen=True)
class Dialect:
    """The arguments of `read` that say how a file was written."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | int | None = None
    sep: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise DataError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if self.header is not None:
            true_or_false(self.header, "header")
        if self.sep is not None and not isinstance(self.sep, str):
            raise DataError(f"sep must be the text between states, such as '-', or '' for none; got {self.sep!r}.")


@dataclass(frozen=True, eq=False)
class Parsed:
    """A table, with a ``notation`` if its cells are text, and with ``sep`` if they are evidently sequences."""

    frame: pd.DataFrame
    notation: Notation | None = None
    labels: statistical.ValueLabels = field(default_factory=dict)
    sep: str | None = None


def read_table(file: File, dialect: Dialect, wanted: Collection[str]) -> Parsed:
    """The ``wanted`` names help to find the header."""
    if dialect not in file.parsed:
        file.parsed[dialect] = _parsed(file, dialect, wanted)
    return file.parsed[dialect]


def grid_of(file: File, dialect: Dialect, wanted: Collection[str] = ()) -> Grid | None:
    """The cells of text or of a workbook; None for the formats whose columns have types."""
    if file.head.startswith(b"\x89HDF"):
        raise DataError(f"{file} is a netCDF or HDF5 file. Open a saved fit with bm.load, and other data with xarray.")
    if file.head.startswith(workbooks.MARKS):
        return workbooks.read_sheet(file, dialect.sheet, wanted)
    if r_files.is_r_file(file):
        return None
    if dialect.sheet is not None:
        raise DataError(f"{file} is no workbook, and has no sheets. Leave out sheet=.")
    if file.head.startswith(_COLUMNAR_MARKS) or statistical.program_of(file):
        return None
    return split_text(file, decoded(file, dialect.encoding), dialect.decimal, dialect.sep, wanted)


def _parsed(file: File, dialect: Dialect, wanted: Collection[str]) -> Parsed:
    if (grid := grid_of(file, dialect, wanted)) is None:
        if r_files.is_r_file(file):
            return Parsed(r_files.read_r(file, dialect.sheet, dialect.encoding, wanted))
        if program := statistical.program_of(file):
            frame, labels = statistical.read_labelled(file, program, dialect.encoding)
            return Parsed(frame, labels=labels)
        return Parsed(_columnar(file))
    is_workbook = file.head.startswith(workbooks.MARKS)
    sep, is_lines = dialect.sep, lines.has_one_column(grid)
    if sep is None and is_lines and not (wanted or is_workbook) and lines.are_spaced_sequences(grid, file.name):
        sep = " "
    if sep is not None and is_lines:
        frame = lines.table_of_lines(grid, file.name, sep, wanted, dialect.header)
    else:
        frame = table_in(grid, file.name, wanted, dialect.header)
    evident = evident_mark(set(frame.iloc[:_ROWS_TO_SNIFF].to_numpy().flat))
    return Parsed(frame, Notation(dialect.decimal, evident, grid.separator, is_workbook), sep=sep)


def _columnar(file: File) -> pd.DataFrame:
    import pyarrow as pa

    content, is_parquet = io.BytesIO(file.read()), file.head.startswith(b"PAR1")
    try:
        if is_parquet:
            frame = pd.read_parquet(content)
        else:
            opened = pa.ipc.open_file(content) if file.head.startswith(b"ARROW1") else pa.ipc.open_stream(content)
            frame = from_arrow(opened.read_all())
    except (pa.ArrowException, OSError) as error:
        kind = "Parquet" if is_parquet else "Arrow"
        raise DataError(f"{file} is a damaged {kind} file ({error}). Save it again.") from None
    # An index of several levels tells the id and the time, as it does in a frame.
    is_column = frame.index.nlevels == 1 and frame.index.name is not None and frame.index.name not in frame
    return frame.reset_index() if is_column else frame
