"""Which columns of a wide table are its time steps, and which is its id."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesmtd.data.cells import is_missing_mark
from bayesmtd.data.layouts import headings
from bayesmtd.data.names import is_id_name, is_time_name
from bayesmtd.data.number_formats import is_number, parse_number
from bayesmtd.data.states import plain
from bayesmtd.data.table import Table
from bayesmtd.errors import DataError, listing, show, warn

_CELLS_TO_SNIFF = 200_000
# What programs call the columns of a file that has no header.
_AUTOMATIC_STEMS = ("", "v", "x", "var", "col", "column")
_STEP = re.compile(r"base(line)?|bl|start|initial|first|pre|post|end(line)?|final|last|follow.?up|now", re.IGNORECASE)
_TRAIT = re.compile(
    r"sex|gender|(fe)?male|age|group|arm|treat(ment|ed)?|trt|cohort|region|country|race|educ(ation)?|site|cluster"
    r"|w|wt|weights?|n|count|freq(uency)?",
    re.IGNORECASE,
)


def time_columns(table: Table, names: Sequence[str]) -> list[str]:
    """Those of ``names`` that hold the steps of a table that is known to be wide."""
    found = headings.families(names)
    if not found or (2 * len(found[0]) < len(names) and not _is_a_run(table, found[0], names)):
        return _trimmed(table, names)
    run, *rivals = [own for own in found if len(own) == len(found[0]) or len(own) > max(2, len(found[0]) / 2)]
    if rivals and _are_blocks_of_one_run(table, [run, *rivals]):
        return _trimmed(table, names)
    if rivals:
        choices = " or ".join(f"wide={(own[0], own[-1])!r}" for own in [run, *rivals][:4])
        raise DataError(f"Several runs of columns could be the time steps. Name the ends of one, as in {choices}.")
    is_automatic = headings.stem(run[0]) in _AUTOMATIC_STEMS and run[0] == names[0] and not headings.is_calendar(run)
    if is_automatic and (table.is_text or headings.stem(run[0])) and _is_label_of(table, run[0], run[1:]):
        _report_set_aside(run[:1], run)
        run = run[1:]
    return _with_neighbours(table, run, names)


def columns_between(table: Table, names: Sequence[str], first: str, last: str) -> list[str]:
    """The run with these ends. Columns of other runs, such as incomes between the states, are no part of it."""
    low, high = sorted((names.index(first), names.index(last)))
    between, found = list(names[low : high + 1]), headings.families(names)
    family = next((own for own in found if first in own and last in own), None)
    if family is None or (times := headings.times_in(family)) is None:
        return between if between[0] == first else between[::-1]
    early, late = sorted(times[[family.index(first), family.index(last)]])
    chosen = {name for name, time in zip(family, times, strict=True) if early <= time <= late}
    if strays := sorted(set(between) & set(family) - chosen):
        warn(
            f"The columns {listing(strays)} stand between {show(first)} and {show(last)}, but their times do not, so "
            "they are left out. If they belong, name the earliest and the latest column in wide=."
        )
    states, numbered = _values(table, family), {name for own in found for name in own}
    chosen |= {name for name in between if name not in numbered and _values(table, [name]) & states}
    return [name for name in names if name in chosen]


def evident_run(table: Table, names: Sequence[str]) -> list[str] | None:
    """The family of columns that shows a table to be wide, by two signs at least: its length, its names, or an id."""
    found = headings.families(names)
    if not found or not _share_states(table, run := found[0]):
        return None
    # Series side by side have a column of times.
    if any(is_time_name(name) and _is_unique(table, name) for name in table.names_besides(run) if name != "age"):
        return run if headings.is_calendar(run) else None
    others = table.names_besides(run)
    has_id = any(is_id_name(name) and _is_unique(table, name) for name in others)
    signs = (len(run) > 2) + (len(run) > 3) + headings.speak_of_time(run) + headings.is_calendar(run)
    return run if signs + has_id + (has_id and len(others) == 1) > 1 else None


def id_column(table: Table, others: Sequence[str]) -> str | None:
    """A column that names each row."""
    named = [name for name in others if is_id_name(name)]
    leading = [name for name in others[:1] if name == table.names[0] and not _TRAIT.fullmatch(name)]
    leading = [name for name in leading if table.column(name).dtype.kind != "f"]
    return next((name for name in [*named, *leading] if _is_unique(table, name)), None)


def _is_unique(table: Table, name: str) -> bool:
    try:
        keys = table.keys(name)
        return bool(keys.is_unique and keys.notna().all())
    except TypeError:
        return False


def _values(table: Table, names: Sequence[str]) -> set[Any]:
    """What the first rows of some columns hold, with one spelling for each number."""
    cells = table.frame[list(names)].iloc[: max(_CELLS_TO_SNIFF // max(len(names), 1), 20)].to_numpy(dtype=object)
    try:
        distinct = pd.Series(cells.ravel()).dropna().unique()
    except TypeError:
        return set()
    texts = (text for value in distinct if not is_missing_mark(text := str(plain(value))))
    return {text if (number := parse_number(text)) is None else number for text in texts}


def _are_numbers(values: set[Any]) -> bool:
    return 2 * sum(not isinstance(value, str) or is_number(value) for value in values) > len(values)


def _share_states(table: Table, run: Sequence[str]) -> bool:
    early, late = _values(table, run[::2]), _values(table, run[1::2])
    return bool(early & late) or (_are_numbers(early) and _are_numbers(late))


def _is_a_run(table: Table, family: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a few numbered columns are the steps, rather than some among many that have the same states."""
    states = _values(table, family)
    alike = [name for name in names if (own := _values(table, [name])) and own <= states]
    return headings.speak_of_time(family) or (_share_states(table, family) and len(alike) <= 2 * len(family))


