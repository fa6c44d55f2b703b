"""Coordinates for group effects that suit NUTS whether a group has much data or little."""

from bayesmtd.arrays import Tensor


def shrunk(mu: Tensor, sigma: Tensor, information: Tensor, pull: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and the deviation that an effect would have, if its likelihood were normal.

    That likelihood has the precision ``information``, and ``pull`` is its mean times that. The sampler moves the effect
    standardised by these. With no information that is the non-centred form, and with much the centred one. A rough
    guess only costs speed.
    """
    precision = information + sigma**-2
    return mu + (pull - information * mu) / precision, precision**-0.5
