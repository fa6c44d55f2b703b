"""The criteria that ArviZ has no result class for."""

from dataclasses import dataclass
from typing import ClassVar

import arviz as az


@dataclass(kw_only=True, repr=False)
class ELPDDataWAIC(az.ELPDData):
    """WAIC on the log scale, in the form that ``az.compare`` takes."""

    _kind: ClassVar[str] = "waic"


@dataclass(kw_only=True, repr=False)
class ELPDDataLFO(az.ELPDData):
    """Leave-future-out cross-validation, one step ahead. ``n_fits`` counts the fits to the past."""

    _kind: ClassVar[str] = "lfo"

    n_fits: int
