"""Where sequences of states go from here: how long they take, where they end, and where they spend their time."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.container import CovariatesLike, Data, DataLike, relative_weights
from bayesmtd.data.states import MISSING, encode
from bayesmtd.errors import DataError, listing, true_or_false, warn, whole_number
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.parts import sources_of
from bayesmtd.process.passage import Passage, passage_of
from bayesmtd.results.predictions import Predictions
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import absorbing_in, state_codes

if TYPE_CHECKING:
    import xarray as xr

type StatesLike = Hashable | Sequence[Hashable]


class Journeys(Predictions):
    def passage_time(
        self,
        to: StatesLike,
        history: DataLike | None = None,
        *,
        steps: int | None = None,
        ci_prob: float = 0.95,
        per_draw: bool = False,
    ) -> "pd.DataFrame | xr.DataArray":
        """The number of steps until a state is first reached: its mean, or its distribution.

        It is exact where the histories can be listed. Otherwise it is simulated, and a warning gives the error.

        Parameters
        ----------
        to
            The state, or a list of states of which any will do.
        history
            A sequence or a panel to continue. By default there is a row for each other ``from_state``, as if that had
            held at all the model's lags.
        steps
            Give the probability of arriving at each ``step`` up to this one, in place of the mean.
        ci_prob, per_draw
            As in `Fit.stationary`.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            As from `Fit.stationary`. A mean is infinite if the state may never be reached, and zero for a history that
            has ended there.

        Examples
        --------
        >>> weather = bm.MarkovChain(1).at({"transition": [[0.8, 0.2], [0.5, 0.5]]}, states=["dry", "wet"])
        >>> weather.passage_time("wet")
                    estimate
        from_state
        dry              5.0
        """
        stops = self._marks(to, "to")

        def compute() -> Derived:
            index, passage = self._passage(history, ~stops & ~self._absorbing(required=False))
            is_open = True if history is None else ~self._has_ended(self._past(history), index, stops)
            if steps is not None:
                return Derived(
                    [passage.times(stops, whole_number(steps, "steps", 1)) * np.reshape(is_open, (-1, 1))],
                    {"step": pd.RangeIndex(1, steps + 1)},
                    index,
                )
            if np.isinf(times := np.where(is_open, passage.mean_time(stops), 0)).any():
                warn(
                    f"{listing(self._states[stops])} may never be reached, so the mean is infinite. See steps= and "
                    "absorption()."
                )
            return Derived(
                [times], {} if index is not None else {"to_state": pd.Index([listing(self._states[stops])])}, index
            )

        with np.errstate(invalid="ignore"):
            return self._present("passage_time", compute, ci_prob, per_draw)

    def absorption(
        self, history: DataLike | None = None, *, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """The probability of ending in each absorbing state.

        Parameters
        ----------
        history, ci_prob, per_draw
            As in `Fit.passage_time`.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each start and each absorbing ``to_state``.

        Examples
        --------
        >>> model = bm.MarkovChain(1, absorbing=["won", "lost"])
        >>> deals = model.mle([["lead", "won"], ["lead", "lead", "lost"], ["lead", "lost"], ["lead", "lost"]])
        >>> deals.absorption().loc["lead"]
                  estimate
        to_state
        lost          0.75
        won           0.25
        """
        stops = self._absorbing(required=True)

        def compute() -> Derived:
            index, passage = self._passage(history, ~stops)
            return Derived([passage.ends(stops)[..., stops]], {"to_state": self._states[stops]}, index)

        return self._present("absorption", compute, ci_prob, per_draw)

    def removal_effect(
        self, target: StatesLike, history: DataLike | None = None, *, ci_prob: float = 0.95, per_draw: bool = False
    ) -> "pd.DataFrame | xr.DataArray":
        """For each state, the share of the target's probability that is lost if every entry into it is a loss.

        Parameters
        ----------
        target
            The state that counts as success, such as a purchase; or a list of such.
        history
            A sequence or a panel to continue. By default journeys begin as the fitted sequences do, and one that begins
            with the removed state is lost.
        ci_prob, per_draw
            As in `Fit.stationary`.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each ``state`` that is neither the target nor absorbing.

        Examples
        --------
        >>> visits = [["ad", "shop", "buy"], ["ad", "leave"], ["shop", "buy"], ["shop", "leave"]]
        >>> bm.MarkovChain(1, absorbing=["buy", "leave"]).mle(visits).removal_effect("buy").round(2)
               estimate
        state
        ad         0.33
        shop       1.00
        """
        wanted, ends = self._marks(target, "target"), self._absorbing(required=True)
        others = np.flatnonzero(~wanted & ~ends)

        def compute() -> Derived:
            starts = self._beginnings(ends) if history is None else self._past(history)
            ids, passage = passage_of(self._process(), starts, as_generator(SEARCH_SEED))
            kept = starts.ids.get_indexer(ids)
            codes = encode(starts, self._states).codes.reshape(len(starts.ids), -1)[kept] if history is None else None

            def success(removed: Bools) -> Floats:
                chances = passage.ends(wanted | ends | removed)[..., wanted].sum(axis=-1)
                if codes is not None:
                    decides = (wanted | removed)[codes]
                    first = codes[np.arange(len(codes)), decides.argmax(axis=1)]
                    chances = np.where(decides.any(axis=1), wanted[first], chances)
                return chances @ (starts.frequencies * relative_weights(starts))[kept]

            if not (whole := success(np.zeros(len(wanted), dtype=bool))).all():
                raise DataError(
                    f"{listing(self._states[wanted])} is never reached, so nothing can be lost. Name another target."
                )
            lost = [1 - success(np.arange(len(wanted)) == state) / whole for state in others]
            return Derived([np.transpose(lost).reshape(len(whole), 1, -1)], {"state": self._states[others]})

        return self._present("removal_effect", compute, ci_prob, per_draw)

    def occupancy(
        self,
        steps: int,
        history: DataLike | None = None,
        *,
        cumulative: bool = False,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: bool = False,
    ) -> "pd.DataFrame | xr.DataArray":
        """The expected share of the sequences in each state, at each of the next steps.

        Parameters
        ----------
        steps, history, covariates
            As in `Fit.forecast`. The shares are over all sequences, with their frequencies and survey weights.
        cumulative
            Give the expected number of steps spent in each state so far, in place of its share.
        ci_prob, per_draw
            As in `Fit.stationary`.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            A row for each ``step`` and ``state``.

        Examples
        --------
        >>> model = bm.MarkovChain(1, absorbing=["dead"])
        >>> life = model.at({"transition": [[0.5, 0.5], [0, 1]]}, states=["well", "dead"])
        >>> life.occupancy(3, ["well"], cumulative=True).loc[3]
               estimate
        state
        well      0.875
        dead      2.125
        """
        steps, past, own, _ = (
            whole_number(steps, "steps", 1),
            self._past(history),
            self._given(covariates),
            self._states,
        )

        def compute() -> Derived:
            each = own.forecast(past, steps)
            weights = (past.frequencies * relative_weights(past))[
                slice(None) if each.index is None else past.ids.get_indexer(each.index)
            ]
            shares = (
                np.bincount(np.arange(len(weights)) if each.item_of is None else each.item_of, weights) / weights.sum()
            )
            mean, done = np.zeros(1), 0
            for block in each.blocks:
                mean = mean + np.einsum("di...,i->d...", block, shares[done : (done := done + block.shape[1])])
            return Derived(
                [(mean.cumsum(axis=1) if true_or_false(cumulative, "cumulative") else mean)[:, None]], each.coords
            )

        return self._present("occupancy", compute, ci_prob, per_draw)

    @property
    def _states(self) -> pd.Index:
        if (states := self._process().states) is None:
            raise DataError(
                f"{self.model.label} is a model of numbers, and has no states to reach. Use forecast_paths."
            )
        return states

    def _marks(self, labels: StatesLike, argument: str) -> Bools:
        listed: Any = labels if isinstance(labels, list | set | np.ndarray | pd.Index) else [labels]
        if not len(listed):
            raise DataError(f"{argument} must name a state, among {listing(self._states)}.")
        return np.isin(np.arange(len(self._states)), state_codes(listed, self._states, argument))

    def _absorbing(self, required: bool) -> Bools:
        moves, states = sources_of(self.model).moves, self._states
        ends = np.zeros(len(states), dtype=bool) if moves is None else absorbing_in(moves.allowed(states))
        if required and not ends.any():
            raise DataError(
                f"{self.model.label} has no absorbing state. Name those that end a sequence with absorbing=."
            )
        return ends

    def _passage(self, history: DataLike | None, from_states: Bools) -> tuple[pd.Index | None, Passage]:
        own, sources = self._process(), sources_of(self.model)
        if sources.takes_several or sources.neighbourhood:
            raise DataError(f"{self.model.label} needs more than one series' own states. Use simulate.")
        if sources.conditions and history is None:
            raise DataError(
                f"{self.model.label} needs more than one series' own states. Give a history, or use forecast_paths."
            )
        if history is None and not from_states.any():
            raise DataError("No other state is left to start from. Give a history.")
        held = np.flatnonzero(from_states)[:, None].repeat(max(sources.memory, 1), axis=1)
        starts = _as_sequences(held, self._states) if history is None else self._past(history)
        if history is None and sources.memory > 1:
            self._check_held(from_states, sources)
        ids, passage = passage_of(own, starts, as_generator(SEARCH_SEED))
        if history is None:
            return self._states[from_states].rename("from_state"), passage
        return ids.rename("sequence") if len(starts.ids) > 1 else None, passage

    def _check_held(self, from_states: Bools, sources: Sources) -> None:
        """The default start is a state held at all lags, which the model or the data may rule out."""
        states, remedy = self._states, "Give a history, or a panel of them"
        if sources.moves and (barred := from_states & ~sources.moves.allowed(states).diagonal()).any():
            raise DataError(f"{listing(states[barred])} cannot follow itself, so it alone is no start. {remedy}.")
        # A process at given parameters has no data.
        with suppress(DataError):
            data = self._past(None)
            codes = encode(data, states).codes
            stays = (data.positions > 0) & (codes == np.roll(codes, 1))
            if (unseen := from_states & ~np.isin(np.arange(len(states)), codes[stays])).any():
                warn(
                    f"Each start is a state held at all lags, but in the data {listing(states[unseen])} never follows "
                    f"itself. So the result from there may be the prior's, and fit no real sequence. {remedy}."
                )

    def _has_ended(self, starts: Data, ids: pd.Index | None, stops: Bools) -> Bools:
        """For each start, whether it has been absorbed among the stops."""
        is_end = np.append(stops & self._absorbing(required=False), False)[encode(starts, self._states).codes]
        each = np.logical_or.reduceat(is_end, starts.bounds[:-1])
        return each if ids is None else each[starts.ids.get_indexer(ids)]

    def _beginnings(self, ends: Bools) -> Data:
        """The distinct first windows of the fitted sequences. One that has ended stays in its last state."""
        data, memory = self._past(None), sources_of(self.model).memory
        rows = np.minimum(data.bounds[:-1, None] + np.arange(memory), data.bounds[1:, None] - 1)
        windows = encode(data, self._states).codes[rows]
        usable = (windows != MISSING).all(axis=1) & ((data.lengths >= memory) | ends[windows[:, -1]])
        if data.pattern_order is not None or sources_of(self.model).conditions or not usable.any():
            raise DataError("These data do not show how a journey begins. Give a history.")
        distinct, numbers = np.unique(windows[usable], axis=0, return_inverse=True)
        weights = np.bincount(numbers, (data.frequencies * relative_weights(data))[usable])
        return replace(_as_sequences(distinct, self._states), weights=weights)


def _as_sequences(windows: Ints, states: pd.Index) -> Data:
    frame, size = pd.DataFrame({"y": pd.Categorical.from_codes(windows.ravel(), states)}), len(windows)
    return Data(
        frame, ("y",), np.arange(size + 1) * windows.shape[1], pd.RangeIndex(size), np.ones(size, dtype=np.int64)
    )
