"""The right-hand side of a formula, checked. A saved fit holds its formula, so it may only call known functions."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from bayesmtd.data.covariates import Covariate, quote_lags
from bayesmtd.errors import DataError, listing, show

_NUMPY = ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sign", "sin", "cos", "minimum", "maximum", "pi")
FUNCTIONS = ("C", "I", "center", "scale", "poly", "bs", "cr", "cc", "Treatment", *_NUMPY)
_PLAIN_SYNTAX = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.keyword, ast.Load)
_OPERATORS = (ast.operator, ast.unaryop, ast.cmpop)
_QUOTED = re.compile(r"`([^`]+)`")
_AS_LEVELS = re.compile(r"\bC\(\s*(?:`([^`]+)`|(\w+))\s*[,)]")


@dataclass(frozen=True, eq=False)
class Formula:
    """``parsed`` is formulaic's form. ``as_levels`` names the covariates that ``C()`` makes categorical."""

    parsed: Any
    covariates: tuple[Covariate, ...]
    as_levels: frozenset[str]

    def namespace(self) -> dict[str, Any]:
        import numpy as np

        return {name: getattr(np, name) for name in _NUMPY}

    def crossings(self) -> list[tuple[Covariate, ...]]:
        """The terms of a formula that only names columns, each alone or crossed with others."""
        terms = []
        for term in list(self.parsed)[1:]:
            names = []
            for factor in term.factors:
                match = _AS_LEVELS.fullmatch(factor.expr)
                if factor.eval_method.value != "lookup" and not match:
                    raise DataError(
                        f"Here each covariate is a column of levels, and {show(factor.expr)} is computed. Add it to "
                        "the data as a column, or use GMMC, which takes numbers."
                    )
                names.append(match[1] or match[2] if match else factor.expr)
            terms.append(tuple(map(Covariate.named, names)))
        return terms


def checked_covariates(given: Any, name: str = "covariates") -> str | tuple[str, ...]:
    """A formula or a list of columns, in the form that a spec holds."""
    if not isinstance(given, str):
        if not isinstance(given, Iterable) or not (given := tuple(given)) or not all(isinstance(c, str) for c in given):
            raise DataError(f"{name} must be a list of column names, or a formula such as 'x + z'; got {given!r}.")
        if len(set(given)) < len(given):
            raise DataError(f"{name} must name each column once; got {listing(given)}.")
    formula_of(given)
    return given


@cache
def formula_of(covariates: str | tuple[str, ...]) -> Formula:
    import formulaic

    if isinstance(covariates, str):
        text = quote_lags(covariates)
    else:
        text = " + ".join(quote_lags(name) if quote_lags(name) != name else f"`{name}`" for name in covariates)
    try:
        parsed = formulaic.Formula(text)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise DataError(f"Cannot read the formula {show(covariates)}: {cause}. Put odd names in backticks.") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise DataError(f"Give only the right-hand side of the formula, such as 'x + z'; got {show(covariates)}.")
    if "1" not in map(str, parsed):
        raise DataError(f"The model always has intercepts. Leave the 0 or -1 out of {show(covariates)}.")
    names: list[str] = []
    for factor in (factor for term in parsed for factor in term.factors):
        kind = factor.eval_method.value
        names += [factor.expr] if kind == "lookup" else _columns_in(factor.expr) if kind == "python" else []
    as_levels = frozenset(match[1] or match[2] for match in _AS_LEVELS.finditer(text))
    return Formula(parsed, tuple(map(Covariate.named, dict.fromkeys(names))), as_levels)


def _columns_in(code: str) -> list[str]:
    """The columns that an expression reads. Anything but arithmetic and the known functions is refused."""
    columns = _QUOTED.findall(code)
    # A backtick within quotes could hide code from this check.
    if columns and re.search(r"""['"].*`.*['"]""", code):
        raise DataError(f"The formula cannot use {show(code)}. Add it to the data as a column.")
    pending: list[ast.AST] = [ast.parse(_QUOTED.sub("(0)", code), mode="eval")]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Call) and _is_known(node.func):
            pending += [*node.args, *node.keywords]
        elif isinstance(node, ast.Name | ast.Attribute) and ast.unparse(node) in ("pi", "np.pi"):
            continue
        elif isinstance(node, ast.Name):
            columns.append(node.id)
        elif isinstance(node, _PLAIN_SYNTAX + _OPERATORS):
            pending += ast.iter_child_nodes(node)
        else:
            raise DataError(
                f"The formula cannot use {show(code)}. It may hold arithmetic, lag(column, steps) and the functions "
                f"{', '.join(FUNCTIONS)}. Add anything else to the data as a column."
            )
    return columns


def _is_known(function: ast.expr) -> bool:
    return ast.unparse(function) in (*FUNCTIONS, *(f"np.{name}" for name in _NUMPY))
