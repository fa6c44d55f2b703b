"""Multinomial logits whose log odds add: a row for each history or for each lag, and the covariates' effects."""

from collections.abc import Sequence
from math import prod
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError
from bayesmtd.inference.problem import Problem
from bayesmtd.inference.process import check_stored
from bayesmtd.kernels.conditional import SOFTMAX
from bayesmtd.links.scores import LinearMap, Scores
from bayesmtd.params.blocks import ZeroSum
from bayesmtd.params.tables import check_rows
from bayesmtd.process.transition_law import TransitionLaw
from bayesmtd.sources.coding import CodedSources
from bayesmtd.sources.context_trees import ContextTree, Lookup, all_contexts, forest_of
from bayesmtd.sources.histories import history_labels


class Additive(Scores):
    """Each of the ``lookups`` selects one of ``n_rows`` rows. A last row always counts, and has the slopes."""

    link = SOFTMAX

    def __init__(self, coded: CodedSources, terms: Terms | None, lookups: Sequence[Lookup], n_rows: int) -> None:
        super().__init__(coded, terms)
        self.forest = forest_of([*lookups, Lookup((), None, n_rows)], coded.sources.lags, [], None)
        self.table_shape = n_rows + 1, len(self.unit), len(coded.states)
        self._cells = np.arange(prod(self.table_shape)).reshape(self.table_shape)
        # Covariates bear only on the states that are entered where there is a choice.
        self._is_chosen = self.possible[self.possible.sum(axis=1) > 1].any(axis=0)
        if not self._is_chosen.any():
            raise DataError(
                f"{coded.sources.label} needs a choice of two states. Declare more with states= in bm.read."
            )

    def _place(self, parts: Sequence[tuple[ZeroSum, Ints]], slope_scale: float) -> None:
        """Each block comes with the cells of the tables that its values fill. The slopes are one more."""
        if len(cells := self._cells[-1, 1:][:, self._is_chosen]):
            parts = [*parts, (ZeroSum("raw_coefficient", cells.shape, slope_scale / np.sqrt(2)), cells)]
        self.blocks = [block for block, _ in parts]
        cells, places = np.concatenate([cells.ravel() for _, cells in parts]), np.full((*self.table_shape, 1), -1)
        places.flat[cells] = np.arange(len(cells))
        self.linear_map = LinearMap(places.clip(0), (places >= 0).astype(np.float64), len(cells))

    @property
    def _slope_dims(self) -> dict[str, tuple[str, ...]]:
        return {"coefficient": ("covariate", "to_state")} if len(self.unit) > 1 else {}

    def law(self, batch: Params, groups: Ints | None = None, rng: np.random.Generator | None = None) -> TransitionLaw:
        size = batch_size(batch)
        check_stored(size * self._cells.size, "a smaller model")
        weights, tables = np.ones((size, 1, *self.forest.offsets.shape)), np.zeros((size, 1, *self.table_shape))
        law = TransitionLaw(weights, tables, self.forest, np.array(self.coded.has), self.link, self.coded.allowed)
        tables[:, 0, -1, 1:] = batch.get("coefficient", 0.0)
        self._fill(law, batch)
        return law

    def bind(self, terms: Terms, label: str, values: Any = None) -> Problem[Any]:
        from bayesmtd.links.additive_problem import AdditiveProblem

        return AdditiveProblem(self, terms, label, values)


class HistoryLogits(Additive):
    """A row for each history at ``lags``, of log odds against the first state that may follow it.

    ``scales`` are as in `Logits`.
    """

    def __init__(
        self, coded: CodedSources, terms: Terms | None, lags: tuple[int, ...], scales: tuple[float, float]
    ) -> None:
        states, m = coded.states, len(coded.states)
        check_rows(m ** len(lags) * (1 + len(coded.covariates)), states, coded.sources.label)
        histories = all_contexts(len(lags), m)
        super().__init__(coded, terms, [Lookup(lags, ContextTree.of(histories, m))], len(histories))
        self.lags, self._is_open = lags, _open_moves(histories, lags, coded)
        lengths, parts = self._is_open.sum(axis=1), []
        for length in np.unique(lengths[lengths > 1]):
            cells = self._cells[:-1, 0][self._is_open & (lengths == length)[:, None]].reshape(-1, length)
            name = "raw_intercept" if length == m else f"raw_intercept_of_{length}"
            parts.append((ZeroSum(name, cells.shape, scales[0] / np.sqrt(2)), cells))
        self._place(parts, scales[1])
        self._free, self._free_slopes = (own & (own.cumsum(axis=-1) > 1) for own in (self._is_open, self._is_chosen))
        dims = {"intercept": ("from_state", "to_state") if lags else ("to_state",), **self._slope_dims}
        fixed = {"intercept": ~self._free if lags else ~self._free[0], "coefficient": ~self._free_slopes}
        self._name(coded, dims, fixed, {"from_state": history_labels(histories, states)} if len(lags) > 1 else {})

    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        shift, slopes = self.in_own_units(tables[-1])
        rows = tables[:-1, 0] + shift
        intercept = (rows - rows[np.arange(len(self._free)), self._is_open.argmax(axis=1)][:, None]) * self._free
        slopes = (slopes - slopes[:, self._is_chosen.argmax(), None]) * self._free_slopes
        return self.named({"intercept": intercept, "coefficient": slopes}, xp)

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        law.tables[:, 0, :-1, 0] = batch["intercept"].reshape(law.size, -1, self.n_states)

    def effect_of(self, g: int, intercept: Floats) -> Floats:
        """Lag number ``g``'s part in the log odds: what is left after the best fit that does without that lag."""
        m = self.n_states
        # By the older lags, the later ones, and then this lag's state together with the next.
        cells = np.arange(self._is_open.size).reshape(-1, m, m**g, m).swapaxes(1, 2).reshape(-1, m * m)
        is_open, values = self._is_open.ravel()[cells], intercept.reshape(*intercept.shape[:-2], -1)[..., cells]
        design = np.hstack([np.eye(m).repeat(m, axis=0), np.tile(np.eye(m), (m, 1))]) * is_open[..., None]
        residuals = values - (design @ (np.linalg.pinv(design, 1e-9) @ values[..., None]))[..., 0]
        return residuals.reshape(intercept.shape)


