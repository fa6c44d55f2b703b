"""What kind of values a series holds."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers, off_grid
from bayesmtd.errors import DataError, held_warnings, listing
from bayesmtd.families.count_mtd import CountMTD

type Kind = Literal["states", "counts", "measurements", "amounts", "directions"]
KINDS: tuple[Kind, ...] = get_args(Kind.__value__)

# Up to the first, any numbers are labels, unless they thin out from zero. Up to the second, whole ones are, unless they
# are shaped like counts.
_FEW_VALUES, _SOME_VALUES = 4, 12
# Numbers from zero whose largest is this rare are codes only on strong evidence, by BIC (Kass & Raftery 1995).
_RARE, _STRONG = 0.15, 6.0
_LEAST_USES_OF_A_CODE = 5
# Whole numbers this large are measured rather than counted; between zeros, so are the smaller ones of rainfall.
_LARGE_MEAN, _LARGE_BETWEEN_ZEROS = 50, 15
_MANY_ZEROS, _WIDE, _MANY_REPEATS = 0.2, 0.35, 0.05


def checked_kind(kind: str | None, period: float | None) -> Kind | None:
    if kind is not None and kind not in KINDS:
        raise DataError(f"kind must be one of {listing(KINDS)}; got {kind!r}.")
    if period is not None and kind not in (None, "directions"):
        raise DataError("period is the whole turn of directions. Leave it out, or pass kind='directions'.")
    return "directions" if period is not None else kind


def kind_of(data: Data) -> Kind:
    response = data.response
    if data.pattern_order is not None or isinstance(response.dtype, pd.CategoricalDtype):
        return "states"
    try:
        series = as_numbers(response, data.place)
    except DataError:
        if pd.to_numeric(response.dropna().astype(str), errors="coerce").nunique() > _SOME_VALUES:
            raise
        return "states"
    values = series[~np.isnan(series)]
    distinct, uses = np.unique(values, return_counts=True)
    is_whole = not (distinct % 1).any()
    thins_out = is_whole and len(distinct) > 2 and distinct[0] == 0 and uses[-1] <= _RARE * len(values)
    thins_out = thins_out and distinct[uses.argmax()] <= 1
    if len(distinct) <= _FEW_VALUES and not thins_out:
        return "states"
    if is_whole and _are_codes(values, distinct, uses, _STRONG * thins_out):
        return "states"
    if distinct[0] < 0:
        return "measurements"
    amounts = values[values > 0]
    has_zeros = np.mean(values == 0) > _MANY_ZEROS
    if is_whole and amounts.mean() < (_LARGE_BETWEEN_ZEROS if has_zeros else _LARGE_MEAN):
        return "counts" if values.var() > values.mean() / 2 else "measurements"
    is_skewed = amounts.std() > _WIDE * amounts.mean()
    return "amounts" if has_zeros or (is_skewed and resolution_of(series) is None) else "measurements"


def _are_codes(values: Floats, distinct: Floats, uses: Ints, least_lead: float) -> bool:
    """Whether their frequencies are unlike those of counts, by that lead in BIC."""
    is_numbered = np.ptp(distinct) + 1 == len(distinct) and uses.min() >= _LEAST_USES_OF_A_CODE
    if not (len(distinct) <= _SOME_VALUES or (is_numbered and distinct[0] in (0, 1))):
        return False
    if distinct[0] < 0 or distinct[0] > _LARGE_MEAN:
        return bool(distinct[0] < 0 or np.diff(distinct).max() > 1)
    # With extra zeros, a law of counts can fit almost any few frequencies.
    may_have_zeros = len(distinct) > _FEW_VALUES and distinct[uses.argmax()] == 0
    with held_warnings():
        as_counts = min(
            CountMTD(0, zeros=zeros).mle(values, progressbar=False).bic_full for zeros in {False, bool(may_have_zeros)}
        )
    as_codes = -2 * uses @ np.log(uses / len(values)) + (len(distinct) - 1) * np.log(len(values))
    return bool(as_codes + least_lead < as_counts)


def resolution_of(series: Floats) -> float | None:
    """The step that measurements were rounded to, if that makes many of them repeat."""
    changes = np.abs(np.diff(series))
    if np.mean(changes[~np.isnan(changes)] == 0) < _MANY_REPEATS:
        return None
    distinct = np.unique(series[~np.isnan(series)])
    step = float(f"{np.diff(distinct).min():.6g}")
    return None if off_grid(distinct, step).any() else step
