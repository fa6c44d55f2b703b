"""The sizes that the default priors take from the data, so that a change of units changes no weight."""

from dataclasses import dataclass

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.terms import Terms, values_so_far
from bayesmtd.errors import DataError
from bayesmtd.params.stored import StoredFields

_MEDIAN_TO_SD = 1.4826
_FLOOR_SHARE = 1e-3
# A normal of this scale has as much density at its mean as a cell of width 1 can hold probability.
_FLOOR_IN_GRAINS = 1 / np.sqrt(2 * np.pi)
_FLOOR_IN_CELLS = 0.1
_MOST_REGRESSION_VALUES = 5_000_000
STORED = StoredFields(
    mean="mean", sd="sd", size="size", change="change", surprise="surprise", grain="grain", floor="floor"
)


@dataclass(frozen=True)
class Scales:
    """
    Attributes
    ----------
    mean, sd
        Of the values.
    size, change
        The robust root mean squares of the values, and of their changes over the first lag.
    surprise
        That of the errors of a least-squares autoregression, or ``change`` if it is smaller.
    grain
        The smallest distance between two different values.
    floor
        The least scale that a component may have.
    """

    mean: float
    sd: float
    size: float
    change: float
    surprise: float
    grain: float
    floor: float

    @classmethod
    def of(cls, series: Floats, terms: Terms, lags: Ints, resolution: float, x: Floats) -> "Scales":
        """``x`` holds any standardised covariates, by row."""
        values, frequencies = values_so_far(series, terms)
        mean = np.average(values, weights=frequencies)
        if np.ptp(values) < 1 / limits.MAX_MAGNITUDE:
            raise DataError(
                f"The values span only {np.ptp(values):.3g}, which is too little to square. Change the units."
            )
        sd = np.sqrt(np.average(np.square(values - mean), weights=frequencies))
        # Differences this small are the error of arithmetic, as between 0.1 + 0.2 and 0.3.
        noise = max(1e-14 * np.abs(values).max(), 1e-9 * _typical(values - np.median(values), frequencies, 0.0, sd))

        chosen = slice(None, None, 1 + len(terms.rows) * len(lags) // _MOST_REGRESSION_VALUES)
        rows, counts = terms.rows[chosen], terms.frequencies[chosen]
        y, past = series[rows] - mean, series[rows[:, None] - lags] - mean
        changes = y - past[:, 0] if len(lags) else y + mean - np.median(values)
        change = _typical(changes, counts, noise, sd)
        design, root = np.column_stack([np.full(len(y), sd), past, sd * x[rows]]), np.sqrt(counts)
        errors = y - design @ np.linalg.lstsq(design * root[:, None], y * root)[0]
        moved = np.abs(changes) > noise
        surprise = min(_typical(errors[moved], counts[moved], noise, change), change)

        gaps = np.diff(np.unique(values))
        grain = gaps[gaps > noise].min(initial=gaps.max())
        floor = _FLOOR_IN_CELLS * resolution or max(_FLOOR_IN_GRAINS * grain, _FLOOR_SHARE * surprise)
        return cls(*map(float, (mean, sd, _typical(values, frequencies, 0.0, sd), change, surprise, grain, floor)))


def _typical(values: Floats, counts: Ints, noise: float, default: float) -> float:
    """The median size, as a normal's standard deviation. Zeros are left out, since repeats could outvote the rest."""
    kept = np.abs(values) > noise
    if not kept.any():
        return float(default)
    return _MEDIAN_TO_SD * float(np.quantile(np.abs(values[kept]), 0.5, weights=counts[kept], method="inverted_cdf"))