def _are_blocks_of_one_run(table: Table, found: Sequence[Sequence[str]]) -> bool:
    """As in spring2020, autumn2020, spring2021, or mon1, mon2, tue1, tue2."""
    words = "spring|summer|autumn|fall|winter|am|pm|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
    return all(re.fullmatch(words, headings.stem(own[0])) for own in found) and _share_states(table, found[0])


def _is_label_of(table: Table, name: str, run: Sequence[str]) -> bool:
    """Whether a column has a value of its own for each row, unlike the states beside it."""
    if len(run) < 2 or len(table.frame) < 2 or not _is_unique(table, name):
        return False
    own, states = _values(table, [name]), _values(table, run)
    if not own & states and _are_numbers(own) != _are_numbers(states):
        return True
    is_categorical = 3 * len(states) <= len(run) * len(own)
    return is_categorical and len(own) > 2 and (not own & states or len(own) > 2 * len(states))


def _trimmed(table: Table, names: Sequence[str]) -> list[str]:
    """Where the names do not tell, the columns around the middle one that are not evidently something else."""
    run = [name for name in names if not (is_id_name(name) and _is_unique(table, name))] or list(names)
    run = run[1:] if len(run) > 2 and (run[0] == "unnamed 0" or _is_label_of(table, run[0], run[1:])) else run
    whole, aside = list(run), []
    for end in (0, -1):
        while len(run) > 2:
            rest = run[1:] if end == 0 else run[:-1]
            own, states = _values(table, [run[end]]), _values(table, rest)
            is_measured = _are_numbers(own) and _are_numbers(states) and 2 * len(states) > len(rest) * len(own)
            if not _TRAIT.fullmatch(run[end]) and (own & states or not own or is_measured or _STEP.fullmatch(run[end])):
                break
            aside.append(run.pop(end))
    if doubtful := [name for name in aside if not _TRAIT.fullmatch(name)]:
        _report_set_aside(doubtful, whole)
    return run


def _with_neighbours(table: Table, run: list[str], names: Sequence[str]) -> list[str]:
    """A column beside a run that has its states may be a step, such as the baseline, or a covariate."""
    members, states, stem = set(run), _values(table, run), headings.stem(run[0])
    low, high = names.index(run[0]), names.index(run[-1])
    inner = [name for name in names[low:high] if name not in members]
    doubtful = []
    for side in (names[:low][::-1], names[high + 1 :], *([name] for name in inner)):
        for name in side:
            own = _values(table, [name])
            if (_STEP.fullmatch(name) or (stem and headings.stem(name) == stem)) and own & states:
                members.add(name)
                continue
            if own and own <= states and not (_TRAIT.fullmatch(name) or is_id_name(name) or name == "unnamed 0"):
                doubtful.append(name)
            break
    run = [name for name in names if name in members]
    if doubtful:
        ends = [name for name in names if name in members or name in doubtful]
        warn(
            f"The time steps are taken to run from {show(run[0])} to {show(run[-1])}, but {listing(doubtful)} has the "
            f"same states. Confirm this with wide={(run[0], run[-1])!r}, or pass wide={(ends[0], ends[-1])!r}."
        )
    return run


def _report_set_aside(aside: Sequence[str], whole: Sequence[str]) -> None:
    run = [name for name in whole if name not in aside]
    warn(
        f"The values of column {listing(aside)} are unlike those of the others, so it is not taken as a time step. "
        f"Confirm this with wide={(run[0], run[-1])!r}, or pass wide={(whole[0], whole[-1])!r}."
    )
