"""Statistics of a series' runs and lagged dependence, for observed and simulated values alike."""

import numpy as np

from bayesmtd.arrays import Floats, Ints
from bayesmtd.data.terms import Terms


def stretches(terms: Terms) -> Ints:
    """For each observation, a number that it shares with those that join it without a gap."""
    rows = terms.rows[terms.observations]
    return np.append(0, np.cumsum((np.diff(rows) != 1) | (np.diff(terms.data.sequence_of(rows)) != 0)))


def run_lengths(codes: Ints, stretch: Ints) -> Ints:
    starts = np.flatnonzero(np.append(True, (np.diff(codes) != 0) | (np.diff(stretch) != 0)))
    return np.diff(starts, append=len(codes))


def share_at_least(lengths: Ints, longest: int) -> Floats:
    """The share of runs that last 1, 2, ... ``longest`` steps or more."""
    return np.bincount(np.minimum(lengths, longest), minlength=longest + 1)[:0:-1].cumsum()[::-1] / len(lengths)


def association(values: np.ndarray, stretch: Ints, lag: int, n_states: int | None) -> float:
    """Between values ``lag`` steps apart: Cramér's V for states, and the correlation for numbers.

    Directions come as unit complex numbers, and have the mean cosine of the turn.
    """
    paired = stretch[lag:] == stretch[:-lag]
    earlier, later = values[:-lag][paired], values[lag:][paired]
    with np.errstate(all="ignore"):
        if np.iscomplexobj(values):
            return float((later / earlier).real.mean()) if len(later) else np.nan
        if n_states is None:
            return float(np.corrcoef(earlier, later)[0, 1]) if len(later) > 1 else np.nan
        joint = np.bincount(earlier * n_states + later, minlength=n_states**2).reshape(n_states, -1) / len(later)
        rows, columns = joint.sum(axis=1), joint.sum(axis=0)
        excess = np.nansum(np.square(joint) / np.outer(rows, columns)) - 1
        fewest = min(int(np.count_nonzero(rows)), int(np.count_nonzero(columns)))
        return float(np.sqrt(max(excess, 0) / max(fewest - 1, 1)))
