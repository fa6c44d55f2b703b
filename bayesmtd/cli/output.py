"""Tables for people, and JSON for programs."""

import csv
import io
import json
import math
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.number_formats import parse_number
from bayesmtd.errors import LONGEST_LABEL, printable
from bayesmtd.plots.labels import told_apart

_FLAG_NAMES = "column|id|time|count|states|wide|step|na_values|encoding|condition_on|draws|tune|target_accept|lags"
_FLAG_NAMES += "|sampler|history|missing|weights|contexts|resolution|center|coords|groups|method"
_FLAG_NAMES += "|rule|limit|hidden_order|mtd|regression|tolerance|bins|date_format|decimal|header|sheet"
_FLAG_NAMES += "|weight|sep|spells|every|recode|calm|zeros|period|kind"
# A model's label is matched first, so that its arguments stay as they are.
_LABEL = r"\b[A-Z]\w+\((?:[^()]|\([^()]*\))*\)"
_ARGUMENT = re.compile(rf"{_LABEL}|(?<![\w'(-])({_FLAG_NAMES})=(True|(?=[\w']))?")
_QUOTED = r"'[^']*'"
_NAMES = re.compile(rf"(?<![\w'(-])(id|time|wide|spells)=[(\[]({_QUOTED}(?:, {_QUOTED})+)[)\]]")
_RECODING = re.compile(rf"(?<![\w'(-])recode={{({_QUOTED}|\d+): (\d+)}}")
# A spreadsheet may skip spaces and control characters before a formula, and take a full-width sign for its plain one.
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff\u200b]*[=+\-@\uff1d\uff0b\uff0d\uff20].", flags=re.DOTALL)
# It may also start a cell after any of these, unless they are within quotes.
_INNER_FORMULA = re.compile(rf"[\t\r;]{_FORMULA.pattern}", flags=re.DOTALL)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def prepare_stdout() -> None:
    """A file or a pipe gets UTF-8. On a terminal, a label that its encoding lacks must not lose the result."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


_BARE_NAMES = {
    name: flag_of(name) for name in ("ci_prob", "max_order", "condition_on", "random_seed", "n_states", "n_hidden")
}
_BARE_NAMES |= {"in covariates=": "in --future", "the table in --history": "--history-file"}
_BARE_NAMES |= {"n_paths": "--paths", "use Independence()": "use --model independence"}

_SPELLINGS = {"bm.from_counts": "--from-counts", "na_values=[]": "--na-values ''", "header=False": "--no-header"}
_SPELLINGS |= {"column in wide=": "column in --wide-from", "wide= takes": "--wide-from takes", "sep='->'": "--sep='->'"}

# The columns that a comparison shows, with their formats.
_COMPARISON = {"log_evidence": ".1f", "evidence_se": ".2f", "probability": ".3f"}
_COMPARISON |= {"elpd": ".1f", "se": ".1f", "elpd_diff": ".1f", "dse": ".1f", "weight": ".2f"}
_COMPARISON |= {"loglik": ".1f", "dimension": "d", "aic_full": ".1f", "bic_full": ".1f", "n_params": "d", "bic": ".1f"}


def in_flags(message: str) -> str:
    """A message of the library, with its advice put in flags: ``draws=4000`` becomes ``--draws 4000``."""

    def flag(match: re.Match[str]) -> str:
        return flag_of(match[1]) + " " * (match[2] == "") if match[1] else match[0]

    def names(match: re.Match[str]) -> str:
        own = "--wide-from" if match[1] == "wide" else flag_of(match[1])
        return f"{own} {shlex.quote(','.join(name[1:-1] for name in re.findall(_QUOTED, match[2])))}"

    def recoding(match: re.Match[str]) -> str:
        return f"--recode {shlex.quote(match[1].strip("'") + '=' + match[2])}"

    message = _RECODING.sub(recoding, _NAMES.sub(names, message))
    for python, own in _SPELLINGS.items():
        message = message.replace(python, own)
    message = re.sub(r" (in|to) bm\.read\b", "", _ARGUMENT.sub(flag, message))
    for python, own in _BARE_NAMES.items():
        message = re.sub(rf"(?<![\w'-]){re.escape(python)}(?![\w'])", own, message)
    message = message.replace(" A string is always taken as a path; pass a list for the values themselves.", "")
    return "\n".join(map(printable, message.split("\n")))


def print_json(value: Any) -> None:
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def print_csv(table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading quote, which `read` removes."""

    def guarded(value: Any) -> Any:
        is_formula = isinstance(value, str) and _FORMULA.match(value) and parse_number(value) is None
        return f"'{value}" if is_formula else value

    columns = {name: values if values.dtype.kind in "biufmM" else values.map(guarded) for name, values in table.items()}
    safe = pd.DataFrame(columns).rename(columns=guarded)
    if sys.stdout.isatty():
        shown = [_for_terminal(values.astype(str).fillna("")) for _, values in safe.items()]
        safe = pd.DataFrame(zip(*shown, strict=True), columns=_for_terminal(safe.columns))
    text = safe.to_csv(index=False, lineterminator="\n")
    if _INNER_FORMULA.search(text):
        text = safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    # A pipe may end on a terminal, as through head. Only a file is sure not to.
    sys.stdout.write(text if sys.stdout.seekable() else _CONTROL.sub(lambda sign: printable(sign[0]), text))


