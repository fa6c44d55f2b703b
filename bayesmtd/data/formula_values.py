"""The value of each factor of a formula, computed from its tree."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.container import Data
from bayesmtd.data.formula_functions import Levels, Scope, as_levels, check_operands, function_named
from bayesmtd.data.formula_scanner import excerpt
from bayesmtd.data.formula_tree import COMPARISON, PRECEDENCE, Call, Chain, Column, Constant, Items, Node, Signed
from bayesmtd.errors import DataError

_SIGNS: dict[str, Callable[[Any], Any]] = {"-": operator.neg, "+": operator.pos, "~": operator.invert}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"|": operator.or_, "^": operator.xor, "&": operator.and_, "+": operator.add, "-": operator.sub},
    **{"*": operator.mul, "/": operator.truediv, "//": operator.floordiv, "%": operator.mod, "**": operator.pow},
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """``frame`` holds the covariates on some rows of ``data``, and ``states`` what calls took from the fitted data."""

    frame: pd.DataFrame
    data: Data
    states: dict[Node, dict[str, Any]]

    def factor(self, node: Node) -> Any:
        """`Levels`, or one or more columns of numbers."""
        try:
            with np.errstate(all="ignore"):
                return self._as_factor(self._value(node), node)
        except (ArithmeticError, LookupError, TypeError, ValueError, NotImplementedError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            remedy = "" if isinstance(error, DataError) else " Correct it, or add it to the data as a column."
            raise DataError(f"Cannot work out {excerpt(str(node))} in the formula. {cause}.{remedy}") from None

    def _as_factor(self, value: Any, node: Node) -> Any:
        if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
            return as_levels(self._scope(node), value)
        if isinstance(value, Levels | dict):
            return value
        if not isinstance(value, int | float | np.generic | np.ndarray | pd.Series) or np.iscomplexobj(value):
            raise DataError("A term must be a column of numbers or of levels. Put a column's name in backticks")
        return value if np.ndim(value) == 2 else np.broadcast_to(np.asarray(value, dtype=np.float64), len(self.frame))

    def _scope(self, node: Node) -> Scope:
        return Scope(self.data, self.frame, self.states.setdefault(node, {}))

    def _value(self, node: Node) -> Any:
        match node:
            case Column(covariate):
                return self.frame[covariate.name]
            case Constant(value):
                return value
            case Items(items):
                values = [self._value(item) for item in items]
                if not all(own is None or isinstance(own, list) or np.isscalar(own) for own in values):
                    raise DataError("A list may hold numbers and text, but no column.")
                return values
            case Signed(sign, operand):
                check_operands(own := self._value(operand))
                return _SIGNS[sign](own)
            case Chain((first, *others), operators):
                result = self._value(first)
                for sign, other in zip(operators, others, strict=True):
                    result = _operated(sign, result, self._value(other))
                return result
        assert isinstance(node, Call)
        function = function_named(node.function)
        assert function is not None
        arguments = [self._value(own) for own in node.arguments]
        keywords = {name: self._value(own) for name, own in node.keywords}
        return function.compute(self._scope(node), *arguments, **keywords)


def _operated(sign: str, left: Any, right: Any) -> Any:
    is_comparison = PRECEDENCE[sign] == COMPARISON
    check_operands(*(own for own in (left, right) if not (is_comparison and isinstance(own, str))))
    if isinstance(left, int) and isinstance(right, int):
        # Python's integers grow without bound, so floats show first whether the result is in range.
        is_huge = sign in ("*", "**") and np.isinf(_OPERATORS[sign](np.float64(left), np.float64(right)))
        if is_huge:
            raise DataError("A number in it is infinite, or too large to hold. Use a smaller one.")
    return _OPERATORS[sign](left, right)
