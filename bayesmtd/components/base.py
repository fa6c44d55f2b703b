"""What a component provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from bayesmtd.arrays import Floats, Ints, Tensor
from bayesmtd.spec import Spec

type Support = Literal["real", "positive", "unit", "counts"]


@dataclass(frozen=True, repr=False)
class Component(Spec, ABC):
    """The law of the next number, given the one at a single lag. `Mixture` makes an MTD of it.

    A subclass writes `priors`, `logp` and `draw`. Each parameter arrives as a keyword argument, and all arrays
    broadcast, so write the methods as for single numbers. Settings go in the fields of a frozen dataclass, which a
    saved fit records. It records no code, so `load` asks for the class.

    Attributes
    ----------
    support
        The possible values: ``"real"``, ``"positive"``, ``"unit"`` for those between 0 and 1, or ``"counts"``.
    by_lag
        The parameters of which each lag has its own. The lags share the others.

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
    _IS_EXTENSIBLE = True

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
