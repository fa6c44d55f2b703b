"""ArviZ's comparison table, from criteria that were computed by pattern.

``az.compare`` needs a value for each observation, and one outlier underflows its stacking weights into equal ones.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesmtd.arrays import Floats
from bayesmtd.data.patterns import rank_rows
from bayesmtd.inference.em import SimplexEM
from bayesmtd.results.elpd import PatternElpd, error_by_sequence, good_k, standard_error_of_sum

# Below this many observations, or this difference, the normal law of the difference is a poor guide.
_FEW_OBSERVATIONS, _SMALL_DIFFERENCE = 100, 4


def elpd_table(criteria: Sequence[PatternElpd], labels: Sequence[str]) -> pd.DataFrame:
    """The table, best first, indexed by position in ``criteria``."""
    results = [criterion.totals(label) for criterion, label in zip(criteria, labels, strict=True)]
    if criteria[0].kind == "lfo":
        return _from_patterns(criteria, results).drop(columns="p").assign(n_predicted=criteria[0].terms.n_obs)
    return _from_patterns(criteria, results)


def _from_patterns(criteria: Sequence[PatternElpd], results: Sequence[dict[str, float]]) -> pd.DataFrame:
    """Over the combinations of patterns that occur, each weighted by its count."""
    terms = criteria[0].terms
    patterns = [criterion.of_row for criterion in criteria]
    joint, example = rank_rows(patterns, len(terms.rows), max(len(criterion.elpd) for criterion in criteria))
    by_term = np.bincount(joint, weights=terms.frequencies).astype(np.float64)
    counts = criteria[0].counts if criteria[0].by_sequence else by_term
    elpd = np.array([criterion.elpd[own[example]] for criterion, own in zip(criteria, patterns, strict=True)])

    totals = np.array([result["elpd"] for result in results])
    difference = totals - totals.max()
    each = [own for criterion in criteria if (own := criterion.totals_by_sequence()) is not None]
    if each:
        error = np.array([error_by_sequence(own - each[totals.argmax()], terms, ddof=0) for own in each])
    else:
        error = np.array([standard_error_of_sum(own - elpd[totals.argmax()], counts, ddof=0) for own in elpd])
    table = pd.DataFrame(
        {
            "elpd_diff": difference,
            "dse": error,
            "p_worse": np.where(difference < 0, ndtr(-difference / (error + 1e-12)), np.nan),
            "diag_diff": pd.array([_difference_note(gap, int(counts.sum())) for gap in difference], dtype="string"),
            "diag_elpd": pd.array([_pareto_note(criterion) for criterion in criteria], dtype="string"),
            "p": [result["p"] for result in results],
            "elpd": totals,
            "se": [result["se"] for result in results],
            "weight": _stacking_weights(np.exp(elpd - elpd.max(axis=0)), counts),
        }
    ).sort_values("elpd", ascending=False)
    table.insert(0, "rank", np.arange(len(table)))
    return table


def _difference_note(difference: float, n_obs: int) -> str:
    if not difference:
        return ""
    if n_obs < _FEW_OBSERVATIONS:
        return f"N < {_FEW_OBSERVATIONS}"
    return f"|elpd_diff| < {_SMALL_DIFFERENCE}" if -difference < _SMALL_DIFFERENCE else ""


def _pareto_note(criterion: PatternElpd) -> str:
    limit = good_k(criterion.n_samples)
    if criterion.pareto_k is None or not (criterion.pareto_k > limit).any():
        return ""
    return f"{criterion.counts[criterion.pareto_k > limit].sum():.0f} k̂ > {limit:.2f}"


def _stacking_weights(densities: Floats, counts: Floats) -> Floats:
    """The mixture of the models that predicts best."""

    def loglik(weights: Floats) -> tuple[float, Floats]:
        mixed = weights @ densities
        return float(counts @ np.log(mixed)), densities @ (counts / mixed)

    size = len(densities)
    with np.errstate(divide="ignore", invalid="ignore"):
        return SimplexEM(loglik, np.array([size]), np.zeros(size)).refine(np.full(size, 1 / size)).point
