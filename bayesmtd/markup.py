"""HTML in which users' labels stay text, for reports and for Jupyter."""

import html
from typing import Any

import pandas as pd

from bayesmtd.errors import printable

_FORMATS = {"ess_bulk": ",.0f", "ess_tail": ",.0f", "r_hat": ".3f"}


def escaped(value: Any) -> str:
    return html.escape("\n".join(map(printable, str(value).split("\n"))))


def paragraph(words: Any) -> str:
    return f"<p>{escaped(words)}</p>"


def preformatted(words: Any) -> str:
    return f'<pre style="white-space: pre-wrap">{escaped(words)}</pre>'


def table(frame: pd.DataFrame, most_rows: int) -> str:
    head = "".join(f"<th>{escaped(name)}</th>" for name in [frame.index.name or "", *frame.columns])
    rows = [
        f'<tr><th scope="row">{escaped(label)}</th>{"".join(map(_cell, frame.columns, values))}</tr>'
        for label, *values in frame.head(most_rows).itertuples()
    ]
    body = f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table></div>'
    return body + (paragraph(f"The first {most_rows} of {len(frame):,} rows.") if len(frame) > most_rows else "")


def _cell(column: Any, value: Any) -> str:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif isinstance(value, int):
        value = f"{value:,}"
    elif isinstance(value, float):
        plain = "z.3f" if value == 0 or 0.01 <= abs(value) < 1e7 else "#.2g" if abs(value) < 1 else ".2e"
        value = "\N{EN DASH}" if pd.isna(value) else format(value, _FORMATS.get(column, plain))
    return f"<td>{escaped(value)}</td>"
