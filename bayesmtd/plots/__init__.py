"""Pictures of data, fits and estimates. Each function returns a matplotlib figure, to change or to save."""

from bayesmtd.plots.checks import calibration, comparison, predictive_check
from bayesmtd.plots.covariates import covariate
from bayesmtd.plots.directions import rose
from bayesmtd.plots.forecasts import forecast
from bayesmtd.plots.matrices import transition
from bayesmtd.plots.networks import network
from bayesmtd.plots.observations import sequences
from bayesmtd.plots.panels import clusters, occupancy
from bayesmtd.plots.regimes import hidden_states, segments
from bayesmtd.plots.weights import influence, lag_weights

__all__ = [
    "calibration",
    "clusters",
    "comparison",
    "covariate",
    "forecast",
    "hidden_states",
    "influence",
    "lag_weights",
    "network",
    "occupancy",
    "predictive_check",
    "rose",
    "segments",
    "sequences",
    "transition",
]
