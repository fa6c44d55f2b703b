"""How each kind of model weighs a set: as a mixture of numbers or of tables, as a chain, or by its coefficients."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size
from bayesmtd.data.covariates import column_of
from bayesmtd.data.states import encode, labels_in
from bayesmtd.inclusion.chains import Chains, ChainsByClass
from bayesmtd.inclusion.classes import ByClassMaker, ClassWalker
from bayesmtd.inclusion.coefficients import coefficient_walkers
from bayesmtd.inclusion.effects import Effects, one_copy
from bayesmtd.inclusion.histories import Histories, with_all_lags
from bayesmtd.inclusion.mixed_numbers import BlindWindows, NumberWalker
from bayesmtd.inclusion.mixed_tables import TableWalker, rows_read
from bayesmtd.inclusion.runs import WalkerMaker
from bayesmtd.inclusion.sets import set_walkers
from bayesmtd.inference.parameters import Copies, Parameters
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.sampling import sample_prior
from bayesmtd.links.additive import HistoryLogits, LagEffects
from bayesmtd.mixture.of_sources import OfSources
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.mixture.problem import MixtureProblem
from bayesmtd.mixture.tables.parameters import TableMixture
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import absorbing_in, uncertain_terms

_PRIOR_DRAWS = 1000


def has_lag_components(model: Parameters) -> bool:
    return isinstance(model, ComponentMixture) and model.components.dim == "lag"


def has_tables(model: Parameters) -> bool:
    return isinstance(model, TableMixture) or {"hidden_transition", "transition"} <= set(model.dims)


def lags_of(model: Parameters, sources: Sources) -> list[int]:
    """Those that the model has parameters for. An infinite order has its first few."""
    if isinstance(model, ComponentMixture):
        return model.components.lags.tolist()
    if isinstance(model, HistoryLogits):
        return list(model.lags)
    if isinstance(model, TableMixture) and not model.coded.sources.is_own_past:
        return list(sources.lags)
    named = [model.coords[dim].tolist() for dim in ("lag", "ar_lag", "ma_lag") if dim in model.coords]
    return max(named, key=len, default=list(sources.lags))


def source_walkers(problem: Problem, sources: Sources, draws: Params, rng: np.random.Generator) -> list[WalkerMaker]:
    """One for each series, over its lags, series, factors or neighbours. A `DataError` says why there is none."""
    plain, terms = problem, problem.terms
    while isinstance(copies := plain.parameters, Copies):
        plain = copies.common.bind(terms, problem.label, problem.values)
    groups: Ints = np.zeros(len(terms.data), dtype=np.int64)
    if sources.groups is not None:
        groups = labels_in(column_of(terms.data, sources.groups))[0]
    if has_tables(plain.parameters):
        return _of_states(problem, plain, sources, groups, draws)
    if not (isinstance(plain, MixtureProblem) and has_lag_components(plain.parameters)):
        return _by_coefficients(Effects.of_sources, problem, draws, rng)
    # However sequences are clustered, a lag without an effect does no better than any other value of its sequence.
    groups = terms.data.sequence_of(terms.rows) if "shares" in problem.dims else groups[terms.rows]
    windows, mode = BlindWindows(plain.components, plain.pattern_of_row, groups), plain.modes(False)[0]
    return [lambda rng: NumberWalker(windows, plain.values_near(mode, rng)[len(plain.mixing.blocks) :], rng)]


def regressor_walkers(problem: Problem, draws: Params, rng: np.random.Generator) -> list[WalkerMaker]:
    """One for each series, over the columns of its formulas."""
    return _by_coefficients(Effects.of_regressors, problem, draws, rng)


def _by_coefficients(
    coefficients_of: Callable[[Effects], Floats], problem: Problem, draws: Params, rng: np.random.Generator
) -> list[WalkerMaker]:
    posterior = coefficients_of(Effects(problem.parameters, draws))
    size = max(_PRIOR_DRAWS, min(4 * posterior[0, 0].size, batch_size(draws)))
    prior = coefficients_of(Effects(problem.parameters, sample_prior(problem, size, rng)[0]))
    return list(map(coefficient_walkers, posterior.swapaxes(0, 1), prior.swapaxes(0, 1)))


def _of_states(problem: Problem, plain: Problem, sources: Sources, groups: Ints, draws: Params) -> list[WalkerMaker]:
    """``plain`` is the problem without clusters and groups, and ``groups`` are by row of the data."""
    model, terms, m = plain.parameters, uncertain_terms(plain.terms, sources.moves, plain.states), len(plain.states)
    if isinstance(model, OfSources) and not model.coded.sources.is_own_past:
        codes = plain.values.codes
        terms = with_all_lags(terms, codes[:, 0], sources.lags) if sources.fills_gaps else terms
        levels = codes[model.coded.source_rows(terms.data, terms.rows), model.coded.source_columns][:, :-1]
        codes = codes[:, : model.n_series]
    else:
        codes, lags = encode(terms.data, plain.states).codes[:, None], lags_of(model, sources)
        terms = with_all_lags(terms, codes[:, 0], lags)
        levels = codes[terms.rows[:, None] - np.array(lags), 0]
    is_mixture = _is_mixture(model, sources)
    if not is_mixture and sources.moves and 1 not in lags_of(model, sources):
        groups = groups * m + np.roll(codes[:, 0], 1)
    n_clusters, n_hidden = (len(problem.coords.get(dim, [0])) for dim in ("cluster", "from_hidden"))
    allowed = np.kron(np.eye(n_clusters), np.ones((n_hidden, n_hidden))) > 0

    def of_series(j: int) -> WalkerMaker:
        rows, prior = rows_read(model, j, codes[:, 0], terms.rows, levels) if is_mixture else (levels, np.empty(0))
        kept = replace(terms, rows=terms.rows[rows[:, 0] >= 0])
        read = rows[rows[:, 0] >= 0], codes[kept.rows, j], groups[kept.rows]
        own = Histories.of(kept, *read, power=getattr(plain, "power", 1.0))
        if len(allowed) > 1:
            make = partial(TableWalker, own, prior) if is_mixture else partial(ChainsByClass, Chains(own, m))
            return partial(_class_walker, problem, draws, own, make, allowed)
        if is_mixture:
            return partial(TableWalker, own, prior, own.counts)
        chains = Chains(own, m)
        return set_walkers(partial(chains.log_evidence, own.counts), chains.n_candidates, chains.cost)

    return list(map(of_series, range(codes.shape[1])))


def _is_mixture(model: Parameters, sources: Sources) -> bool:
    """Forbidden moves rescale a mixture, which is then none."""
    allowed = sources.moves.allowed(model.states) if sources.moves else np.ones((1, 1), dtype=bool)
    return "weights" in model.dims and bool(allowed[~absorbing_in(allowed)].all())


def _class_walker(
    problem: Problem, draws: Params, histories: Histories, make: ByClassMaker, allowed: Bools, rng: np.random.Generator
) -> ClassWalker:
    """It starts with the likeliest classes at one of the fit's draws. Hidden states in clusters start at random."""
    i, terms = rng.integers(batch_size(draws)), histories.terms
    batch, n_hidden = {name: values[i : i + 1] for name, values in draws.items()}, allowed[0].sum()
    if "shares" in problem.dims:
        clusters = problem.parameters.memberships(batch, terms.data, problem.terms)[0].argmax(axis=-1)
        start = n_hidden * clusters[terms.data.sequence_of(terms.rows)] + rng.integers(n_hidden, size=len(terms.rows))
    else:
        shares = problem.responsibilities(batch)
        start = np.concatenate(list(shares.blocks), axis=1)[0].argmax(axis=-1)
        start = (start if shares.item_of is None else start[shares.item_of])[np.isin(problem.terms.rows, terms.rows)]
    return ClassWalker(histories, make, allowed, start, rng)


def lags_read(parameters: Parameters, sources: Sources, n_candidates: int) -> Bools:
    """By candidate and each of `lags_of`, whether the one reads the other."""
    lags = lags_of(model := one_copy(parameters), sources)
    if isinstance(model, TableMixture) and not model.coded.sources.needs_order and _is_mixture(model, sources):
        return model.reads(lags)
    return np.eye(n_candidates, len(lags), dtype=bool)


def sources_read(parameters: Parameters, sources: Sources, n_candidates: int, n_sources: int) -> Bools:
    """The same, for the numbered sources. All neighbours may act through one coefficient."""
    if isinstance(model := one_copy(parameters), TableMixture) and _is_mixture(model, sources):
        return model.sources_read
    if isinstance(model, LagEffects):
        # A rule on the moves reads lag 1, even if that has no effects.
        return np.equal.outer(lags_of(model, sources), sources.lags)
    return np.eye(n_candidates, n_sources, dtype=bool) | (n_candidates == 1)
