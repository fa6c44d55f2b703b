"""What `explore` returns."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from bayesmtd import markup
from bayesmtd.base_model import sources_of
from bayesmtd.data.container import DataLike
from bayesmtd.errors import printable
from bayesmtd.exploration.stack import Stack
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.results.alignment import common_terms
from bayesmtd.results.fit import Fit

# A fit with less weight changes no forecast, and costs as much as any.
_LEAST_WEIGHT = 0.005
_WIDTH = 100
SHOWN_COLUMNS = ["elpd_diff", "dse", "weight", "failed_checks"]


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    """The candidates that `explore` fitted, and what they say. Printing it gives the findings in sentences.

    Attributes
    ----------
    table
        A row for each candidate, best first, with the columns of `compare` by LOO. ``weight`` is its share of the
        stacked predictions, and ``failed_checks`` names the rows of `Fit.check` that it failed. One that could not be
        fitted comes last, with its ``error``.
    best
        The `Fit` that predicts best or, if no memory is found, the best without any, unless that is clearly worse.
    fits
        Every `Fit`, by its label in the table.
    kind
        What the values were taken for.
    memory
        ``"clear"``, ``"weak"`` or ``"none"``.
    lags
        Those that probably have an effect.
    inclusion
        By lag, the probability of an effect.
    findings, doubts
        The sentences: what was found, and what to distrust.

    Examples
    --------
    >>> noise = np.random.default_rng(1).choice(["dry", "wet"], 300)
    >>> found = bm.explore(noise, max_order=1, random_seed=1)
    >>> found.memory, found.best.model.label
    ('none', 'Independence()')
    """

    table: pd.DataFrame
    best: Fit
    fits: dict[str, Fit]
    kind: str
    memory: str
    lags: tuple[int, ...]
    inclusion: pd.Series
    findings: tuple[str, ...]
    doubts: tuple[str, ...]

    @cached_property
    def _stack(self) -> Stack:
        weights = self.table["weight"].loc[lambda own: own >= _LEAST_WEIGHT]
        ranked = [self.fits[label] for label in self.table.index if label in self.fits]
        baseline = next(
            fit for fit in ranked if not sources_of(fit.model).lags and not getattr(fit.model, "hidden_order", 0)
        )
        return Stack([self.fits[label] for label in weights.index], (weights / weights.sum()).to_numpy(), baseline)

    def forecast(
        self,
        steps: int,
        history: DataLike | None = None,
        *,
        ci_prob: float = 0.95,
        quantiles: Sequence[float] = (),
        random_seed: Seed = SEARCH_SEED,
    ) -> pd.DataFrame:
        """The forecasts of all candidates, mixed by their stacking weights.

        Parameters
        ----------
        steps, history, ci_prob, quantiles, random_seed
            As in `Fit.forecast`.

        Returns
        -------
        pandas.DataFrame
            As from `Fit.forecast`. For states, each column is the weighted mean of the candidates' own. For numbers,
            the columns describe their simulated paths together.

        Examples
        --------
        >>> found = bm.explore(list("aaaaabbbbb" * 20), max_order=1, random_seed=1)
        >>> found.forecast(1)["mean"].round(1).tolist()
        [0.2, 0.8]
        """
        return self._stack.forecast(steps, history, ci_prob, quantiles, random_seed)

    def score(self, data: DataLike, *, condition_on: int | None = None, pointwise: bool = False) -> float | pd.Series:
        """The log predictive density of new data under the stacked candidates; higher is better.

        A value that the kind of data allows keeps some probability, even if the explored data had none like it: a zero
        among amounts, say, or a move out of a state that was never left.

        Parameters
        ----------
        data, pointwise
            As in `Fit.score`.
        condition_on
            How many values at the start of each sequence only serve as history; by default the largest lag tried.

        Returns
        -------
        float or pandas.Series
            The sum or, with ``pointwise``, its terms.

        Examples
        --------
        >>> found = bm.explore(list("aaaaabbbbb" * 20), max_order=1, random_seed=1)
        >>> round(found.score(list("aaab")))
        -2
        """
        models, seasonal = [fit.model for fit in self.fits.values()], max(self.fits.values(), key=_has_season)
        terms = common_terms(models, seasonal._new_terms(data, None).data, condition_on)
        scores = self._stack.scores(terms)
        if not pointwise:
            return float(terms.weights @ scores)
        return pd.Series(scores[terms.observations], terms.data.index_of(terms.rows[terms.observations]), name="score")

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one self-contained HTML page: the findings, the candidates, and the best fit with its call.

        Parameters
        ----------
        path
            The file. An old one is replaced.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> bm.explore(list("aaaaabbbbb" * 20), max_order=1, draws=100).report("found.html").name
        'found.html'
        """
        from bayesmtd.report.exploration import write_exploration

        return write_exploration(self, SHOWN_COLUMNS, path)

    def __repr__(self) -> str:
        doubts = [
            textwrap.fill(printable(own), _WIDTH, initial_indent="- ", subsequent_indent="  ") for own in self.doubts
        ]
        findings = [textwrap.fill(printable(own), _WIDTH) for own in self.findings]
        return "\n".join([*findings, *["What to distrust:"] * bool(doubts), *doubts])

    def _repr_html_(self) -> str:
        sentences = [*self.findings, *(f"Take care: {own}" for own in self.doubts)]
        return "".join(map(markup.paragraph, sentences)) + markup.table(self.table[SHOWN_COLUMNS], len(self.table))


def _has_season(fit: Fit) -> bool:
    """Such a fit checks that new data have their times."""
    return "season(" in fit.model.label
