"""A formula's columns of numbers, and their labels.

formulaic codes the levels and crosses the factors, so that no column repeats others. It runs the text of a formula as
Python, so it gets none: only finished values, under names that are made here.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats
from bayesmtd.data.container import Data
from bayesmtd.data.formula_functions import Levels, function_named
from bayesmtd.data.formula_scanner import excerpt
from bayesmtd.data.formula_tree import Call, Constant, Node, nodes_in
from bayesmtd.data.formula_values import Evaluation
from bayesmtd.data.formulas import Formula, varying
from bayesmtd.errors import DataError

_MADE_NAME = re.compile(r"factor\d+(?:level\d+)?")


@dataclass(eq=False)
class Memory:
    """Of the fitted data: what each call took from them, and formulaic's plan of the columns, which is slow to make."""

    states: dict[Node, dict[str, Any]] = field(default_factory=dict)
    plan: Any = None


def formula_columns(formula: Formula, frame: pd.DataFrame, data: Data, memory: Memory) -> tuple[pd.Index, Floats]:
    """Without the intercept. ``frame`` holds the covariates on some rows of ``data``; an empty ``memory`` is filled."""
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    values = _values_within_limits(formula, Evaluation(frame, data, memory.states))
    names = {node: f"factor{i}" for i, node in enumerate(values)}
    labels = {name: str(node) for node, name in names.items()}
    context = {}
    for node, value in values.items():
        if isinstance(value, Levels):
            levels = {f"{names[node]}level{code}": label for code, label in enumerate(_level_labels(value))}
            labels, value = labels | levels, _categorical(value, list(levels))
        context[names[node]] = value

    def factor(node: Node) -> Any:
        if node in names:
            return Factor(names[node], eval_method="lookup")
        assert isinstance(node, Constant)
        return Factor(repr(min(float(node.value or 0), np.finfo(float).max.item())), eval_method="literal")

    terms = [Term([Factor("1", eval_method="literal")]), *(Term(map(factor, term)) for term in formula.terms)]
    with np.errstate(all="ignore"):
        matrix = (SimpleFormula(terms) if memory.plan is None else memory.plan).get_model_matrix(
            pd.DataFrame(index=frame.index), context=context, na_action="ignore", output="numpy"
        )
    memory.plan = matrix.model_spec
    columns = pd.Index([_MADE_NAME.sub(lambda made: labels[made[0]], own) for own in memory.plan.column_names[1:]])
    if columns.has_duplicates:
        raise DataError(
            f"Two of the formula's columns would be named {excerpt(columns[columns.duplicated()][0])}. Rename that "
            "column of the data, or that level."
        )
    return columns, np.asarray(matrix, dtype=np.float64)[:, 1:]


def learnt_calls(formula: Formula) -> list[str]:
    """Those whose values depend on the fitted data."""
    calls = (node for factor in formula.factors for node in nodes_in(factor) if isinstance(node, Call))
    return list(dict.fromkeys(str(call) for call in calls if (own := function_named(call.function)) and own.learns))


def _level_labels(levels: Levels) -> list[str]:
    """Saved fits have these without backticks, unless only those tell two levels apart."""
    texts = [f"{label}" for label in levels.labels]
    bare = [text.replace("`", "") for text in texts]
    return bare if len(set(bare)) == len(bare) else texts


def _categorical(levels: Levels, names: list[str]) -> Any:
    from formulaic.transforms.contrasts import C, TreatmentContrasts

    own = levels.contrasts
    contrasts = TreatmentContrasts(names[own]) if isinstance(own, int) else own
    values = pd.Series(pd.Categorical.from_codes(levels.codes, names))
    return C(values, contrasts, levels=names, spans_intercept=levels.spans_intercept)


def _values_within_limits(formula: Formula, evaluation: Evaluation) -> dict[Node, Any]:
    """The factors' values. The columns are counted term by term, before any factors are crossed."""
    values: dict[Node, Any] = {}
    widths: dict[Node, tuple[int, bool]] = {}
    counted: set[frozenset[Node]] = {frozenset()}
    total, n_rows = 0, len(evaluation.frame)
    most = min(limits.MAX_FORMULA_COLUMNS, limits.MAX_STORED_VALUES // n_rows)
    for term in map(varying, formula.terms):
        for i, node in enumerate(term):
            if node not in values:
                values[node] = evaluation.factor(node)
                widths[node] = _width(values[node])
            # A factor of levels brings the term without it too.
            if math.prod(max(widths[own][0], 1) + widths[own][1] for own in term[: i + 1]) > most + 1:
                raise _too_wide(term, most, n_rows)
        choices = [[(node,), ()] if widths[node][1] else [(node,)] for node in term]
        parts = {frozenset(node for choice in chosen for node in choice) for chosen in product(*choices)} - counted
        if len(parts) > limits.MAX_FORMULA_IMPLIED_TERMS:
            raise DataError(
                f"The term {excerpt(':'.join(map(str, term)))} implies {len(parts):,} terms that the formula lacks, "
                f"and the limit is {limits.MAX_FORMULA_IMPLIED_TERMS}. Cross its columns with * rather than a colon."
            )
        counted |= parts
        if (total := total + sum(_columns_of(part, widths) for part in parts)) > most:
            raise _too_wide(term, most, n_rows)
    return values


def _columns_of(factors: frozenset[Node], widths: Mapping[Node, tuple[int, bool]]) -> int:
    return math.prod(max(widths[node][0], 1) for node in factors)


def _width(value: Any) -> tuple[int, bool]:
    """A factor's columns beside an intercept, and whether it would otherwise have one more, which spans that."""
    if isinstance(value, Levels):
        is_matrix = isinstance(value.contrasts, np.ndarray)
        columns = np.shape(value.contrasts)[1] if is_matrix else len(value.labels) - value.spans_intercept
        return columns, value.spans_intercept
    if isinstance(value, dict):
        spans = bool(getattr(getattr(value, "__formulaic_metadata__", None), "spans_intercept", False))
        return len(value) - spans, spans
    return (1 if value.ndim == 1 else value.shape[1]), False


def _too_wide(term: tuple[Node, ...], most: int, n_rows: int) -> DataError:
    rows = "" if most == limits.MAX_FORMULA_COLUMNS else f" for {n_rows:,} rows"
    return DataError(
        f"With the term {excerpt(':'.join(map(str, term)))} the formula has more than {most:,} columns, which is the "
        f"limit{rows}. Use fewer interactions, levels or degrees of freedom."
    )
