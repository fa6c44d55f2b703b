"""Text with one sequence on each line."""

import re
from collections.abc import Collection

import pandas as pd

from bayesmtd.data.cells import is_missing_mark
from bayesmtd.data.formats.grids import Grid, Row, has_names
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.data.number_formats import is_number, parse_number
from bayesmtd.data.tokens import RUN, seem_sequences, split
from bayesmtd.errors import DataError, counted, listing, warn

_LINES_TO_SNIFF = 2_000
_MOST_TITLES = 60


def has_one_column(grid: Grid) -> bool:
    return not any(any(cells[1:]) for _, cells in grid.rows)


def are_spaced_sequences(grid: Grid, file: str) -> bool:
    """Whether the lines hold several values each, and not labels such as ``very dry`` or numbers such as ``1 234``."""
    lines = [cells[0] for _, cells in grid.rows[:_LINES_TO_SNIFF] if any(cells)]
    spaced = [line for line in lines if " " in line]
    if 2 * len(spaced) <= len(lines) or all(map(is_number, spaced)):
        return False
    are_numbers = all(
        parse_number(word) is not None for line in lines[max(_n_titles(lines), 1) :] for word in line.split()
    )
    if not (are_numbers or seem_sequences(lines, " ")):
        return False
    lines = lines[_n_titles(lines) :]
    if len(lines) > 1 and len({len(line.split()) for line in lines[:-1]}) == 1:
        warn(
            f"{file}: each line was read as a sequence of its own, {counted(len(lines[0].split()), 'value')} long. "
            "Pass sep=' ' to confirm this. If the lines continue one series, put each value on a line of its own."
        )
    return True


def table_of_lines(grid: Grid, file: str, sep: str, wanted: Collection[str], header: bool | None) -> pd.DataFrame:
    """One column of text. Empty lines are skipped."""
    rows = [row for row in grid.rows if any(row[1])]
    if not rows:
        raise DataError(f"{file} is empty. It needs one line for each sequence.")
    if header is None and sep == " " and not wanted and (n := _n_titles([cells[0] for _, cells in rows])):
        warn(f"{file}: skipped as a title or a note: line {listing(line for line, _ in rows[:n])}.")
        rows, header = rows[n:], False
    if header is None:
        header = bool(wanted and has_names(rows[0], wanted)) or _is_name(rows, sep, file)
    name, body = (rows[0][1][0].lstrip("# "), rows[1:]) if header else (DEFAULT_NAME, rows)
    lines = pd.Index([line for line, _ in body], name="line")
    return pd.DataFrame({name: [cells[0] for _, cells in body]}, lines, dtype=object)


def _n_titles(lines: list[str]) -> int:
    """How many lines of words stand above lines of numbers."""
    are_values = [
        all(is_number(word) or is_missing_mark(word) for word in line.split()) for line in lines[:_MOST_TITLES]
    ]
    n = are_values.index(True) if any(are_values) else 0
    has_words = all(2 * sum(map(is_number, line.split())) < len(line.split()) for line in lines[:n])
    return n if has_words and len(are_values) > n + 1 and all(are_values[n:]) else 0


def _is_name(rows: list[Row], sep: str, file: str) -> bool:
    """Whether the first line is a word, and mostly not made of the states below it."""
    first = rows[0][1][0]
    if len(rows) == 1 or RUN.search(first) or not re.search(r"[^\W\d]", first):
        return False
    own = set(split(first, sep))
    shared = own & {token for _, cells in rows[1:] for token in split(cells[0], sep)}
    is_name = 2 * len(shared) < len(own) and (len(own) == 1 or (not sep and first[1:].islower()))
    if not shared and not is_name:
        warn(
            f"{file}: line {rows[0][0]} shares no state with the others, and is read as a sequence. Pass header=True "
            "if it is a name, and header=False if not."
        )
    elif is_name and not re.search("seq|path|state|journey|traj|hist|string", first, re.IGNORECASE):
        warn(f"{file}: line {rows[0][0]} is taken as a name. Pass header=True to confirm this, or header=False.")
    return is_name
