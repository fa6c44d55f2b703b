"""Fitting candidates to the same observations, and what their comparison says of memory."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.base_model import BaseModel, sources_of
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, held_warnings
from bayesmtd.executors import run_each
from bayesmtd.families.markov_chain import MarkovChain
from bayesmtd.families.subset_mtd import SubsetMTD
from bayesmtd.families.vlmc import VLMC
from bayesmtd.inference.sampling import has_shortcut
from bayesmtd.inference.settings import Settings
from bayesmtd.model import Model
from bayesmtd.results.fit import Fit, fit_problem

type Memory = Literal["clear", "weak", "none"]

# A lead in log score is clear past this, if it is also twice its standard error (Sivula, Magnusson & Vehtari 2020).
CLEAR_LEAD = 4.0
_SURE = 0.95
# Past this many patterns a posterior is nearly normal and slow to sample, and fewer draws serve.
_MANY_PATTERNS, _FEWER_DRAWS = 3000, 500
# Under Gibbs sampling, tables can trade their entries slowly, while the predictions settle at once.
_FEWER_CYCLES = 2
_NO_LAGS = pd.DataFrame(columns=["inclusion", "inclusion_se"], dtype=np.float64)


def fitted(model: BaseModel, terms: Terms, settings: Settings, seed: int, weighs_lags: bool, is_thorough: bool) -> Fit:
    """With its LOO and its checks, and if it ``weighs_lags`` its inclusion probabilities."""
    problem = model._bind(terms)
    problem.caveats()
    if len(problem.pattern_counts) > _MANY_PATTERNS and settings.draws == Settings.draws:
        settings = replace(settings, draws=_FEWER_DRAWS)
    if not is_thorough:
        tune = _FEWER_DRAWS if settings.tune == Settings.tune else settings.tune
        sampler = "auto" if has_shortcut(problem) else "nuts"
        settings = replace(settings, tune=tune, sampler=sampler, most_cycles=_FEWER_CYCLES)
    fit = fit_problem(model, problem, replace(settings, progressbar=False), seed, model.label)
    fit._criterion("loo")
    fit.check()
    if weighs_lags:
        lag_inclusion(fit)
    return fit


def lag_inclusion(fit: Fit) -> pd.DataFrame:
    """By lag, the probability of an effect and its error. It is empty if the model cannot tell."""
    with held_warnings(), suppress(DataError):
        return fit.lag_importance().dropna(subset="inclusion")
    return _NO_LAGS


def _likely(inclusion: pd.Series) -> tuple[int, ...]:
    return tuple(int(lag) for lag, share in inclusion.items() if share > 0.5)


@dataclass(eq=False)
class Trials:
    """The fits so far, by label, and why other candidates have none."""

    terms: Terms
    settings: Settings
    seed: int
    executor: Any
    fits: dict[str, Fit] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    baselines: set[str] = field(default_factory=set)
    # Those that read every lag up to the largest, and so can tell which matter.
    probes: list[str] = field(default_factory=list)
    _inclusions: dict[tuple[str | None, str | None, str], pd.Series] = field(default_factory=dict)

    def run(self, models: Sequence[Model], description: str, probe: Model | None = None) -> None:
        new = {own.label: own for own in models if own.label not in self.fits | self.errors}
        tasks = [
            partial(fitted, own, self.terms, self.settings, self.seed, own == probe, False) for own in new.values()
        ]
        outcomes = run_each(tasks, self.executor, description, self.settings.progressbar and bool(tasks))
        for label, outcome in zip(new, outcomes, strict=True):
            if outcome.error is None:
                self.fits[label] = outcome.value
            else:
                self.errors[label] = outcome.cause
        if not self.fits:
            raise DataError(next(iter(self.errors.values())))
        self.probes += [probe.label] if probe and probe.label in self.fits else []

    def resample(self, label: str) -> None:
        """Sample a candidate again, as `Model.fit` would. If that fails, the first fit stays."""
        # Tables that share a lag would take ten times as long as all the rest.
        if isinstance(self.fits[label].model, SubsetMTD):
            return
        task = partial(fitted, self.fits[label].model, self.terms, self.settings, self.seed, False, True)
        (outcome,) = run_each([task], self.executor, f"Sampling {label} again", self.settings.progressbar)
        self.fits[label] = outcome.value or self.fits[label]

    def elpd(self, label: str) -> float:
        own = self.fits[label]._criterion("loo")
        return float(own.counts @ own.elpd)

    def top(self, labels: Any = None) -> str:
        return max(self.fits if labels is None else [own for own in self.fits if own in labels], key=self.elpd)

    def lead(self, first: str, second: str) -> tuple[float, float]:
        """In log score, with its standard error."""
        row = self.table([first, second]).iloc[-1]
        return self.elpd(first) - self.elpd(second), float(row["dse"])

    def is_clear(self, first: str, second: str) -> bool:
        lead, error = self.lead(first, second)
        return lead > max(CLEAR_LEAD, 2 * error)

    def table(self, labels: Sequence[str]) -> pd.DataFrame:
        from bayesmtd.results.elpd_table import elpd_table

        with held_warnings():
            table = elpd_table([self.fits[own]._criterion("loo") for own in labels], labels)
        return table.set_axis(pd.Index([labels[i] for i in table.index], name="model"))

    @property
    def probe(self) -> str | None:
        """The first, unless a later one predicts better."""
        if not self.probes:
            return None
        top = self.top(self.probes)
        return top if self.elpd(top) - self.elpd(self.probes[0]) > CLEAR_LEAD else self.probes[0]

    @property
    def chain(self) -> str | None:
        """The longest full chain, if any predicts better than the probe. Lags that act together mislead mixtures."""
        chains = [label for label, fit in self.fits.items() if isinstance(fit.model, MarkovChain | VLMC)]
        if not chains or not self.probe or self.elpd(self.top(chains)) < self.elpd(self.probe) + CLEAR_LEAD / 2:
            return None
        sources = sources_of(self.fits[self.probe].model)
        longest = max(chains, key=lambda label: len(sources_of(self.fits[label].model).lags))
        return None if sources.covariates or sources.moves else longest

    @property
    def inclusion(self) -> pd.Series:
        if (key := (self.probe, self.chain, self.top())) not in self._inclusions:
            self._inclusions[key] = self._weighed()
        return self._inclusions[key]

    def _by_probe(self) -> pd.DataFrame:
        return _NO_LAGS if self.probe is None else lag_inclusion(self.fits[self.probe])

    @property
    def inclusion_error(self) -> float:
        """The largest Monte Carlo error in `inclusion`."""
        found = lag_inclusion(self.fits[self.chain]) if self.chain else self._by_probe()
        return float(found["inclusion_se"].to_numpy().max(initial=0))

    def _weighed(self) -> pd.Series:
        found = self._by_probe()["inclusion"]
        if self.chain is None or found.empty:
            return found
        shares = lag_inclusion(self.fits[self.chain])["inclusion"].reindex(found.index).fillna(found)
        # With many states a full chain is too large to afford a lag, even one that predicts.
        return shares.mask([found[lag] > shares[lag] and self._improves(lag) for lag in found.index], found)

    def _improves(self, lag: int) -> bool:
        """Whether the best fit reads it, and is clearly better than all that do not. A tree may win by pruning."""
        top = self.top()
        without = self.top([label for label, fit in self.fits.items() if lag not in sources_of(fit.model).lags])
        return top != without and not isinstance(self.fits[top].model, VLMC) and self.is_clear(top, without)

    @property
    def suspects(self) -> tuple[int, ...]:
        """The lags that the probe finds, or a full chain."""
        return tuple(sorted({*self.lags, *_likely(self._by_probe()["inclusion"])}))

    @property
    def lags(self) -> tuple[int, ...]:
        return _likely(self.inclusion)

    @property
    def gain(self) -> tuple[float, float]:
        """What the past adds to the log score of the best baseline, with its standard error."""
        others = set(self.fits) - self.baselines
        if not others or not self.baselines & set(self.fits):
            raise DataError(f"Too few candidates could be fitted to tell. {next(iter(self.errors.values()))}")
        top, baseline = self.top(others), self.top(self.baselines)
        checks, (gain, error) = self.fits[top].check(), self.lead(top, baseline)
        are_states, shuffled = self.fits[top]._problem.states is not None, checks["figure"].get("dependence", np.inf)
        # A mixture of numbers can gain by its margin alone, which the check's shuffled series have too.
        if not are_states and shuffled < 2 * CLEAR_LEAD:
            return min(gain, shuffled), error
        # A mixture of tables can gain by smoothing its cycle alone.
        is_cycle = are_states and sources_of(self.fits[top].model).covariates and not self.lags
        return 0.0 if is_cycle else gain, error

    @property
    def memory(self) -> Memory:
        gain, error = self.gain
        if gain > max(CLEAR_LEAD, 2 * error):
            return "clear"
        is_left = not self.fits[self.top(self.baselines)].check()["ok"].get("leftover", True)
        return "weak" if gain > CLEAR_LEAD or is_left or (gain > 0 and self.inclusion.max() > _SURE) else "none"

    @property
    def best(self) -> str:
        """Without memory it is a baseline, unless another model is clearly better."""
        top, baseline = self.top(), self.top(self.baselines)
        return baseline if self.memory == "none" and top != baseline and not self.is_clear(top, baseline) else top
