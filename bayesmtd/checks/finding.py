"""What a check returns, and the samples on which checks stay cheap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmtd.arrays import Params, batch_size
from bayesmtd.data.terms import Terms

_MOST_TERMS = 5000


class Finding(NamedTuple):
    ok: bool
    figure: float
    text: str


def some_draws(draws: Params, most: int) -> Params:
    size = batch_size(draws)
    return {name: values[np.arange(min(most, size)) * size // min(most, size)] for name, values in draws.items()}


def some_terms(terms: Terms) -> Terms | None:
    """The earliest; or None, if those would be no fair sample, as the first rows of a table of counts are not."""
    if terms.n_obs <= _MOST_TERMS:
        return terms
    return replace(terms, rows=terms.rows[:_MOST_TERMS]) if terms.n_obs == len(terms.rows) else None
