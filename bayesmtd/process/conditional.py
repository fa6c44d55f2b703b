"""States that depend on other series, covariates, groups or neighbours."""

from copy import copy
from math import prod

import numpy as np

from bayesmtd.arrays import Floats, Ints, blocks
from bayesmtd.data.container import Data
from bayesmtd.data.terms import Terms
from bayesmtd.inference.process import Derived
from bayesmtd.kernels.conditional import MIXTURE
from bayesmtd.process.chain import ChainProcess
from bayesmtd.process.stepping import Route
from bayesmtd.sources.coding import Inputs
from bayesmtd.sources.covariate_settings import settings_of
from bayesmtd.sources.windows import Windows

_PATTERNS_FOR_INFLUENCE = 200


class ConditionalProcess(ChainProcess):
    """The `Conditional` and `Sourced` protocols."""

    def given(self, covariates: object) -> "ConditionalProcess":
        other = copy(self)
        other.covariates = covariates
        return other

    def simulate(self, past: Data | None, table: Data, rng: np.random.Generator) -> Ints:
        """By time and series."""
        return super().simulate(past, table, rng).reshape(len(table), len(self.series))

    def simulate_torus(self, shape: tuple[int, ...], offsets: Ints, sweeps: int, rng: np.random.Generator) -> Ints:
        """The state of each site, after some rounds of Gibbs updates."""
        sites, rows = np.indices(shape).reshape(len(shape), -1).T, np.arange(prod(shape))
        inputs = Inputs.of_codes(rng.integers(len(self.states), size=(len(sites), 1))).take(rows)
        around: Ints = np.ravel_multi_index(tuple((sites[:, None] + offsets).T), shape, mode="wrap").T
        back = rows[:, None] - np.column_stack([around, rows])
        route = Route(inputs, np.array([0, len(rows)]), rows, rows >= 0, back, rows, sweeps=sweeps)
        return self._draw(route, np.zeros(1, dtype=np.int64), rng)[0, :, 0]

    def influence(self, terms: Terms, by_lag: bool) -> Derived:
        """One less the probability that the next states have in common, over all levels of one source.

        Nothing follows an absorbing state, so neither such levels nor such terms count.
        """
        coded, inputs = self.coded, self.coded.inputs(terms.data)
        law, windows, has_level = self.law(inputs), Windows.of(coded, inputs, terms), coded.has_open_level
        levels = windows.sources[:, :-1]
        is_open = (levels >= 0) & has_level[np.arange(coded.n_sources), np.maximum(levels, 0)]
        is_additive = law.link == MIXTURE and law.is_linear and law.slopes is None and self.sources.groups is None
        size, counts = 1 if is_additive else _PATTERNS_FOR_INFLUENCE, np.cumsum(windows.counts * is_open.all(axis=1))
        patterns, repeats = np.unique(
            np.searchsorted(counts, (np.arange(size) + 0.5) * counts[-1] / size), return_counts=True
        )
        moved = np.zeros((self.size, len(self.series), coded.n_sources))
        for draws in blocks(self.size, 2 * len(patterns) * law.has.size):
            for g, exists in enumerate(has_level):
                (sources, x, units), common = windows.conditions(patterns), np.ones(1)
                for level in np.flatnonzero(exists):
                    sources[:, g] = level
                    common = np.minimum(common, law.take(draws).probabilities(sources, x, units))
                moved[draws, :, g] = np.einsum("dpj,p->dj", 1 - common.sum(axis=-1), repeats / size)
        labels = coded.components if by_lag else coded.origins
        totals = np.where(moved > 1e-14, moved, 0.0) @ (labels.to_numpy()[:, None] == labels.unique().to_numpy())
        # Where lags interact, their shares can overlap.
        totals, coords = np.minimum(totals, 1.0), self._coords(source=labels.unique())
        return Derived([totals.reshape(self.size, 1, *map(len, coords.values()))], coords)

    def transition_at(self, values: object) -> Derived:
        found = settings_of(self.coded, values)
        law, n_from = self.law(found.inputs), found.sources.shape[1]
        coords = self._coords(
            **({} if found.from_states is None else {"from_state": found.from_states}), to_state=self.states
        )

        def matrices(part: slice) -> Floats:
            x, units = found.inputs.x[part].repeat(n_from, axis=0), found.inputs.units[part].repeat(n_from)
            every = law.probabilities(found.sources[part].reshape(len(x), -1), x, units)
            by_series = every.reshape(law.size, -1, n_from, *law.has.shape).swapaxes(2, 3)
            return by_series.reshape(law.size, -1, *map(len, coords.values()))

        return Derived(map(matrices, blocks(len(found.sources), law.size * n_from * law.has.size)), coords, found.index)
