"""Where to start the search of a mixture of regressions: share out the observations, and fit each share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmtd.arrays import Bools, Floats

_FIXED_STARTS, _STARTS_FOR_EACH_COMPONENT, _MOST_STARTS = 16, 12, 80
_LEAK, _WIDE_SHARE = 1e-3, 0.03


@dataclass(frozen=True, eq=False)
class Regressions:
    """For each component, ``target = design @ free + error``, where ``free`` is standard normal."""

    y: Floats
    past: Floats
    targets: Sequence[Floats]
    designs: Sequence[Floats]
    error_scale: float

    def whitening(self) -> Floats:
        """Lags of a persistent series are nearly collinear, which would stall a quasi-Newton search."""
        from scipy.linalg import block_diag

        roots = [np.linalg.qr(self._stacked(design, np.ones(len(self.y))), mode="r") for design in self.designs]
        return np.sqrt(len(self.y)) * block_diag(*map(np.linalg.inv, roots))

    def _stacked(self, design: Floats, roots: Floats) -> Floats:
        """With the prior as further rows."""
        return np.vstack([design * roots[:, None] / self.error_scale, np.eye(design.shape[1])])

    def residuals(self, k: int, shares: Floats) -> tuple[Floats, Floats]:
        """Component ``k``'s coefficients by weighted least squares, and its residuals."""
        design, roots = self.designs[k], np.sqrt(shares)
        target = np.append(self.targets[k] * roots / self.error_scale, np.zeros(design.shape[1]))
        free = np.linalg.lstsq(self._stacked(design, roots), target)[0]
        return free, self.targets[k] - design @ free

    def fit(self, shares: Floats) -> tuple[Floats, Floats]:
        """All coefficients, and each component's root mean square error, from shares by observation and component."""
        fits = [self.residuals(k, own) for k, own in enumerate(shares.T)]
        squares = np.square([residuals for _, residuals in fits])
        return np.concatenate([free for free, _ in fits]), np.sqrt(
            (squares * shares.T).sum(axis=1) / shares.sum(axis=0)
        )


def allocations(regressions: Regressions, grain: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Shares by observation and component. Most cut one feature of the observations at random quantiles."""
    n, n_components = len(regressions.y), len(regressions.targets)
    yield np.full((n, n_components), 1 / n_components)
    if n_components == 1:
        return
    errors = np.array([regressions.residuals(k, np.ones(n))[1] for k in range(n_components)])
    best = errors[np.square(errors).sum(axis=1).argmin()]
    features = [np.abs(best), best, regressions.y, np.arange(n)]
    if regressions.past.size:
        change = regressions.y - regressions.past[:, 0]
        features += [
            np.abs(change),
            regressions.past[:, 0],
            change * (regressions.past[:, 0] - regressions.past[:, -1]),
        ]
        if (repeats := np.abs(change) < grain / 2).any():
            for k in range(min(n_components, 3)):
                yield _shares(np.where(repeats, k, (k + rng.integers(1, n_components, n)) % n_components), n_components)

    for i in range(min(_FIXED_STARTS + _STARTS_FOR_EACH_COMPONENT * (n_components - 1), _MOST_STARTS)):
        sizes = rng.dirichlet(np.ones(n_components))
        if i % 3 == 2:
            # Fit each component to a handful of observations, and give every observation to the nearest.
            handfuls = [rng.random(n) < (2 + 2 * design.shape[1]) / n for design in regressions.designs]
            distances = [np.abs(regressions.residuals(k, own + 1e-6)[1]) for k, own in enumerate(handfuls)]
            yield _shares(np.argmin(np.array(distances) / sizes[:, None], axis=0), n_components)
        else:
            ranks = np.argsort(np.argsort(features[(i - i // 3) % len(features)], kind="stable"))
            bands = np.searchsorted(np.cumsum(sizes[:-1]), (ranks + 0.5) / n)
            yield _shares(rng.permutation(n_components)[bands], n_components)


def around_outliers(has_outlier: Bools, n_components: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Shares that leave out those observations, or give them to one component. Least squares would follow them."""
    if not has_outlier.any():
        return
    shares = _shares(rng.integers(n_components, size=len(has_outlier)), n_components) * ~has_outlier[:, None]
    yield shares
    for wide in np.eye(n_components) if n_components > 1 else ():
        yield np.where(wide, np.where(has_outlier[:, None], 1.0, _WIDE_SHARE), shares)


def _shares(owners: np.ndarray, n_components: int) -> Floats:
    """A component that was given nothing gets a little of everything."""
    shares = np.eye(n_components)[owners]
    shares += _LEAK * (shares.sum(axis=0) < 2)
    return shares / shares.sum(axis=1, keepdims=True)
