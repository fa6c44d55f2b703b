"""Simulating data of a given design from known parameters, and fitting them again."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Params, batch_of_one, batch_size
from bayesmtd.base_model import BaseModel
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms, repeat_sequences
from bayesmtd.errors import DataError, held_warnings
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.sampling import sample
from bayesmtd.inference.settings import Settings
from bayesmtd.results.estimate import is_estimated, parameter_names

LOGLIK = "loglik"
# Ranks are taken among this many draws, which are far enough apart to be nearly independent.
_RANKED_DRAWS = 99
_MOST_ATTEMPTS = 50


@dataclass(frozen=True, eq=False)
class Study:
    """Replicates keep the design of ``terms``: its first values, gaps and covariates, and the priors that it sets.

    Each draws its parameters from the prior, unless ``params`` fixes them. ``threshold`` is the size past which a
    weight counts as found.
    """

    model: BaseModel
    terms: Terms
    params: Mapping[Any, Any] | None
    settings: Settings
    seed: int
    ci_prob: float
    threshold: float

    def run(self, numbers: Iterable[int]) -> pd.DataFrame:
        """A row for each replicate and quantity. A replicate depends on the seed and its number alone."""
        with held_warnings():
            design = self.model._bind(self.terms)
            tables = [self._replicate(design, number).assign(replicate=number) for number in numbers]
        return pd.concat(tables, ignore_index=True)

    def _replicate(self, design: Problem, number: int) -> pd.DataFrame:
        rng = np.random.default_rng([self.seed, number])
        truth, problem = self._simulated(design, rng)
        result = sample(problem, self.settings, rng, self.model.label)
        # The truth goes among the draws: its components can only be matched to the clusters that they form.
        both = {name: np.concatenate([truth[name], result.draws[name]]) for name in problem.dims}
        values = _quantities(problem, both if result.mode is None else problem.relabelled(both, result.mode))
        true, draws = values[0], values[1:]

        spaced = draws[np.linspace(0, len(draws) - 1, min(_RANKED_DRAWS, len(draws))).astype(np.int64)]
        # Values that agree but for rounding, such as the zeros of a reduced form, are ranked at random.
        tied = np.isclose(spaced, true, rtol=1e-10, atol=1e-13)
        below = ((spaced < true) & ~tied).sum(axis=0)
        lower, upper = np.quantile(draws, [(1 - self.ci_prob) / 2, (1 + self.ci_prob) / 2], axis=0)
        columns = {
            "quantity": _names(problem),
            "truth": true,
            "mean": draws.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "rank": (below + rng.random(len(true)) * (tied.sum(axis=0) + 1)) / (len(spaced) + 1),
            "selected": (np.abs(draws) > self.threshold).mean(axis=0) > 0.5,
            "r_hat": result.diagnostics.max_rhat or 1.0,
            "divergences": result.diagnostics.divergences,
        }
        return pd.DataFrame(columns)

    def _simulated(self, design: Problem, rng: np.random.Generator) -> tuple[Params, Problem]:
        """Data that the model refuses, such as a series that has exploded, are drawn again.

        That choice depends on the data alone, and so leaves the ranks uniform.
        """
        refusal = None
        for _ in range(_MOST_ATTEMPTS):
            truth = self._truth(design, rng)
            try:
                with np.errstate(all="ignore"):
                    terms = _with_responses(design, design.predict(truth, rng, free_running=True)[0])
                problem = self.model._bind(terms, design.choices)
            except DataError as error:
                refusal = error
                continue
            if not all(problem.coords[dim].equals(labels) for dim, labels in design.coords.items()):
                problem = design.held_out(terms)
            return truth, problem
        raise DataError(f"{self.model.label} refused {_MOST_ATTEMPTS} simulated series running. The last: {refusal}")

    def _truth(self, design: Problem, rng: np.random.Generator) -> Params:
        if self.params is not None:
            return batch_of_one(design.parameters.identified(self.model._bind_at(self.terms, self.params)[1]))
        from bayesmtd.inference.transforms import prior_draws
        from bayesmtd.params.graph_lock import GRAPH_LOCK

        with GRAPH_LOCK:
            return prior_draws(design.pymc_model("total"), design.dims, 1, rng)


def listed_singly(data: Data) -> Data:
    """Each sequence as often as its frequency, so that every copy gets values of its own."""
    if (data.frequencies == 1).all():
        return data
    rows, lengths = repeat_sequences(data.bounds, data.frequencies), data.lengths.repeat(data.frequencies)
    return replace(
        data,
        frame=data.frame.iloc[rows].reset_index(drop=True),
        bounds=np.append(0, np.cumsum(lengths)),
        ids=data.ids.repeat(data.frequencies),
        frequencies=np.ones(len(lengths), dtype=np.int64),
        times=None if data.times is None else data.times[rows],
        weights=None if data.weights is None else data.weights.repeat(data.frequencies),
    )


def _with_responses(design: Problem, values: Any) -> Terms:
    terms, columns = design.terms, {}
    for name, own in zip(terms.data.columns, values.reshape(len(terms.rows), -1).T, strict=True):
        column = terms.data.frame[name].copy()
        if design.states is None:
            if not np.isfinite(own).all():
                raise DataError("The series exploded. Use a narrower prior on the coefficients.")
            column = pd.to_numeric(column.astype(object)).astype(np.float64)
            column.iloc[terms.rows] = own
        else:
            column = column.astype("category").copy()
            column.iloc[terms.rows] = design.states[own].to_numpy()
        columns[name] = column
    return replace(terms, data=replace(terms.data, frame=terms.data.frame.assign(**columns)))


def _quantities(problem: Problem, batch: Params) -> Floats:
    """By draw, the reported parameters and then the log-likelihood."""
    size = batch_size(batch)
    values = np.concatenate([batch[name].reshape(size, -1) for name in problem.dims], axis=1)
    logliks, done = np.zeros(size), 0
    for block in problem.pattern_logliks(batch):
        logliks += block @ problem.pattern_counts[done : (done := done + block.shape[1])]
    return np.column_stack([values[:, is_estimated(problem, problem.dims)], logliks])


def _names(problem: Problem) -> Sequence[str]:
    return [*np.array(parameter_names(problem))[is_estimated(problem, problem.dims)].tolist(), LOGLIK]
