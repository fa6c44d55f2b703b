"""Do one-step intervals cover, and is dependence left over?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size
from bayesmtd.checks.finding import Finding, some_draws, some_terms
from bayesmtd.data.terms import Terms
from bayesmtd.inference.problem import Problem

_LEVEL = 0.005
_COVERAGES = (0.5, 0.9)
# Smaller faults than these are found in any long series, and mislead nobody.
_SLIGHT_MISS, _SLIGHT_CORRELATION, _SLIGHT_SQUARES = 0.04, 0.08, 0.02
_FURTHER_LAGS, _MOST_LAGS = 6, 30
_DRAWS, _REPLICATES = 16, 40
_FEWEST_TERMS = 30
# By the kind of likelihood: for intervals that miss, and for a spread that follows the past.
_REMEDIES = {
    "density": ("another family, student_t=True or more components", "Try HMTD, whose variance moves"),
    "student": ("another family, or more components", "Try HMTD, whose variance moves"),
    "counts": ("CountMTD, with or without zeros=True", "Try covariates, or a season"),
    "censored": ("another margin, or covariates", "Try more lags, or covariates"),
    "circular": ("the other law", "Calm and changeable spells alternate, and in the second its intervals are narrow"),
}


def check_residuals(problem: Problem[Any], draws: Params, memory: int, rng: np.random.Generator) -> dict[str, Finding]:
    terms = some_terms(problem.terms)
    if terms is None or terms.n_obs < _FEWEST_TERMS:
        return {}
    lags = range(1, min(memory + _FURTHER_LAGS, _MOST_LAGS, int(terms.data.lengths.max()) - 1) + 1)
    if problem.states is not None:
        return {"leftover": _left_in_states(problem.held_out(terms), draws, lags, rng)}
    shares = problem.process(some_draws(draws, _DRAWS)).pit(terms, rng)
    kind = "counts" if problem.observed().dtype.kind == "i" else problem.measure.kind
    remedies = _REMEDIES.get("student" if "nu" in problem.dims else kind, _REMEDIES["density"])
    return {"coverage": _coverage(shares, remedies[0]), "leftover": _left_in_numbers(shares, terms, lags, remedies[1])}


def _coverage(shares: Floats, other: str) -> Finding:
    from scipy.special import bdtr, bdtrc

    found = []
    for level in _COVERAGES:
        n, hits = len(shares), int((np.abs(shares - 0.5) < level / 2).sum())
        chance = 2 * min(bdtr(hits, n, level), bdtrc(hits - 1, n, level))
        found.append(
            (chance > _LEVEL or abs(hits / n - level) < _SLIGHT_MISS * 2 * np.sqrt(1 - level), hits / n, level)
        )
    ok, share, level = min(reversed(found), key=lambda own: own[0])
    text = f"Its one-step {level:.0%} intervals hold {share:.0%} of the values."
    remedy = f" So its forecasts have the wrong spread. Try {other}."
    return Finding(bool(ok), share, text + remedy * (not ok))


def _left_in_numbers(shares: Floats, terms: Terms, lags: range, for_sizes: str) -> Finding:
    """Correlations of the normal scores, and of their sizes."""
    from scipy.special import ndtr, ndtri

    scores, worst = ndtri(np.clip(shares, 1e-4, 1 - 1e-4)), (0.0, 0.0, 0, "")
    for kind, values in {"errors": scores, "sizes of its errors": np.abs(scores)}.items():
        by_row = np.full(len(terms.data), np.nan)
        by_row[terms.rows] = values = (values - values.mean()) / (values.std() or 1)
        for lag in lags:
            products = (values * by_row[np.maximum(terms.rows - lag, 0)])[terms.data.positions[terms.rows] >= lag]
            products = products[~np.isnan(products)]
            if len(products) >= _FEWEST_TERMS and abs(products.mean()) > _SLIGHT_CORRELATION:
                worst = max(worst, (abs(products.sum()) / np.linalg.norm(products), products.mean(), lag, kind))
    z, correlation, lag, kind = worst
    remedy = "Try more lags, a season or a hidden chain" if kind == "errors" else for_sizes
    where = f"the {kind} have a correlation of {correlation:.2f} at lag {lag}"
    return _leftover(float(2 * ndtr(-z) * 2 * len(lags)), where, remedy)


def _left_in_states(problem: Problem[Any], draws: Params, lags: range, rng: np.random.Generator) -> Finding:
    """Counts of the next state by an earlier one, against those of states that the model draws after the same pasts."""
    from scipy.special import chdtrc

    terms, m = problem.terms, len(problem.states)
    rows, repeats = terms.rows[terms.observations], -(-_REPLICATES // batch_size(draws))
    batch = some_draws(
        {name: own.repeat(repeats, axis=0) if repeats > 1 else own for name, own in draws.items()}, _REPLICATES
    )
    every = np.concatenate([problem.observed()[None], problem.predict(batch, rng, False)]).astype(np.int64)
    codes = problem.parameters.responses(problem.values, np.arange(len(terms.data))).reshape(len(terms.data), -1)
    found = [(1.0, "", "")]
    for own, responses in zip(codes.T, np.moveaxis(every.reshape(*every.shape[:2], -1), 2, 0), strict=True):
        for where, remedy, pasts in _pasts(own, rows, terms.data.positions[rows], lags, m):
            if (known := pasts >= 0).sum() >= _FEWEST_TERMS:
                statistic, dof = _surprise(pasts[known] * m + responses[:, known])
                is_slight = statistic - dof < _SLIGHT_SQUARES * known.sum()
                found.append((1.0 if is_slight else float(chdtrc(dof, statistic)), where, remedy))
    chance, where, remedy = min(found)
    return _leftover(chance * len(found), f"it misjudges what follows the {where}", remedy)


def _pasts(codes: Ints, rows: Ints, positions: Ints, lags: range, m: int) -> Iterator[tuple[str, str, Ints]]:
    """With -1 where there is none."""
    each = [np.where(positions >= lag, codes[np.maximum(rows - lag, 0)], -1) for lag in lags]
    for lag, own in zip(lags, each, strict=True):
        yield f"state at lag {lag}", "Try more lags, MTDg or a hidden chain", own
    if len(each) > 1:
        pairs = np.where(np.minimum(each[0], each[1]) >= 0, each[0] * m + each[1], -1)
        yield "last two states together", "Try VLMC or SubsetMTD, in which lags interact", pairs


def _surprise(cells: Ints) -> tuple[float, float]:
    """Pearson's statistic of the first row's counts, scaled so that those of the other rows are about chi-squared."""
    numbers = pd.factorize(cells.ravel())[0].reshape(cells.shape)
    counts = np.array([np.bincount(own, minlength=numbers.max() + 1) for own in numbers])
    # All rows enter the mean alike, so under the model they are exchangeable.
    expected = counts.mean(axis=0)
    squares = (np.square(counts - expected) / (expected + 1)).sum(axis=1)
    mean, variance = squares[1:].mean(), squares[1:].var(ddof=1)
    if not variance > 1e-12:
        return 0.0, 1.0
    return float(2 * squares[0] * mean / variance), float(2 * mean**2 / variance)


def _leftover(chance: float, where: str, remedy: str) -> Finding:
    if (chance := min(chance, 1.0)) > _LEVEL:
        return Finding(True, chance, "No dependence is found that it leaves out.")
    return Finding(False, chance, f"Dependence is left over: {where} (p = {max(chance, 1e-16):.1g}). {remedy}.")