def _open_moves(histories: Ints, lags: tuple[int, ...], coded: CodedSources) -> Bools:
    """By history, the states that may follow. None follows a history that has ended, or that breaks the rule."""
    is_open = np.tile(~coded.absorbing[histories].any(axis=1, keepdims=True), len(coded.states))
    if coded.allowed is None:
        return is_open
    for g in np.flatnonzero(np.diff(lags) == 1):
        is_open &= coded.allowed[histories[:, g + 1], histories[:, g], None]
    return is_open & coded.allowed[histories[:, 0]] if lags[0] == 1 else is_open


class LagEffects(Additive):
    """An intercept and a table for each lag, whose rows and columns sum to zero. An absorbing state's row is zero.

    ``scales`` are the prior deviations of those before they are centred, and of a standardised covariate's effect.
    """

    def __init__(
        self, coded: CodedSources, terms: Terms | None, lags: tuple[int, ...], scales: tuple[float, float]
    ) -> None:
        m, live = len(coded.states), ~coded.absorbing
        check_rows(len(lags) * m * (1 + len(coded.covariates)), coded.states, coded.sources.label)
        super().__init__(coded, terms, [Lookup((lag,), None, g * m) for g, lag in enumerate(lags)], len(lags) * m)
        self._forbidden = ~self.possible & live[:, None] & (lags[0] == 1)
        free = np.tile(live[:, None], (len(lags), 1, m))
        free[0] &= ~self._forbidden
        # An effect that is alone in its row or its column is zero too.
        while (alone := free & ((free.sum(axis=1, keepdims=True) == 1) | (free.sum(axis=2, keepdims=True) == 1))).any():
            free &= ~alone
        dims = {"intercept": ("to_state",), "effect": ("lag", "from_state", "to_state"), **self._slope_dims}
        self._name(coded, dims, {"effect": ~free, "coefficient": ~self._is_chosen}, {"lag": pd.Index(lags)})
        cells = self._cells[:-1, 0].reshape(len(lags), m, m)[:, live]
        # With nothing more to work out, the free variables are the reported ones.
        raw, named = ("", dims) if coded.allowed is None and not self._slope_dims else ("raw_", {})
        intercept = ZeroSum(f"{raw}intercept", (m,), scales[0], dims=named.get("intercept"))
        effect = ZeroSum(f"{raw}effect", cells.shape, scales[0], n_axes=2, dims=named.get("effect"))
        self._place([(intercept, self._cells[-1, 0]), (effect, cells)], scales[1])

    def report(self, weights: Any, tables: Any, xp: ModuleType = np) -> dict[str, Any]:
        (intercept, slopes), effects = self.in_own_units(tables[-1]), tables[:-1, 0].ravel()
        if self._forbidden.any():
            # The likelihood is flat along a forbidden move's effect, which is moved to zero with all sums kept.
            cells, live = np.flatnonzero(self._forbidden), ~self.coded.absorbing[:, None]
            moves = (cells[:, None] == np.arange(self._forbidden.size)).reshape(-1, *self._forbidden.shape)
            moves = moves - moves.mean(axis=2, keepdims=True)
            common = moves.sum(axis=1) / live.sum()
            moves = (moves - common[:, None] * live).reshape(len(cells), -1)
            amounts = xp.dot(np.linalg.pinv(moves[:, cells]), effects[cells])
            effects = xp.concatenate([effects[: moves.shape[1]] - xp.dot(amounts, moves), effects[moves.shape[1] :]])
            intercept, effects = intercept - xp.dot(amounts, common), effects * ~self.fixed["effect"].ravel()
        return self.named({"intercept": intercept, "effect": effects, "coefficient": slopes}, xp)

    def _fill(self, law: TransitionLaw, batch: Params) -> None:
        law.tables[:, 0, :-1, 0] = batch["effect"].reshape(law.size, -1, self.n_states)
        law.tables[:, 0, -1, 0] = batch["intercept"]
