"""Finding the table among a file's rows, below any title and above any totals."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise

import pandas as pd

from bayesmtd import limits
from bayesmtd.data.cells import is_missing_mark
from bayesmtd.data.dates import is_date
from bayesmtd.data.names import folded, is_id_name, parted
from bayesmtd.data.number_formats import is_number, parse_number
from bayesmtd.data.stamps import are_years
from bayesmtd.errors import DataError, counted, listing, show, warn

type Row = tuple[int, list[str]]

_MOST_ROWS_AROUND = 60
_CELLS_TO_SNIFF = 400
# With this many lines for each distinct value, a word that occurs once is suspect.
_LINES_TO_EXPECT_REPEATS = 8
_FOOTNOTE = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average)\W*$|(source|notes?):|# ", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|\W+|.{0,3}/.{1,3}|[dmy]+\W[dmy]+\W[dmy]+|units?|text|eur|usd|kg|[cmk]?m", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of text with their line numbers."""

    rows: list[Row]
    separator: str | None = None


@dataclass(frozen=True, eq=False)
class _Column:
    """``kind`` is what most of its cells are: ``number``, ``date`` or ``word``."""

    kind: str
    seen: Counter[str]

    @classmethod
    def of(cls, cells: list[str]) -> "_Column":
        present = (cell for cell in cells[len(cells) // 2 :] + cells if not is_missing_mark(cell))
        kinds = Counter(map(_kind, islice(present, _CELLS_TO_SNIFF)))
        return cls(max(kinds, key=kinds.__getitem__, default="word"), Counter(cells))

    def holds(self, cell: str) -> bool:
        return not is_missing_mark(cell) and (self.seen[cell] > 1 if self.kind == "word" else _kind(cell) == self.kind)


@lru_cache(maxsize=1024)
def _kind(cell: str) -> str:
    return "number" if is_number(cell) else "date" if is_date(cell) else "word"


def has_names(row: Row, names: Collection[str]) -> bool:
    cells = set(map(folded, row[1])) if names else set()
    return all(folded(name) in cells or cells.issuperset(map(folded, parted(name))) for name in names)


def table_in(grid: Grid, file: str, wanted: Collection[str], header: bool | None) -> pd.DataFrame:
    """The table, indexed by line. Without a header, its columns are numbered from 0.

    An empty line in a table of one column is an empty cell; elsewhere it is skipped.
    """
    rows = [row for row in grid.rows if any(row[1])]
    if not rows:
        raise DataError(f"{file} is empty. It needs one row for each time step.")
    width = max(len(cells) for _, cells in rows)
    if width * len(rows) - sum(len(cells) for _, cells in rows) > limits.MAX_EXPANDED_ROWS:
        raise DataError(
            f"{file} has lines of up to {width:,} cells, and most are far shorter: padding them passes the limit of "
            f"{limits.MAX_EXPANDED_ROWS:,}. If each line is a sequence, pass sep={grid.separator or ','!r}."
        )
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    columns = [_Column.of([cells[j] for _, cells in rows]) for j in range(width)]
    names, start = _header(rows, columns, wanted) if header is None else (rows[0], 1) if header else (None, 0)
    if header is None and names is None and len(steps := _even_steps(rows[start])) > 2 and abs(steps[0]) < 2:
        warn(
            f"{file}: line {rows[start][0]} counts up as a header of times would, and is read as values. Pass "
            "header=True if it names the columns, and header=False if not."
        )
    body = _without_footer(rows[start:], columns)
    body = [row for row in body if row[1] != names[1]] if names and sum(map(bool, names[1])) > 1 else body
    kept = {line for line, _ in body} | {names[0] if names else 0}
    # Above numbers, a line that opens with # is evidently a comment, such as a station file's units.
    kept |= {line for line, cells in rows[:start] if cells[0].startswith("#") and columns[0].kind != "word"}
    if skipped := [line for line, _ in rows if line not in kept]:
        heading = f"The header is line {names[0]}." if names else "There is no header."
        warn(f"{file}: skipped as a title, a note or a total: line {listing(skipped)}. {heading}")
    table = pd.DataFrame(
        [cells for _, cells in body], pd.Index([line for line, _ in body], name="line"), range(width), object
    )
    table = _named(table, names[1], file) if names else table.loc[:, (table != "").any()]
    table = table if names else table.set_axis(range(table.shape[1]), axis=1)
    return _with_empty_lines(table, grid, file) if table.shape[1] == 1 and len(table) else table


def _fitting(row: Row, columns: list[_Column]) -> int:
    return sum(column.holds(cell) for column, cell in zip(columns, row[1], strict=True))


def _header(rows: list[Row], columns: list[_Column], wanted: Collection[str]) -> tuple[Row | None, int]:
    """The row of names, if there is one, and the place of the first row of values."""
    top, typed = rows[:_MOST_ROWS_AROUND], [j for j, column in enumerate(columns) if column.kind != "word"]
    n_columns = sum(map(bool, rows[len(rows) // 2][1]))

    def is_words(row: Row) -> bool:
        cells = row[1]
        if any(cells[j] and not is_missing_mark(cells[j]) for j in typed):
            return not any(columns[j].holds(cells[j]) for j in typed)
        return not _fitting(row, columns) and not all(map(is_missing_mark, cells))

    def is_values(row: Row) -> bool:
        return 2 * _fitting(row, columns) > sum(map(bool, row[1]))

    if _heads_times(top[0], columns) or _is_unlike_times(top[0], rows[1:]):
        return top[0], 1
    if not wanted and _is_made_of_states(top[0], rows[1:], columns):
        return None, 0
    end = next((i for i, pair in enumerate(pairwise(top)) if all(map(is_values, pair))), None)
    words = [i for i, row in enumerate(top[:end]) if is_words(row)]
    if end is None:  # Too few values repeat to tell by; only the rows at the very top can be names.
        words = [i for place, i in enumerate(words) if place == i]
    candidates = [i for i in words if n_columns == 1 or any(top[i][1][1:])]
    named = [
        i
        for i, row in enumerate(top)
        if wanted and has_names(row, wanted) and (i in words or not all(map(str.isdigit, wanted)))
    ]
    # A state may be spelt like the name of its column.
    named = [i for i in named if not is_values(top[i])] or named
    if not (named or candidates):
        start = words[-1] + 1 if words and words[-1] + 1 < len(rows) else 0
        is_header = _counts_up(rows[start], columns) or _heads_times(rows[start], columns)
        is_header = is_header or _is_unlike_times(rows[start], rows[start + 1 :])
        return (rows[start], start + 1) if is_header else (None, start)

    def merit(i: int) -> tuple[int, int, int]:
        cells = set(top[i][1]) - {""}
        # Among words alone, what follows the names directly may be a rare state.
        opens_block = i == 0 or top[i][0] > top[i - 1][0] + 1 or top[i - 1][1][0].startswith("# ")
        return len(cells), -sum(bool(_UNIT.fullmatch(cell)) for cell in cells), i if typed or opens_block else -1

    best = max(named or candidates, key=merit)
    return top[best], (max([best, *words]) if typed else best) + 1


def _counts_up(row: Row, columns: list[_Column]) -> bool:
    """Whether a row could be times, such as years, and none of it is a value."""
    numbers = [number for cell in row[1] if isinstance(number := parse_number(cell), int)]
    is_new = all(column.seen[cell] == 1 for column, cell in zip(columns, row[1], strict=True) if cell)
    repeats = sum(len(column.seen) < column.seen.total() for column in columns)
    return is_new and min(len(numbers), repeats) > 2 and all(a < b for a, b in pairwise(numbers))


def _heads_times(row: Row, columns: list[_Column]) -> bool:
    """Whether a row names the columns of a wide table, though its times look like the numbers below them."""
    cells, numbers = row[1], [number for cell in row[1] if isinstance(number := parse_number(cell), int)]
    if len(numbers) < 2 or len(set(cells)) < len(cells) or not all(cells[1:]):
        return False
    is_run = max(numbers) - min(numbers) == len(numbers) - 1
    is_new = [column.seen[cell] == 1 for column, cell in zip(columns, cells, strict=True)]
    if is_run and len(numbers) > 3 and numbers in (sorted(numbers), sorted(numbers)[::-1]):
        largest = cells.index(str(max(numbers))) if str(max(numbers)) in cells else None
        if largest is not None and not any(
            cells[largest] in own.seen for own in columns if own is not columns[largest]
        ):
            return is_new[largest] and len(columns[largest].seen) < columns[largest].seen.total()
    is_named = is_id_name(cells[0]) or (not cells[0] and is_run) or (cells[0].isalpha() and columns[0].kind == "number")
    return is_new[0] and is_named and not is_missing_mark(cells[0] or "corner")


def _is_made_of_states(row: Row, below: list[Row], columns: list[_Column]) -> bool:
    """Whether every cell of a row comes again below it, if not in the same column, as in lines of sequences."""
    cells = set(row[1]) - {""}
    if len(cells) < 2 or not row[1][0] or any(own == row[1] for _, own in below):
        return False
    seen: Counter[str] = Counter()
    for column in columns:
        seen.update({cell: n for cell, n in column.seen.items() if cell in cells})
    return seen - Counter(row[1]) >= Counter(cells)


def _even_steps(row: Row) -> list[int]:
    """The row's whole numbers, if it has nothing else and they rise or fall evenly."""
    numbers = [number for cell in row[1] if isinstance(number := parse_number(cell), int)]
    steps = {b - a for a, b in pairwise(numbers)}
    return numbers if len(numbers) == len(row[1]) and len(steps) == 1 and steps != {0} else []


def _is_unlike_times(row: Row, below: list[Row]) -> bool:
    """Whether a row counts years or steps, and nothing below it is like that."""
    if not (times := _even_steps(row)) or not below:
        return False
    cells = islice((cell for _, own in below for cell in own if is_number(cell)), _CELLS_TO_SNIFF)
    numbers = [number for cell in cells if (number := parse_number(cell)) is not None]
    if are_years(times) and abs(times[1] - times[0]) <= 10:
        return not any(abs(number - times[0]) < 500 for number in numbers)
    return len(times) > 2 and times[0] in (0, 1) and 2 * sum(isinstance(own, float) for own in numbers) > len(numbers)


def _without_footer(rows: list[Row], columns: list[_Column]) -> list[Row]:
    end = len(rows)
    while end > max(1, len(rows) - _MOST_ROWS_AROUND):
        (line, cells), (previous, _) = rows[end - 1], rows[end - 2]
        first, *others = [j for j, cell in enumerate(cells) if cell]
        is_apart = len(columns) > 1 or line > previous + 1
        is_sentence = is_apart and not others and " " in cells[first] and _kind(cells[first]) == "word"
        if columns[first].seen[cells[first]] > 1 or not (is_sentence or _FOOTNOTE.match(cells[first])):
            break
        end -= 1
    return rows[:end]


def _named(table: pd.DataFrame, names: list[str], file: str) -> pd.DataFrame:
    filled, width = (table != "").to_numpy(), max(j for j, name in enumerate(names) if name) + 1
    if (beyond := filled[:, width:].any(axis=1)).any():
        counts_rows = table[0].tolist() == [str(row + 1) for row in range(len(table))]
        if counts_rows and len(names) == width + 1 and beyond.all() and not table[1].str.isdigit().all():
            names = ["", *names[:-1]]  # R gives the column of row names no name.
        else:
            row = int(beyond.argmax())
            raise DataError(
                f"{file}, line {table.index[row]}: {counted(int(filled[row].nonzero()[0][-1]) + 1, 'cell')} under a "
                f"header of {width}. Name every column, and put quotes around a value that contains the separator."
            )
    names = [" ".join(re.sub(r"^# +", "", name).split()) for name in names]
    return table.set_axis(names, axis=1).loc[:, filled.any(axis=0) | (pd.Index(names) != "")]


def _with_empty_lines(table: pd.DataFrame, grid: Grid, file: str) -> pd.DataFrame:
    """In a file of one column, nothing else tells a missing value, or a stray line, from the others."""
    empty = [line for line, cells in grid.rows if not any(cells) and table.index[0] < line < table.index[-1]]
    if empty:
        warn(f"{file}: {counted(len(empty), 'empty line')} taken as missing, the first at line {empty[0]}.")
    cells = table.iloc[:, 0]
    seen = cells.value_counts()
    if len(cells) >= _LINES_TO_EXPECT_REPEATS * len(seen):
        once = cells[
            cells.isin([text for text in seen.index[seen == 1] if not (is_number(text) or is_missing_mark(text))])
        ]
        if len(once):
            warn(
                f"{file}, line {once.index[0]}: {show(once.iloc[0])} occurs only once, and counts as a state. "
                "Remove it if it is a title or a slip."
            )
    return table.reindex(table.index.union(empty).rename("line"), fill_value="") if empty else table
