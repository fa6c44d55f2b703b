"""Coordinates for group effects that suit NUTS whether a group has much data or little."""

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesmtd.arrays import Tensor


class Shrinkage(Transform):
    """An effect, standardised by the posterior that it would have if its likelihood were normal.

    That likelihood has the precision ``information``, and ``pull`` is its mean times that. With no information this is
    the non-centred form, and with much the centred one. A rough guess only costs speed.
    """

    name = "shrunk"
    ndim_supp = 0

    def __init__(self, information: Tensor, pull: Tensor) -> None:
        self._information, self._pull = information, pull

    def _moments(self, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        mu, sigma = inputs[-2:]
        precision = self._information + sigma**-2
        return mu + (self._pull - self._information * mu) / precision, 1 / pt.sqrt(precision)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, deviation = self._moments(inputs)
        return (value - mean) / deviation

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, deviation = self._moments(inputs)
        return mean + deviation * value

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self._moments(inputs)[1])