def _for_terminal(labels: Iterable[object]) -> list[str]:
    """Escaped, and cut so that those that differ still do."""
    whole = [printable(label) for label in labels]
    long = list(dict.fromkeys(label for label in whole if len(label) > LONGEST_LABEL))
    short = dict(zip(long, told_apart(long, LONGEST_LABEL), strict=True))
    return [short.get(label, label) for label in whole]


def records(table: pd.DataFrame, index_name: str) -> list[dict[str, Any]]:
    return table.rename_axis(index_name).reset_index().to_dict("records")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, int | str) else str(value)


def as_text(
    table: pd.DataFrame, formats: Mapping[str, str] | None = None, default: str = ".4f", in_units: bool = False
) -> str:
    """Aligned columns. A value that does not exist is a dash. Values ``in_units`` keep their digits at any size."""

    def cell(value: Any, name: str) -> str:
        if pd.isna(value):
            return "-"
        spec = (formats or {}).get(name, default)
        if (
            name not in (formats or {})
            and not isinstance(value, str)
            and value
            and not 1e-3 <= abs(value) < 1e9
            and in_units
        ):
            return format(value, ".3e")
        return value if isinstance(value, str) else format(value, spec if spec.endswith("d") else f"z{spec}")

    first = _for_terminal([table.index.name or "", *table.index])
    columns = [
        [heading, *_for_terminal(cell(value, name) for value in values)]
        for heading, (name, values) in zip(_for_terminal(table.columns), table.items(), strict=True)
    ]
    width = max(map(len, first))
    aligned = [[text.ljust(width) for text in first]]
    for column in columns:
        width = max(map(len, column))
        aligned.append([text.rjust(width) for text in column])
    return "\n".join("  ".join(row) for row in zip(*aligned, strict=True))


def comparison_text(table: pd.DataFrame, criterion: str) -> str:
    shown = table[[name for name in _COMPARISON if name in table]].rename_axis("model")
    legend = (
        "loglik: at its maximum. aic_full, bic_full: with a charge for the dimension; lower is better.\n"
        "n_params, bic: as published tables count them, without the parameters estimated as zero."
    )
    if "elpd" in table:
        legend = (
            f"elpd: predictive accuracy by {criterion.upper()}, with its standard error; higher is better.\n"
            f"elpd_diff, dse: the gap to the best model, and its standard error. weight: stacking weight.\n{legend}"
        )
    if "log_evidence" in table:
        legend = f"log_evidence: the log of the marginal likelihood. probability: each model's, among these.\n{legend}"
    if "n_predicted" in table:
        last = int(table["n_predicted"].iloc[0])
        legend += f"\nLFO predicts the last {last:,} observations, each from earlier times alone."
    if "error" in table:
        legend += "".join(f"\n{name} failed: {in_flags(cause)}" for name, cause in table["error"].dropna().items())
    return f"{as_text(shown, _COMPARISON)}\n\n{legend}"
