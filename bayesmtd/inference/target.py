"""A PyMC model as samplers see it: a density of one flat point."""

import numpy as np
import pymc as pm

from bayesmtd.arrays import Floats, Params
from bayesmtd.inference import gamma_rows
from bayesmtd.inference.density import Density
from bayesmtd.inference.transforms import Unconstrainer, flatten


class Target:
    """``first`` holds a value of each free variable. A wide model, which is mostly rows, gets gamma coordinates.

    The caller holds `GRAPH_LOCK`.
    """

    def __init__(
        self, model: pm.Model, first: Params, rng: np.random.Generator, progressbar: bool, may_be_wide: bool = True
    ) -> None:
        self.is_wide = may_be_wide and gamma_rows.is_mostly_rows(model, first)
        if self.is_wide:
            gamma_rows.use_gamma_rows(model, first)
        self._unconstrain = Unconstrainer(model)
        parts = self._unconstrain(first)
        self.shapes = [part.shape for part in parts]
        self.density = Density(model, self.shapes, progressbar)
        if self.is_wide:
            gamma_rows.set_effective_counts(model, self.density, parts, rng)
            self.density = Density(model, self.shapes, progressbar)

    def point_of(self, free: Params) -> Floats:
        return flatten(self._unconstrain(free))
