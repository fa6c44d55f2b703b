"""The long run of a latent process, by simulation: its residuals have no law in closed form."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats
from bayesmtd.components.long_run import Autoregression
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Derived
from bayesmtd.inference.settings import SEARCH_SEED, as_generator
from bayesmtd.latent.arma import Inputs
from bayesmtd.latent.recursion import BURN_IN, Recursion, check_work

_MOST_DRAWS = 200
_STEPS_OF_ONE_DRAW, _STEPS_OF_EACH_DRAW = 2_000_000, 100_000


class SimulatedLongRun(Recursion):
    def is_stationary(self) -> Bools:
        if self.arma.designs:
            raise DataError("With covariates the long run depends on their own future. Use forecast or simulate.")
        lags = np.arange(1, self.arma.p + 1)
        return Autoregression.of(self.batch.get("ar", np.empty((self.size, 0))), lags).stable

    def over_long_runs(self, statistic: Callable[[Floats, Floats], Floats], max_lag: int = 1) -> Floats:
        """By draw, a statistic of the latent path and of the one that is seen."""
        if not self.is_stationary().all():
            raise DataError("The AR part is not stationary at these parameters, so there is no long run.")
        length = _STEPS_OF_ONE_DRAW if self.size == 1 else _STEPS_OF_EACH_DRAW
        if 10 * max_lag > length:
            raise DataError(f"The long run is simulated, for lags up to {length // 10:,}. Use a smaller max_lag.")
        check_work(self.size * length * max_lag // 20, "a smaller max_lag")
        own, rng, found = Inputs.to_draw(np.empty((BURN_IN + length, 0))), as_generator(SEARCH_SEED), []
        for draw in np.arange(self.size)[:, None]:
            noise = rng.normal(size=(1, BURN_IN + length))
            means = self.run(draw, self.at_rest(1), own, noise=noise)[0]
            latent = means + self.scales[draw] * noise
            found.append(statistic(latent[0, BURN_IN:], self.seen(draw, means, noise)[0, BURN_IN:]))
        return np.array(found)

    def thinned(self, compute: Callable[..., Derived]) -> Derived:
        """A quantity at evenly spaced draws, and NaN at the others."""
        kept = np.arange(0, self.size, -(-self.size // _MOST_DRAWS))
        derived = compute(self.of_draws(kept))
        (block,) = derived.blocks
        values = np.full((self.size, *block.shape[1:]), np.nan)
        values[kept] = block
        return replace(derived, blocks=[values])

    def correlations(self, max_lag: int, latent: bool) -> Derived:
        def statistic(*paths: Floats) -> Floats:
            from scipy.signal import correlate

            centred = paths[not latent] - paths[not latent].mean()
            if not centred.any():
                raise DataError("In the long run the series is constant, so it has no autocorrelation.")
            products = correlate(np.append(centred, np.zeros(max_lag)), centred, mode="valid")
            return products[1:] / products[0]

        coords = {"lag": pd.RangeIndex(1, max_lag + 1)}
        return self.thinned(lambda own: Derived([own.over_long_runs(statistic, max_lag)[:, None]], coords))

    def latent_autocorrelation(self, max_lag: int) -> Derived:
        return self.correlations(max_lag, latent=True)
