"""The latent recursion at given parameters: through the data, and on into the future."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size, blocks
from bayesmtd.components.together import bounded
from bayesmtd.data.container import Data
from bayesmtd.data.continuation import Continuation, given_columns, held_before
from bayesmtd.data.covariates import columns_of, static_columns
from bayesmtd.data.in_memory import DEFAULT_NAME
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms, listed_in_full
from bayesmtd.errors import DataError, listing, warn
from bayesmtd.inference.process import Derived, Process
from bayesmtd.kernels.latent_arma import latent_steps
from bayesmtd.latent.arma import Inputs, LatentArma
from bayesmtd.sources.spells import has_spells

BURN_IN = 1000
_NO_NOISE = np.empty((0, 0))
# Paths over all draws and sequences that a forecast aims at, and the fewest and most for one of each.
_PATHS, _FEWEST_PATHS, _MOST_PATHS = 2**19, 32, 2**15
_MOST_SOBOL_STEPS = 1000


@dataclass(frozen=True, eq=False)
class End:
    """Where a forecast starts: the recursion's state by draw, and the regressors to come."""

    recent: Floats
    x: Floats


class Recursion(Process):
    """The `Conditional` protocol, and the residuals of `Latent`."""

    series = pd.Index(["y"])

    def __init__(self, arma: LatentArma, batch: Params, future: Any = None) -> None:
        self.arma, self.batch, self.size, self._future = arma, batch, batch_size(batch), future
        self.states, self.n_dynamic_params = arma.states, arma.p + arma.q
        self.cuts = arma.cuts(batch)
        self.scales = batch.get("sigma", np.ones(self.size))

    @cached_property
    def _arrays(self) -> list[Floats]:
        return self.arma.arrays(self.batch)

    def of_draws(self, draws: Any) -> Self:
        return type(self)(self.arma, {name: values[draws] for name, values in self.batch.items()}, self._future)

    def given(self, covariates: Any) -> Any:
        if not self.arma.designs:
            raise DataError("The model has no covariates. Leave them out.")
        return type(self)(self.arma, self.batch, covariates)

    def transition_at(self, values: Any) -> Derived:
        return self.transition_table()

    def transition_table(self) -> Derived:
        raise DataError("With a latent process the next value depends on the whole past. Use forecast(1, history).")

    def inputs(self, data: Data) -> Inputs:
        return self.arma.inputs(data, self.arma.centre(self.batch))

    def at_rest(self, size: int) -> Floats:
        return np.zeros((size, self.arma.width))

    def run(
        self, draws: Ints, recent: Floats, own: Inputs, is_first: Bools | None = None, noise: Floats = _NO_NOISE
    ) -> Floats:
        """`latent_steps`, which moves ``recent`` on."""
        is_first = np.zeros(len(own.codes), dtype=bool) if is_first is None else is_first
        ar, ma, slopes, cuts, sigma = self._arrays
        data = own.x, self.arma.n_dynamic, own.codes, own.excess, is_first, np.ascontiguousarray(noise)
        return latent_steps(ar, ma, slopes, cuts, sigma, draws, recent, *data)

    def over_terms(self, terms: Terms) -> Iterator[tuple[Ints, Floats]]:
        """In blocks of terms: their rows, and their means, residuals and log-likelihoods by draw."""
        inputs, steps, recent = self.inputs(terms.data), Steps.of(terms, 0), self.at_rest(self.size)
        for part in blocks(len(steps.rows), 3 * self.size):
            found = self.run(np.arange(self.size), recent, inputs.take(steps.rows[part]), steps.is_first[part])
            if (scored := steps.is_scored[part]).any():
                yield steps.rows[part][scored], found[:, :, scored]

    def residuals(self, terms: Terms) -> Floats:
        return np.concatenate([found[1].mean(axis=0) for _, found in self.over_terms(terms)])

    def seen(self, draws: Ints, means: Floats, noise: Floats) -> Any:
        """What the thresholds show, by draw and step: codes, or censored numbers."""
        latent = bounded(means + self.scales[draws, None] * noise)
        if self.arma.states is None:
            return self.arma.limit + np.maximum(latent - self.cuts[draws], 0)
        return sum(latent >= cut[:, None] for cut in self.cuts[draws].T)

    def predict(self, terms: Terms, free_running: bool, rng: np.random.Generator) -> Any:
        draws = np.arange(self.size)
        if not free_running:
            means = np.concatenate([found[0] for _, found in self.over_terms(terms)], axis=1)[:, terms.observations]
            return self.seen(draws, means, rng.normal(size=means.shape))
        self._refuse_spells()
        listed, _, rows = listed_in_full(terms, np.arange(len(terms.data)))
        own, positions, parts = self.inputs(terms.data).take(listed), terms.data.positions[listed], []
        for part in blocks(self.size, 4 * len(listed)):
            noise = np.where(positions < terms.condition_on, np.nan, rng.normal(size=(len(draws[part]), len(listed))))
            means = self.run(draws[part], self.at_rest(len(noise)), own, positions == 0, noise)[0]
            parts.append(self.seen(draws[part], means[:, rows], noise[:, rows]))
        return np.concatenate(parts)

    def ends(self, data: Data, steps: int) -> tuple[pd.Index, Iterator[End]]:
        """Of the sequences that can be continued."""
        usable, x = self._regressors_ahead(data, steps)
        inputs = self.inputs(data) if data.response.notna().any() else None
        if not usable.all():
            warn(f"No forecast for the sequences {listing(data.ids[~usable], 5)}, which lack a covariate.")

        def end(i: int) -> End:
            rows, recent = np.arange(data.bounds[i], data.bounds[i + 1]), self.at_rest(self.size)
            if inputs is not None:
                for part in blocks(len(rows), 3 * self.size):
                    self.run(np.arange(self.size), recent, inputs.take(rows[part]))
            return End(recent, x[i])

        return data.ids[usable].rename("sequence"), map(end, np.flatnonzero(usable).tolist())

    def _regressors_ahead(self, data: Data, steps: int) -> tuple[Bools, Floats]:
        covariates, usable = self.arma.covariates, np.ones(len(data.ids), dtype=bool)
        if not covariates:
            return usable, np.empty((len(data.ids), steps, 0))
        if steps > 1:
            self._refuse_spells()
        names = columns_of(covariates)
        static, depth = static_columns(names, data), max(covariate.lag for covariate in covariates)
        future = Continuation.of(
            data, depth, steps, given_columns(self._future, names), {name: name in static for name in names}, covariates
        )
        usable = future.with_covariates(covariates, usable)
        return usable, self.arma.regressors(future.data)[future.ahead] - self.arma.centre(self.batch)

    def _refuse_spells(self) -> None:
        if has_spells(self.arma.covariates):
            raise DataError("With duration(), LDARMA predicts one step ahead and no further. GMMC takes any number.")

    def continued(self, end: End, draws: Ints, rng: np.random.Generator) -> Any:
        noise = rng.normal(size=(len(draws), len(end.x)))
        return self.seen(draws, self.run(draws, end.recent[draws], Inputs.to_draw(end.x), noise=noise)[0], noise)

    def paths(self, data: Data, steps: int, draws: Ints, rng: np.random.Generator) -> tuple[pd.Index, Any]:
        ids, ends = self.ends(data, steps)
        return ids, np.stack([self.continued(end, draws, rng) for end in ends], axis=1)

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Any:
        if not len(table):
            return np.empty(0, dtype=np.int64)
        depth = max((covariate.lag for covariate in self.arma.covariates), default=0)
        start = held_before(table, {DEFAULT_NAME: np.full(max(depth, 1), np.nan)}) if past is None else past
        own = self.given(table.frame) if self.arma.designs else self
        (end,), first = own.ends(start, len(table))[1], np.zeros(1, dtype=np.int64)
        if past is None:
            held = Inputs.to_draw(end.x[:1].repeat(BURN_IN, axis=0))
            self.run(first, end.recent, held, noise=rng.normal(size=(1, BURN_IN)))
        return self.continued(end, first, rng)[0]

    def n_paths(self, n_sequences: int, steps: int) -> int:
        """For each draw. The first step needs none but one."""
        wanted = 1 if steps == 1 else int(np.clip(_PATHS // (self.size * n_sequences), _FEWEST_PATHS, _MOST_PATHS))
        check_work(self.size * n_sequences * steps * wanted, "fewer steps or sequences, or forecast_paths")
        return 2 ** int(np.log2(wanted))

    def means_ahead(self, end: End, n_paths: int, rng: np.random.Generator) -> Iterator[tuple[slice, Floats]]:
        """In blocks of draws, the latent means by draw, path and step. Each draw's paths are spread evenly."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        steps = len(end.x)
        spread = rng.random((n_paths, steps))
        spread[:, :_MOST_SOBOL_STEPS] = qmc.Sobol(min(steps, _MOST_SOBOL_STEPS), rng=rng).random(n_paths)
        for part in blocks(self.size, 4 * spread.size * self.cuts.shape[1]):
            draws = np.arange(self.size)[part]
            noise = ndtri(np.maximum((spread + rng.random((len(draws), 1, steps))) % 1, 1e-16)).reshape(-1, steps)
            each = draws.repeat(n_paths)
            means = bounded(self.run(each, end.recent[each], Inputs.to_draw(end.x), noise=noise)[0])
            yield part, means.reshape(len(draws), n_paths, steps)


def check_work(steps: int, remedy: str) -> None:
    if steps > limits.MAX_LATENT_STEPS:
        raise DataError(
            f"That needs {steps:,} simulated steps, and the limit is {limits.MAX_LATENT_STEPS:,}. Use {remedy}."
        )
