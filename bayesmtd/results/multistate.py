"""Where sequences of states go from here: how long they take, where they end, and where they spend their time."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.base_model import sources_of
from bayesmtd.data.container import CovariatesLike, Data, DataLike
from bayesmtd.data.continuation import given_columns
from bayesmtd.data.covariates import column_of, own_spelling, static_columns
from bayesmtd.data.states import MISSING, encode
from bayesmtd.errors import DataError, listing, true_or_false, warn, whole_number
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.process.passage import Passage, passage_of
from bayesmtd.results.predictions import Predictions
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import absorbing_in, state_codes

if TYPE_CHECKING:
    import xarray as xr

type StatesLike = Hashable | Sequence[Hashable]

_MOST_CASES = 20
# No column of a user's has this name.
_RESPONSE = "(state)"


class MultiState(Predictions):
    def passage_time(
        self,
        to: StatesLike,
        history: DataLike | None = None,
        *,
        steps: int | None = None,
        covariates: CovariatesLike | None = None,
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
        covariates
            The value of each to hold from here on. One that never changes within a sequence may be left out: each
            history then keeps its own, and the default starts come once for each of its values in the data.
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
            index, passage = self._passage(history, covariates, ~stops & ~self._absorbing(required=False))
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
        self,
        history: DataLike | None = None,
        *,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: bool = False,
    ) -> "pd.DataFrame | xr.DataArray":
        """The probability of ending in each absorbing state.

        Parameters
        ----------
        history, covariates, ci_prob, per_draw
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
            index, passage = self._passage(history, covariates, ~stops)
            return Derived([passage.ends(stops)[..., stops]], {"to_state": self._states[stops]}, index)

        return self._present("absorption", compute, ci_prob, per_draw)

    def removal_effect(
        self,
        target: StatesLike,
        history: DataLike | None = None,
        *,
        covariates: CovariatesLike | None = None,
        ci_prob: float = 0.95,
        per_draw: bool = False,
    ) -> "pd.DataFrame | xr.DataArray":
        """For each state, the share of the target's probability that is lost if every entry into it is a loss.

        Parameters
        ----------
        target
            The state that counts as success, such as a purchase; or a list of such.
        history
            A sequence or a panel to continue. By default journeys begin as the fitted sequences do, and one that begins
            with the removed state is lost.
        covariates
            As in `Fit.passage_time`.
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
            starts = self._beginnings(ends, covariates) if history is None else self._past(history)
            ids, passage = passage_of(self._given(self._held(covariates) or None), starts, as_generator(SEARCH_SEED))
            kept = starts.ids.get_indexer(ids)
            codes = encode(starts, self._states).codes.reshape(len(starts.ids), -1)[kept] if history is None else None

            def success(removed: Bools) -> Floats:
                chances = passage.ends(wanted | ends | removed)[..., wanted].sum(axis=-1)
                if codes is not None:
                    decides = (wanted | removed)[codes]
                    first = codes[np.arange(len(codes)), decides.argmax(axis=1)]
                    chances = np.where(decides.any(axis=1), wanted[first], chances)
                return chances @ (starts.frequencies * starts._relative_weights)[kept]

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
            weights = (past.frequencies * past._relative_weights)[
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

    def _passage(
        self, history: DataLike | None, covariates: CovariatesLike | None, from_states: Bools
    ) -> tuple[pd.Index | None, Passage]:
        own, sources = self._given(self._held(covariates) or None), sources_of(self.model)
        if sources.takes_several or sources.neighbourhood:
            raise DataError(f"{self.model.label} needs more than one series' own states. Use simulate.")
        if history is not None:
            ids, passage = passage_of(own, starts := self._past(history), as_generator(SEARCH_SEED))
            return ids.rename("sequence") if len(starts.ids) > 1 else None, passage
        if not from_states.any():
            raise DataError("No other state is left to start from. Give a history.")
        each, held = self._covariates_by_sequence(covariates), np.flatnonzero(from_states)
        cases = each.drop_duplicates().dropna().sort_values(list(each.columns)) if each.size else each.iloc[:1]
        if len(cases) > _MOST_CASES:
            raise DataError(
                f"The data have {len(cases):,} combinations of {listing(cases.columns)}. Give one in covariates=, or "
                "give a history."
            )
        if sources.memory > 1:
            self._check_held(from_states, sources)
        cases, held = cases.iloc[np.arange(len(cases)).repeat(len(held))], np.tile(held, len(cases))
        starts = _as_sequences(held[:, None].repeat(max(sources.depth, 1), axis=1), self._states, cases)
        labels = cases.loc[:, cases.nunique() > 1].assign(from_state=self._states[held])
        index = pd.MultiIndex.from_frame(labels) if labels.shape[1] > 1 else pd.Index(labels["from_state"])
        return index, passage_of(own, starts, as_generator(SEARCH_SEED))[1]

    def _held(self, covariates: CovariatesLike | None) -> dict[str, Any]:
        """The one value that the user gives for each of some columns."""
        given = given_columns(covariates, columns := sources_of(self.model).columns)
        values = {name: pd.Series(given[own]) for name in columns if (own := own_spelling(name, given))}
        if any(len(own) != 1 for own in values.values()):
            raise DataError("A journey has no set length, so its covariates are held. Give one value of each.")
        return {name: own.iloc[0] for name, own in values.items()}

    def _covariates_by_sequence(self, covariates: CovariatesLike | None) -> pd.DataFrame:
        """For starts that are no history: the given values, and those that each fitted sequence has throughout."""
        sources, values = sources_of(self.model), self._held(covariates)
        # A process at given parameters has no data.
        with suppress(DataError):
            data = self._past(None)
            for name in static_columns([name for name in sources.columns if name not in values], data):
                values[name] = column_of(data, name).groupby(data.sequence_of(np.arange(len(data)))).first()
        if len(values) < len(sources.conditions):
            raise DataError(
                f"{self.model.label} depends on {listing(sources.conditions)}. Give one value of each to hold in "
                "covariates=; or, for what changes with time, a history."
            )
        size = max((len(own) for own in values.values() if isinstance(own, pd.Series)), default=1)
        return pd.DataFrame({name: values[name] for name in sources.columns}, pd.RangeIndex(size))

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

    def _beginnings(self, ends: Bools, covariates: CovariatesLike | None) -> Data:
        """The distinct first windows of the fitted sequences. One that has ended stays in its last state."""
        data, memory = self._past(None), sources_of(self.model).memory
        rows = np.minimum(data.bounds[:-1, None] + np.arange(memory), data.bounds[1:, None] - 1)
        windows = encode(data, self._states).codes[rows]
        usable = (windows != MISSING).all(axis=1) & ((data.lengths >= memory) | ends[windows[:, -1]])
        if data.pattern_order is not None or not usable.any():
            raise DataError("These data do not show how a journey begins. Give a history.")
        each = self._covariates_by_sequence(covariates).reindex(range(len(data.ids)), method="ffill")[usable]
        codes = np.column_stack([windows[usable], *(pd.factorize(each[name])[0] for name in each)])
        _, first, numbers = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        weights = np.bincount(numbers, (data.frequencies * data._relative_weights)[usable])
        return replace(_as_sequences(windows[usable][first], self._states, each.iloc[first]), weights=weights)


def _as_sequences(windows: Ints, states: pd.Index, covariates: pd.DataFrame) -> Data:
    """``covariates`` have a row for each window."""
    (size, length), values = windows.shape, pd.Categorical.from_codes(windows.ravel(), states)
    frame = covariates.iloc[np.arange(size).repeat(length)].reset_index(drop=True).assign(**{_RESPONSE: values})
    return Data(frame, (_RESPONSE,), np.arange(size + 1) * length, pd.RangeIndex(size), np.ones(size, dtype=np.int64))
