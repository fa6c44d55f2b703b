"""Ranking models on common time points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.base_model import BaseModel, data_for, data_to_fit
from bayesmtd.data.container import DataLike
from bayesmtd.data.terms import Terms, refuse_if_weighted
from bayesmtd.errors import DataError, held_warnings, listing, warn, without_repeats
from bayesmtd.executors import checked_executor, run_each
from bayesmtd.inference.evidence import Evidence
from bayesmtd.inference.problem import Method, Problem
from bayesmtd.inference.sampling import check_size
from bayesmtd.inference.settings import Seed, Settings, as_generator
from bayesmtd.interrupts import interruptible
from bayesmtd.results.alignment import aligned_problems
from bayesmtd.results.estimate import Estimate, estimate
from bayesmtd.results.fit import TRAINING_SHARE, Fit, fit_problem, loo_name

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

type Entry = BaseModel | Fit | Estimate

SAMPLED_CRITERIA = ("loo", "waic", "lfo", "evidence")
CRITERIA = (*SAMPLED_CRITERIA, "bic", "aic")
_FIGURES = ("loglik", "n_params", "aic", "bic", "n_obs", "dimension", "aic_full", "bic_full")


@interruptible
def compare(
    models_or_fits: Iterable[Entry] | Mapping[Any, Entry],
    data: DataLike | None = None,
    criterion: str = "loo",
    *,
    by: Literal["term", "sequence"] = "term",
    train: float = TRAINING_SHARE,
    condition_on: int | None = None,
    draws: int = Settings.draws,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    cores: int | None = None,
    target_accept: float = Settings.target_accept,
    sampler: str = Settings.sampler,
    random_seed: Seed = None,
    progressbar: bool = True,
    executor: "Executor | Client | None" = None,
) -> pd.DataFrame:
    """Rank models, best first, scoring all of them on the same time points.

    Parameters
    ----------
    models_or_fits
        Models, which are fitted here, or fits that were made on the same time points. A dict gives each a
        label of your own. With ``"bic"`` and ``"aic"``, estimates will do as well.
    data
        Needed if there are only models.
    criterion
        ``"loo"``, ``"waic"``, ``"lfo"`` or ``"evidence"``, where higher is better; or ``"bic"`` or ``"aic"``, where
        lower is better and nothing is sampled.
    by
        For ``"loo"``, as in `Fit.loo`.
    train
        For ``"lfo"``, as in `Fit.lfo`.
    condition_on
        How many values at the start of each sequence only serve as history; by default the largest lag of
        any of the models.
    draws, tune, chains, cores, target_accept, sampler, random_seed, progressbar
        As in `Model.fit`.
    executor
        A `concurrent.futures` executor or a Dask client, which fits several models at once. It changes no result.

    Returns
    -------
    pandas.DataFrame
        A row for each model. ``loglik`` is at the maximum of the likelihood. ``aic_full`` and ``bic_full`` charge
        for ``dimension``, every parameter that the data identify; they give the rank and its ``aic_diff`` or
        ``bic_diff``. ``aic`` and ``bic`` charge for ``n_params``, which leaves out zeros, as the published tables
        do. With LOO, WAIC or LFO, ArviZ's columns come first. With the evidence, ``log_evidence``,
        its ``evidence_se`` and each model's ``probability`` do, for models that were equally likely before. A model
        that fails comes last, with a warning and its cause in a column ``error``.

    See Also
    --------
    bayesmtd.plots.comparison : A picture of the table.

    Examples
    --------
    >>> wind = bm.read(bm.datasets.load("wind_counts"), count="count")
    >>> table = bm.compare([bm.MarkovChain(1), bm.MarkovChain(2), bm.MTD(2)], wind, "bic")
    >>> table[["rank", "bic_diff", "dimension"]].round(1)
                    rank  bic_diff  dimension
    MTD(2)             0       0.0         13
    MarkovChain(1)     1      33.2         12
    MarkovChain(2)     2     174.0         45
    """
    if criterion not in CRITERIA:
        raise DataError(f"criterion must be one of {listing(CRITERIA)}; got {criterion!r}.")
    if loo_name(by) != "loo" and criterion != "loo":
        raise DataError(f"by={by!r} is for criterion='loo'; got {criterion!r}.")
    settings = Settings(draws, tune, chains, cores, target_accept, progressbar, sampler)
    as_generator(random_seed)
    checked_executor(executor)
    entries = _labelled(models_or_fits)
    sampled = criterion in SAMPLED_CRITERIA
    with without_repeats():
        problems = _problems(entries, data, condition_on, needs_order=criterion == "lfo" or by == "sequence")
    for problem in problems.values():
        refuse_if_weighted(problem.terms, "A comparison")
    if sampled:
        for label, entry in entries.items():
            if isinstance(entry, Estimate):
                raise DataError(
                    f"{label} is a point estimate, and {criterion} needs draws. Pass fits, or use criterion='bic'."
                )
            if not isinstance(entry, Fit):
                check_size(problems[label], settings.size, str(label))

    job = _Job(loo_name(by) if criterion == "loo" else criterion, settings, train)
    scores, errors = _score_all(job, entries, problems, random_seed, executor)
    table = pd.DataFrame([score.figures for score in scores.values()], index=_index(scores))
    if criterion == "evidence":
        table = _by_evidence(table, [score.value for score in scores.values()])
    elif sampled:
        from bayesmtd.results.elpd_table import elpd_table

        criteria = [score.value for score in scores.values()]
        ranking = elpd_table(criteria, [str(label) for label in scores])
        table = ranking.join(table.reset_index(drop=True)).set_axis(table.index[ranking.index])
    else:
        if short := [label for label, score in scores.items() if score.method != "mle"]:
            warn(
                f"{listing(short)} has no maximum of the likelihood, so its {criterion.upper()} is that of the "
                "two-step estimate, and counts against it. Prefer LOO."
            )
        full = f"{criterion}_full"
        # Models that are one and the same differ by rounding, and then the first listed comes first.
        table = table.sort_values(full, kind="stable", key=lambda values: values.round(6))
        table.insert(0, "rank", np.arange(len(table)))
        table.insert(1, f"{criterion}_diff", (table[full] - table[full].iloc[0]).clip(lower=0))
    if not errors:
        return table
    table = table.astype(dict.fromkeys(table.select_dtypes("integer"), "Int64"))
    return pd.concat([table, pd.DataFrame({"error": list(errors.values())}, index=_index(errors))])


def _by_evidence(table: pd.DataFrame, each: list[Evidence]) -> pd.DataFrame:
    logs = np.array([own.log for own in each])
    columns = {
        "log_evidence": logs,
        "evidence_se": [own.se for own in each],
        "probability": np.exp(logs - np.logaddexp.reduce(logs)),
    }
    table = pd.concat([pd.DataFrame(columns, table.index), table], axis=1).iloc[np.argsort(-logs, kind="stable")]
    table.insert(0, "rank", np.arange(len(table)))
    return table


@dataclass(frozen=True, eq=False)
class _Score:
    """All that is kept of a model, so that memory does not grow with their number."""

    figures: dict[str, Any]
    method: Method
    value: Any


@dataclass(frozen=True)
class _Job:
    criterion: str
    settings: Settings
    train: float

    def score(self, entry: Entry, problem: Problem, label: str, seed: Seed) -> _Score:
        maximum = _maximum(entry, problem, self.settings.progressbar)
        value: Any = None
        if self.criterion == "lfo":
            from bayesmtd.results.future import lfo

            own = entry._settings if isinstance(entry, Fit) else self.settings
            value = lfo(_model(entry), problem, own, seed, self.train)
        elif self.criterion not in ("bic", "aic"):
            fit = entry if isinstance(entry, Fit) else fit_problem(_model(entry), problem, self.settings, seed, label)
            value = fit.evidence() if self.criterion == "evidence" else fit._criterion(self.criterion)
        return _Score({name: getattr(maximum, name) for name in _FIGURES}, maximum.method, value)

    def score_afresh(self, model: BaseModel, terms: Terms, label: str, seed: Seed) -> _Score:
        """On a worker, to which only a model and its data can be sent."""
        with held_warnings():
            problem = model._bind(terms)
        return self.score(model, problem, label, seed)


def _score_all(
    job: _Job,
    entries: dict[Any, Entry],
    problems: dict[Any, Problem],
    random_seed: Seed,
    executor: "Executor | Client | None",
) -> tuple[dict[Any, _Score], dict[Any, str]]:
    """The scores, and why the other models have none. If none has, the first error is raised."""
    here, away = {}, {}
    for label, entry in entries.items():
        seed = int(random_seed.integers(2**63)) if isinstance(random_seed, np.random.Generator) else random_seed
        if executor is None or (isinstance(entry, Fit | Estimate) and job.criterion != "lfo"):
            here[label] = partial(job.score, entry, problems[label], str(label), seed)
        else:
            own = entry._settings if isinstance(entry, Fit) else job.settings
            quiet = replace(job, settings=replace(own, progressbar=False))
            away[label] = partial(quiet.score_afresh, _model(entry), problems[label].terms, str(label), seed)
    sent = run_each(list(away.values()), executor, "Fitting the models", job.settings.progressbar and bool(away))
    outcomes = dict(zip([*away, *here], [*sent, *run_each(list(here.values()), None, "", False)], strict=True))

    errors = {label: outcomes[label].cause for label in entries if outcomes[label].error}
    if len(errors) == len(entries):
        outcomes[next(iter(entries))].result()
    for label, cause in errors.items():
        warn(f"{label} failed, and is not ranked. {cause}")
    return {label: outcomes[label].result() for label in entries if label not in errors}, errors


def _index(labels: Iterable[Any]) -> pd.Index:
    return pd.Index(list(labels), tupleize_cols=False)


def _model(entry: Entry) -> BaseModel:
    return entry.model if isinstance(entry, Fit | Estimate) else entry


def _labelled(entries: Any) -> dict[Any, Entry]:
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise DataError("compare takes a list or a dict of models or fits, such as [bm.MarkovChain(1), bm.MTD(2)].")
    items = list(entries.values() if isinstance(entries, Mapping) else entries)
    for item in items:
        if isinstance(item, type) or not isinstance(item, Fit | Estimate | BaseModel):
            raise DataError(f"compare takes models, such as bm.MTD(2), or their fits; got {item!r:.80}.")
    if not items:
        raise DataError("There is nothing to compare. Pass at least one model or fit.")
    labels = list(entries) if isinstance(entries, Mapping) else [_model(item).label for item in items]
    if repeated := [label for i, label in enumerate(labels) if label in labels[:i]]:
        raise DataError(f"Two entries are both labelled {repeated[0]}. Pass a dict to give each its own label.")
    return dict(zip(labels, items, strict=True))


def _problems(entries: dict[Any, Entry], data: Any, condition_on: int | None, needs_order: bool) -> dict[Any, Problem]:
    fitted = {label: entry._problem for label, entry in entries.items() if isinstance(entry, Fit | Estimate)}
    models = {label: _model(entry) for label, entry in entries.items()}
    if data is not None:
        orders = [problem.terms.data.pattern_order for problem in fitted.values()]
        as_they_are = needs_order or None in orders
        depth = max(filter(None, orders), default=condition_on)
        data = data_for(data, *models.values()) if as_they_are else data_to_fit(data, depth, *models.values())
    return aligned_problems(
        {label: models[label] for label in models if label not in fitted}, fitted, data, condition_on
    )


def _maximum(entry: Entry, problem: Problem, progressbar: bool) -> Estimate:
    if isinstance(entry, Estimate) and entry.method == problem.methods[0]:
        return entry
    return estimate(_model(entry), problem, problem.methods[0], progressbar, for_table=True)
