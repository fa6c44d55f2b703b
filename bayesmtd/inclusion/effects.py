"""The coefficients through which each lag, source or regressor acts, from the variables that a model reports.

Variables are known by their names and dimensions, so this holds under any mixing, clusters and groups. The coefficients
of a component or a cluster count by its share of the data. Then an empty one has no effect, whatever its prior, and
their sum does not change when labels swap. Groups count by their mean.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesmtd.arrays import Floats, Params
from bayesmtd.inference.parameters import Copies, Parameters
from bayesmtd.kernels.conditional import PROBIT
from bayesmtd.links.additive import HistoryLogits
from bayesmtd.links.logits import Logits
from bayesmtd.mixture.of_sources import OfSources
from bayesmtd.mixture.parameters import ComponentMixture
from bayesmtd.params.groups import OWN

if TYPE_CHECKING:
    from xarray import DataArray

type Labelled = DataArray


def one_copy(parameters: Parameters) -> Parameters:
    """Those of one group or cluster."""
    return one_copy(parameters.common) if isinstance(parameters, Copies) else parameters


def regressors_of(parameters: Parameters) -> dict[str, tuple[str, str, int]]:
    """By the label of each column of a formula: the variable with its coefficients, their dimension, and its place."""
    return {
        f"{name.removesuffix('coefficient')}{label}": (name, dim, i)
        for name, dims in parameters.dims.items()
        if name.endswith("coefficient") and OWN not in name
        for dim in dims
        if dim.endswith("covariate")
        for i, label in enumerate(parameters.coords[dim])
    }


class Effects:
    """At a batch of parameters. Results are by draw, series, candidate and coefficient.

    All the coefficients of a candidate are zero just if it has no effect.
    """

    def __init__(self, parameters: Parameters, batch: Params) -> None:
        self._parameters, self._batch, self._model = parameters, batch, one_copy(parameters)

    def __getitem__(self, name: str) -> Labelled:
        import xarray as xr

        name = OWN + name if OWN + name in self._batch else name
        return xr.DataArray(self._batch[name], dims=("draw", *self._parameters.dims[name]))

    def component_shares(self) -> Labelled | None:
        if "hidden_transition" not in self._batch or not isinstance(self._model, ComponentMixture):
            return self["weights"] if "weights" in self._batch else None
        moves = self["hidden_transition"]
        later = moves.copy(data=np.linalg.matrix_power((moves.data + np.eye(moves.shape[-1])) / 2, 1024))
        return later.mean("from_hidden").rename(to_hidden=self._model.components.dim)

    def over_copies(self, values: Labelled) -> Labelled:
        if "cluster" in values.dims:
            # Under a formula, the reported shares are those of no typical sequence.
            is_even = "membership_coefficient" in self._batch
            values = values / values.sizes["cluster"] if is_even else values * self["shares"]
        return values.mean("group") if "group" in values.dims else values

    def weighted(self, values: Labelled) -> Labelled:
        """What all components have in common counts once."""
        if (shares := self.component_shares()) is not None and (dim := shares.dims[-1]) in values.dims:
            is_shared = values.sizes[dim] > 1 and not values.diff(dim).any()
            values = values.isel({dim: 0}) if is_shared else values * shares
        return self.over_copies(
            values * self._to_log_odds() if getattr(self._model, "link", None) == PROBIT else values
        )

    def _to_log_odds(self) -> Labelled:
        """What a probit's scores do depends on their level, which the data hardly tell."""
        from scipy.special import erfcx

        totals = self["intercept"].sum("to_state") + self["weights"].sum("component")
        level = totals / self["transition"].any(["component", "from_state"]).sum("to_state")
        return np.sqrt(2 / np.pi) / erfcx(-level / np.sqrt(2))

    def of_regressors(self) -> Floats:
        def coefficients(name: str, dim: str, place: int) -> Labelled:
            values = self[name].isel({dim: place})
            values = values / values.sizes.get("from_state", 1) / values.sizes.get("to_state", 1)
            if name.startswith("membership_"):
                return values
            return self.over_copies(values) if name.startswith("switching_") else self.weighted(values)

        return _stacked([[coefficients(*own)] for own in regressors_of(self._parameters).values()])

    def of_sources(self) -> Floats:
        parts = list(self._by_source())
        size = max(own.sizes["source"] for own in parts)
        return _stacked([[own.isel(source=g) for own in parts if g < own.sizes["source"]] for g in range(size)])

    def _by_source(self) -> Iterator[Labelled]:
        model, dims = self._model, self._model.dims
        if "beta" in dims:
            yield self.over_copies(self["beta"]).expand_dims("source")
        elif isinstance(model, HistoryLogits):
            own = self["intercept"]
            each = [model.effect_of(g, own.data) / np.prod(model.shape("intercept")) for g in range(len(model.lags))]
            yield self.over_copies(type(own)(np.array(each), dims=("source", *own.dims)))
        elif isinstance(model, OfSources) and "effect" not in dims:
            own = self._logit_probabilities(model) if isinstance(model, Logits) else self["transition"]
            has = type(own)(model.coded.has_level, dims=("component", "from_state"))
            differences = (own - own.where(has).mean("from_state")) * has
            yield self.weighted(differences / model.n_levels / model.n_states).rename(component="source")
        elif "ma_weights" in dims:
            yield self.over_copies(self["weights"]).rename(lag="source")
        elif isinstance(model, ComponentMixture) and {"ar", "outlier"} & set(model.components.labels):
            yield from self._of_labelled_lags(model)
        else:
            for name in (name for name in ("ar", "ma", "arch", "effect") if name in dims):
                values = self.weighted(self[name]) / (len(model.states) ** 2 if name == "effect" else 1)
                yield values.rename({dim: "source" for dim in dims[name] if dim.endswith("lag")})

    def _logit_probabilities(self, model: Logits) -> Labelled:
        """At the covariates' means, and with each raised in turn. A small weight leaves log odds without bounds."""
        logits = self["intercept"]
        if "coefficient" in model.dims:
            points = type(logits)((model.centre + np.diag(model.unit))[:, 1:], dims=("point", "covariate"))
            logits = logits + self["coefficient"].dot(points, dim="covariate")
        odds = logits.copy(data=np.exp((logits - logits.max("to_state")).data))
        return odds / odds.sum("to_state")

    def _of_labelled_lags(self, model: ComponentMixture) -> Iterator[Labelled]:
        """GMTD has a component for each lag, after one that may read them all."""
        shares, own = self.component_shares(), model.components
        assert shares is not None
        of_lags = shares.isel(component=own.labels.get_indexer([f"lag{lag}" for lag in own.lags])).rename(
            component="lag"
        )
        yield self.over_copies(of_lags * self["phi"] if "phi" in own.dims else of_lags).rename(lag="source")
        if "ar" in own.dims:
            yield self.over_copies(shares.isel(component=0) * self["ar"]).rename(lag="source")


def _stacked(candidates: Sequence[Sequence[Labelled]]) -> Floats:
    """The arrays of each candidate side by side, and then zeros."""

    def flat(values: Labelled) -> Floats:
        values = (values if "series" in values.dims else values.expand_dims("series")).transpose("draw", "series", ...)
        return values.to_numpy().reshape(*values.shape[:2], -1)

    each = [np.concatenate(list(map(flat, parts)), axis=-1) for parts in candidates]
    found = np.zeros((len(each[0]), max(own.shape[1] for own in each), len(each), max(own.shape[2] for own in each)))
    for g, own in enumerate(each):
        found[:, :, g, : own.shape[2]] = own
    return found
