"""What a component provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import Distribution
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_counts, as_numbers, check_range
from bayesmtd.errors import DataError
from bayesmtd.inference.parameters import Measure
from bayesmtd.params.blocks import Block
from bayesmtd.spec import Spec

type Support = Literal["real", "positive", "unit", "counts"]

# For each support: its ends, and a value inside from which a simulation can start.
SUPPORTS = {
    "real": (-np.inf, np.inf, 0.0),
    "positive": (0.0, np.inf, 1.0),
    "unit": (0.0, 1.0, 0.5),
    "counts": (0.0, np.inf, 1.0),
}
# These only repeat what `logp` and `draw` say, and a subclass may say something else there.
_SHORTCUTS = ("kernel", "predictive", "long_run", "is_linear")


@dataclass(frozen=True, eq=False)
class Kernel:
    """A component in compiled code, with its priors in NumPy, so that an estimate needs no PyTensor.

    Attributes
    ----------
    function
        As `bayesmtd.kernels.weighing` describes it. ``form`` tells it which of its laws to compute.
    blocks
        The prior of each of its parameters, in its order. That of an absent one is empty.
    settings
        The component's fields that those priors read.
    coded
        The two numbers by which it knows each value.
    standardised
        The parameters that it takes in other units, each with its centre and its unit.
    run
        Draws many steps in turn, as `bayesmtd.kernels.counts.count_draws` does.
    cost
        As `Parameters.term_cost`.
    """

    function: Callable[..., Any]
    blocks: Mapping[str, Block]
    settings: Mapping[str, Any]
    form: int = 0
    coded: Callable[[Floats], tuple[Floats, Floats]] = lambda values: (values, values)
    standardised: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    run: Callable[..., None] | None = None
    cost: float = 0.0


@dataclass(frozen=True, repr=False)
class Component(Spec, ABC):
    """The law of the next number, given the one at a single lag. `Mixture` makes an MTD of it.

    A subclass writes `priors`, `logp` and `draw`, and all else is optional. Each parameter arrives as a keyword
    argument, and all arrays broadcast, so write the methods as for single numbers. Settings go in the fields of a
    frozen dataclass, which a saved fit records. It records no code, so `load` asks for the class.

    Attributes
    ----------
    support
        The possible values: ``"real"``, ``"positive"``, ``"unit"`` for those between 0 and 1, or ``"counts"``.
    by_lag
        The parameters of which each lag has its own. The lags share the others.
    regressed
        The parameters that covariates move; by default the first of `priors`. Each moves on the scale on which its
        prior has no bounds, such as the log of a positive one. Groups differ on that scale too.
    applies_effects
        Whether the parameters arrive unmoved, beside the covariates' ``effect`` now and their ``past_effect`` at the
        lag. Those of a second regressed parameter, such as ``scale``, are ``scale_effect`` and ``scale_past_effect``.
    is_linear
        Whether the mean of `moments` is linear in the past. Forecasts then have exact means.

    Examples
    --------
    >>> import pymc as pm
    >>> class Laplace(bm.Component):
    ...     def priors(self):
    ...         return {"slope": pm.Normal.dist(0, 1), "scale": pm.HalfNormal.dist(2)}
    ...     def logp(self, y, past, slope, scale):
    ...         return pm.logp(pm.Laplace.dist(slope * past, scale), y)
    ...     def draw(self, past, rng, slope, scale):
    ...         return rng.laplace(slope * past, scale)
    >>> model = bm.Mixture(2, Laplace())
    >>> y = model.simulate(500, {"weights": [0.7, 0.3], "slope": 0.8, "scale": 1.0}, random_seed=1)
    >>> round(float(model.mle(y).params["slope"]), 1)
    0.8
    """

    support: ClassVar[Support] = "real"
    by_lag: ClassVar[tuple[str, ...]] = ()
    regressed: ClassVar[tuple[str, ...]] = ()
    applies_effects: ClassVar[bool] = False
    is_linear: ClassVar[bool] = False
    _IS_EXTENSIBLE = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in set(_SHORTCUTS) - set(vars(cls)):
            setattr(cls, name, vars(Component)[name])

    @abstractmethod
    def priors(self) -> Mapping[str, Tensor]:
        """Each parameter's prior.

        Returns
        -------
        dict
            By name, a proper and continuous PyMC distribution of one number, such as ``pm.Gamma.dist(2, 1)``.
        """

    @abstractmethod
    def logp(self, y: Tensor, past: Tensor, **params: Tensor) -> Tensor:
        """The log-density, or log-probability, with all its constants.

        Parameters
        ----------
        y, past, **params
            The next value, the one at the component's lag, and the parameters; all in PyTensor.

        Returns
        -------
        TensorVariable
        """

    @abstractmethod
    def draw(self, past: Floats, rng: np.random.Generator, **params: Floats) -> Floats:
        """A next value for each of ``past``.

        Parameters
        ----------
        past, **params
            NumPy arrays of one shape.
        rng
            The source of all randomness.

        Returns
        -------
        numpy.ndarray
        """

    def cdf(self, y: Floats, past: Floats, **params: Floats) -> Floats | None:
        """Optional: the probability of ``y`` or less, which makes one-step quantiles exact.

        Parameters
        ----------
        y, past, **params
            NumPy arrays.

        Returns
        -------
        numpy.ndarray or None
            By default None, and the quantiles are simulated.
        """
        return None

    def moments(self, past: Floats, **params: Floats) -> tuple[Floats, Floats] | None:
        """Optional: the next value's mean and variance, which may be infinite.

        Parameters
        ----------
        past, **params
            NumPy arrays.

        Returns
        -------
        tuple of numpy.ndarray, or None
            By default None, and they are simulated.
        """
        return None

    def scaled_to(self, values: Floats, frequencies: Ints) -> Self:
        """Optional: the component with any settings filled in that depend on the data's units.

        Parameters
        ----------
        values, frequencies
            The observed numbers, and how often each counts.

        Returns
        -------
        Component
            By default this one. A fit shows the fields of the result as its ``settings``.
        """
        return self

    def read(self, data: Data) -> Floats:
        """Optional: the response as checked numbers.

        Parameters
        ----------
        data
            What `read` returned.

        Returns
        -------
        numpy.ndarray
            With NaN for a missing value. By default, values outside the ``support`` are refused.
        """
        if self.support == "counts":
            return as_counts(data.response, data.place)
        return check_range(as_numbers(data.response, data.place), *SUPPORTS[self.support][:2], data.place)

    def measure(self) -> Measure:
        """Optional: what `logp` is a density of, which decides what the model can be compared with.

        Returns
        -------
        Measure
            By default a mass for counts, and otherwise a density.
        """
        return Measure("mass", 1.0) if self.support == "counts" else Measure("density")

    def starts(self, windows: Floats, x: Floats) -> Sequence[Mapping[str, float | Floats]]:
        """Optional: where the search for a maximum starts.

        Parameters
        ----------
        windows, x
            For each term, its value and that at the first lag; and the standardised covariates of both.

        Returns
        -------
        list of dict
            Each has a value for every parameter, and may have standardised ``"slopes"``. By default there are none,
            and the priors give the starts.
        """
        return []

    def caveats(self, windows: Floats, x: Floats) -> list[str]:
        """Optional: what a user should hear about the data before they are fitted.

        Parameters
        ----------
        windows, x
            As in `starts`.

        Returns
        -------
        list of str
        """
        return []

    def degeneracy(self, params: Params, windows: Floats) -> str | None:
        """Optional: how some parameters fit an accident of the data, such as ties. A search passes over those.

        Parameters
        ----------
        params, windows
            An estimate or a draw; and the values, as in `starts`.

        Returns
        -------
        str or None
            By default None, for sound ones.
        """
        return None

    def without_dependence(self, params: Params, has_covariates: bool) -> Params | None:
        """Optional: the parameters of independent values with the same margin, for lags to be weighed against.

        Parameters
        ----------
        params, has_covariates
            Those of the dependent values, and whether the model has covariates.

        Returns
        -------
        dict or None
        """
        return None

    def long_run(self, params: Params) -> LongRun:
        """Optional: the mean and the variance of the margin, without covariates.

        Parameters
        ----------
        params
            By draw.

        Returns
        -------
        tuple of numpy.ndarray
            By default they are not known, and `Fit.stationary` is refused.
        """
        raise DataError(f"The long run of {type(self).__name__} is not known. Use simulate.")

    def predictive(self, weights: Floats, past: Floats, params: Params) -> Distribution | None:
        """Optional: the whole predictive distribution, where `cdf` and `moments` would not describe it.

        Parameters
        ----------
        weights, past, params
            They broadcast to draw, term and lag.

        Returns
        -------
        Distribution or None
        """
        return None

    def kernel(self, n_lags: int) -> Kernel | None:
        """Optional: `logp` with its gradient in compiled code.

        Parameters
        ----------
        n_lags
            At 0 the past is the present, and the parameters that would read it are absent.

        Returns
        -------
        Kernel or None
        """
        return None
