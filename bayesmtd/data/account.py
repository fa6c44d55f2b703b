"""How data were read, in a few lines."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.container import Data
from bayesmtd.data.states import label_index, sorted_labels
from bayesmtd.errors import counted, listing, printable, show
from bayesmtd.markup import escaped

_LAYOUTS = {
    "long": "long, with a row for each time step",
    "wide": "wide, with a row for each sequence",
    "strings": "a string for each sequence",
    "lists": "a list of sequences",
    "spells": "spells",
    "changes": "dated changes",
    "counts": "a matrix of transition counts",
    "fasta": "FASTA, with a record for each sequence",
}
_ROLES = ("sep", "spells", "every", "id", "time", "count", "weight")
# Numbers with more different values than this are shown as amounts.
_MOST_STATES = 20
_INDENT, _WIDTH = 11, 100


def as_text(data: Data) -> str:
    lines = []
    for topic, words in account(data):
        # A line breaks between the items of a list, and never inside one.
        first, *others = re.split(r"(?<=[,;]) ", printable(words))
        lines.append(topic.ljust(_INDENT) + first)
        for item in others:
            lines[-1:] = (
                [f"{lines[-1]} {item}"] if len(lines[-1] + item) < _WIDTH else [lines[-1], " " * _INDENT + item]
            )
    return "\n".join(lines)


def as_html(data: Data) -> str:
    cell = 'style="text-align: left; vertical-align: top; white-space: normal"'
    rows = (f"<tr><th {cell}>{topic}</th><td {cell}>{escaped(words)}</td></tr>" for topic, words in account(data))
    return f"<table>{''.join(rows)}</table>"


def account(data: Data) -> list[tuple[str, str]]:
    lines = [("Layout", _layout(data)), _size(data), *(_response(data, name) for name in data.columns)]
    if data.pattern_order is None:
        lines += [("Times", _times(data)), ("Missing", _missing(data))]
    if data.weights is not None:
        lines.append(("Weights", f"from {data.weights.min():.4g} to {data.weights.max():.4g}"))
    if others := [name for name in data.frame.columns if name not in data.columns]:
        lines.append(("Set aside", f"{counted(len(others), 'column')}, for use as covariates: {listing(others, 20)}"))
    return lines


def state_counts(data: Data, name: str) -> pd.Series | None:
    """How often each state was observed, in their order; or None if the column seems to hold amounts."""
    values, repeats = data.frame[name], None
    if data.pattern_order is not None:
        values, repeats = values.iloc[data.bounds[1:] - 1], data.frequencies
    elif (data.frequencies != 1).any():
        repeats = data.frequencies.repeat(data.lengths)
    try:
        counts = (
            values.value_counts(sort=False)
            if repeats is None
            else pd.Series(repeats).groupby(values.array, observed=False, sort=False).sum()
        )
    except TypeError:
        return pd.Series(dtype=np.int64)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Series(counts.reindex(values.cat.categories).to_numpy(), label_index(values.cat.categories))
    counts = pd.Series(counts.to_numpy(), label_index(counts.index))
    is_varied = len(counts) > _MOST_STATES or (counts.index.dtype.kind == "f" and 2 * len(counts) > counts.sum())
    if counts.index.dtype.kind in "iuf" and is_varied:
        return None
    place = {label: i for i, label in enumerate(counts.index)}
    return counts.iloc[[place[label] for label in sorted_labels(list(place))]]


def time_label(time: Any) -> str:
    if isinstance(time, float):
        return f"{time:.10g}"
    return str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else str(time).removeprefix("0 days ")


def _layout(data: Data) -> str:
    is_patterns = data.pattern_order is not None and data.layout != "counts"
    words = f"counts of patterns of order {data.pattern_order}" if is_patterns else _LAYOUTS[data.layout]
    options = {} if data.layout == "lists" and data.columns == ("state",) else data.read_options
    roles = [f"{role}={options[role]!r}" for role in _ROLES if options.get(role) is not None]
    return words + (f", from {data.source}" if data.source else "") + (f" ({', '.join(roles)})" if roles else "")


def _size(data: Data) -> tuple[str, str]:
    n, total = len(data.ids), int(data.frequencies.sum())
    if data.pattern_order is not None:
        return "Patterns", f"{n:,}, seen {counted(total, 'time')}"
    shortest, longest = int(data.lengths.min()), int(data.lengths.max())
    words = f"{n:,}, of {f'{shortest:,} to ' * (shortest < longest)}{counted(longest, 'step')}"
    words += f"; {len(data):,} steps in all" * (n > 1)
    return "Sequences", words + f"; with their counts they stand for {counted(total, 'sequence')}" * (total != n)


def _response(data: Data, name: str) -> tuple[str, str]:
    if (counts := state_counts(data, name)) is None:
        values = pd.to_numeric(data.frame[name]).astype(float)
        spread = f"from {values.min():.6g} to {values.max():.6g}, with median {values.median():.6g}"
        return "Values", f"{values.nunique():,} different numbers in {show(name)}, {spread}"
    total = max(counts.sum(), 1)
    shown = counts if len(counts) <= _MOST_STATES else counts.nlargest(_MOST_STATES // 2)
    parts = [
        f"{show(state):.40}: {n:,} ({'<1%' if 0 < n < total / 200 else f'{n / total:.0%}'})"
        for state, n in shown.items()
    ]
    rest = f"; and {len(counts) - len(shown):,} rarer ones" * (len(shown) < len(counts))
    return "States", f"{len(counts):,} in {show(name)}. {'; '.join(parts)}{rest}"


def _times(data: Data) -> str:
    if data.headings is not None:
        names = [name for name in data.headings if name is not None]
        skipped = len(data.headings) - len(names)
        words = f"{counted(len(names), 'column')}, from {show(names[0])} to {show(names[-1])}"
        return words + f", which skip {counted(skipped, 'step')}" * bool(skipped)
    if data.times is None or data.times.isna().all():
        return "none; the steps are taken in the order given"
    words = f"from {time_label(data.times.min())} to {time_label(data.times.max())}"
    skipped = int(data.times.isna().sum())
    return words + f", which skip {counted(skipped, 'step')}" * bool(skipped)


def _missing(data: Data) -> str:
    is_missing = data.frame[list(data.columns)].isna().to_numpy()
    if not (n := int(is_missing.sum())):
        return "none"
    first = data.place(int(is_missing.any(axis=1).argmax()))
    return f"{n:,} of {counted(is_missing.size, 'value')}, the first at {first}"
