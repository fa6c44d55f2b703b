"""The functions that a formula may call.

To add one, write it with a `Scope` as its first parameter, and list it in `FUNCTIONS`. A formula's calls are checked
against its other parameters. It returns a value for each row, a dict of such columns, or `Levels`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import Covariate
from bayesmtd.data.derived import Clock, Duration
from bayesmtd.data.states import MISSING, plain
from bayesmtd.errors import DataError, listing, show

_MOST_HARMONICS = 100
_NUMPY = ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sign", "sin", "cos", "minimum", "maximum")


@dataclass(frozen=True, eq=False)
class Scope:
    """``frame`` holds the covariates on some rows of ``data``. ``state`` keeps what a call learnt at the fit."""

    data: Data
    frame: pd.DataFrame
    state: dict[str, Any]

    @property
    def rows(self) -> pd.Index:
        return self.frame.index


@dataclass(frozen=True)
class Function:
    """If it ``learns``, its values depend on the fitted data, as on their mean. It ``reads`` a derived covariate."""

    compute: Callable[..., Any]
    learns: bool = False
    reads: Covariate | None = None

    @property
    def signature(self) -> inspect.Signature:
        """As a formula calls it."""
        _, *own = inspect.signature(self.compute).parameters.values()
        return inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in own])


@dataclass(frozen=True, eq=False)
class Levels:
    """A categorical factor. ``contrasts`` is the code of its reference level, or a matrix with a row for each level."""

    codes: Ints
    labels: pd.Index
    contrasts: int | Floats = 0
    spans_intercept: bool = True


@dataclass(frozen=True)
class _Reference:
    level: Any


def check_operands(*operands: Any) -> None:
    """Arithmetic may neither repeat a text or a list, nor spread columns against rows."""
    if not all(isinstance(own, int | float | np.number | np.bool_ | np.ndarray | pd.Series) for own in operands):
        raise DataError("Arithmetic takes numbers and columns, not text, lists, levels or splines.")
    if len({np.shape(own) for own in operands} - {()}) > 1:
        raise DataError("Arithmetic takes operands with equally many columns. Cross them with a colon instead.")


def _check_column(x: Any) -> None:
    if not isinstance(x, np.ndarray | pd.Series) or x.ndim != 1:
        raise DataError("The first argument must be one column.")


def _check_size(scope: Scope, name: str, size: Any, limit: int) -> None:
    if not isinstance(size, int) or not 0 <= size <= limit:
        raise DataError(f"{name} must be a whole number, and the limit is {limit:,}; got {size!r:.20}.")
    if size * len(scope.rows) > limits.MAX_STORED_VALUES:
        raise DataError(f"That takes more than {limits.MAX_STORED_VALUES:,} values, which is the limit. Lower {name}.")


def _check_spline(scope: Scope, x: Any, df: Any, knots: Any, *bounds: Any) -> None:
    _check_column(x)
    _check_size(scope, "df", 0 if df is None else df, limits.MAX_FORMULA_COLUMNS)
    if knots is not None and not (isinstance(knots, list) and all(map(np.isscalar, knots))):
        raise DataError("knots must be a list of numbers.")
    _check_size(scope, "the number of knots", len(knots or ()), limits.MAX_FORMULA_COLUMNS)
    if any(map(np.ndim, bounds)):
        raise DataError("Each bound must be one number.")


def as_levels(
    scope: Scope, data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: Any = True
) -> Levels:
    _check_column(data)
    values = pd.Series(data)
    if "levels" not in scope.state:
        scope.state["levels"] = pd.CategoricalDtype(levels).categories if levels else pd.Categorical(values).categories
    labels = scope.state["levels"]
    codes = labels.get_indexer(values.astype(object))
    if (codes == MISSING).any():
        i = int(np.argmax(codes == MISSING))
        raise DataError(
            f"It has the unseen level {show(plain(values.iloc[i]))} at {scope.data.place(scope.rows[i])}. The model "
            f"knows [{listing(labels, 20)}], and has no parameters for another."
        )
    return Levels(codes, labels, _contrasts(contrasts, labels), bool(spans_intercept))


def _contrasts(given: Any, labels: pd.Index) -> int | Floats:
    if given is None:
        return 0
    if isinstance(given, _Reference):
        if given.level not in list(labels):
            raise DataError(f"The reference {show(given.level)} is no level. Choose among {listing(labels, 20)}.")
        return list(labels).index(given.level)
    if not isinstance(given, list) or np.ndim(given) != 2 or len(given) != len(labels):
        raise DataError(f"contrasts must be Treatment(level), or a list with a row for each of {len(labels)} levels.")
    return np.array(given, dtype=np.float64)


def _treatment(scope: Scope, reference: Any = None) -> _Reference | None:
    return None if reference is None else _Reference(reference)


def _identity(scope: Scope, data: Any) -> Any:
    return data


def _center(scope: Scope, data: Any) -> Any:
    return _scale(scope, data, scale=False)


def _scale(scope: Scope, data: Any, center: Any = True, scale: Any = True, ddof: Any = 1) -> Any:
    from formulaic import transforms

    check_operands(*(data.values() if isinstance(data, dict) else [data]), center, scale, ddof)
    return transforms.scale(data, center, scale, ddof, _state=scope.state)


def _poly(scope: Scope, x: Any, degree: Any = 1, raw: Any = False) -> Any:
    from formulaic import transforms

    _check_column(x)
    _check_size(scope, "degree", degree, limits.MAX_FORMULA_DEGREE)
    return transforms.poly(x, degree, raw, _state=scope.state)


def _b_spline(
    scope: Scope,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: Any = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: Any = "raise",
) -> Any:
    from formulaic import transforms

    _check_spline(scope, x, df, knots, lower_bound, upper_bound)
    _check_size(scope, "degree", degree, limits.MAX_FORMULA_DEGREE)
    ends = lower_bound, upper_bound, extrapolation
    return transforms.basis_spline(x, df, knots, degree, bool(include_intercept), *ends, _state=scope.state)


def _cubic_spline(cyclic: bool) -> Function:
    def compute(
        scope: Scope,
        x: Any,
        df: Any = None,
        knots: Any = None,
        lower_bound: Any = None,
        upper_bound: Any = None,
        constraints: Any = None,
        *,
        cyclic: Any = cyclic,
        extrapolation: Any = "extend",
    ) -> Any:
        from formulaic import transforms

        _check_spline(scope, x, df, knots, lower_bound, upper_bound)
        if not (constraints is None or isinstance(constraints, str | list)):
            raise DataError("constraints must be 'center', or a list of rows of numbers.")
        spline = transforms.cyclic_cubic_spline if cyclic else transforms.natural_cubic_spline
        ends = lower_bound, upper_bound, constraints
        return spline(x, df, knots, *ends, extrapolation=extrapolation, _state=scope.state)

    return Function(compute, learns=True)


def _season(scope: Scope, period: Any, harmonics: Any = 1, levels: Any = None) -> dict[str, Floats]:
    if levels is not None:
        raise DataError("levels is for covariates that are levels, as in MTD. Here a cycle is smooth: use harmonics.")
    if isinstance(period, bool) or not isinstance(period, int | float) or not 2 <= period < np.inf:
        raise DataError(f"period must be a number of steps, 2 or more, such as 12 or 365.25; got {period!r:.20}.")
    _check_size(scope, "harmonics", harmonics, min(int(period // 2), _MOST_HARMONICS))
    if not harmonics:
        raise DataError("harmonics must be 1 or more.")
    steps, columns = scope.frame[Clock().name].to_numpy(), dict[str, Floats]()
    for k in range(1, harmonics + 1):
        # The remainder comes first, so that equal places in the cycle give equal numbers.
        angles = 2 * np.pi / period * (k * steps % period)
        columns |= ({} if 2 * k == period else {f"sin{k}": np.sin(angles)}) | {f"cos{k}": np.cos(angles)}
    return columns


def _duration(scope: Scope, most: Any = None) -> Any:
    return scope.frame[Duration().name].clip(upper=checked_longest(most))


def checked_longest(most: Any) -> int | None:
    if most is not None and (not isinstance(most, int | float) or not 2 <= most < np.inf or most % 1):
        raise DataError(f"In duration(most), most must be a whole number, 2 or more; got {most!r:.20}.")
    return None if most is None else int(most)


def _elementwise(ufunc: np.ufunc) -> Function:
    """With no further argument, since NumPy would write its result there."""

    def of_one(scope: Scope, x: Any, /) -> Any:
        check_operands(x)
        return ufunc(x)

    def of_two(scope: Scope, x: Any, y: Any, /) -> Any:
        check_operands(x, y)
        return ufunc(x, y)

    return Function(of_one) if ufunc.nin == 1 else Function(of_two)


FUNCTIONS = {
    "C": Function(as_levels),
    "I": Function(_identity),
    "center": Function(_center, learns=True),
    "scale": Function(_scale, learns=True),
    "poly": Function(_poly, learns=True),
    "bs": Function(_b_spline, learns=True),
    "cr": _cubic_spline(cyclic=False),
    "cc": _cubic_spline(cyclic=True),
    "Treatment": Function(_treatment),
    "season": Function(_season, reads=Clock()),
    "duration": Function(_duration, reads=Duration()),
    **{name: _elementwise(getattr(np, name)) for name in _NUMPY},
}
_SPELLINGS = {f"np.{name}": name for name in _NUMPY}


def function_named(name: str) -> Function | None:
    return FUNCTIONS.get(_SPELLINGS.get(name, name))
