"""The multivariate MTD."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bayesmtd.families.bases.tables import REDUCED_FORM, SourceTableModel
from bayesmtd.sources.lags import describe_lags, first_order_or_lags, lags_of
from bayesmtd.sources.listing import Sources


@dataclass(frozen=True, repr=False)
class MultivariateMTD(SourceTableModel):
    """Several series, each a mixture over the recent states of all of them.

    ``P(y[j, t] = c | past) = sum over series k and lags g of weights[j, k, g] * transition[j, k, g, y[k, t-g], c]``

    Given the past, the series are independent. Each may have states of its own. As in `MTDg`, results are in the
    reduced form, and ``influence()`` says how much each series moves each.

    Parameters
    ----------
    order, lags
        As in `MTD`.
    weights
        The prior on each series' raw weights: all series at lag 1, then at lag 2, and so on.
    concentration
        The Dirichlet prior on each row of a matrix: one number, or one for each next state.
    groups, group_scale
        As in `MTD`.

    References
    ----------
    Ching, Fung & Ng (2002), A multivariate Markov chain model for categorical data sequences and its applications in
    demand predictions.

    Examples
    --------
    >>> leader = np.random.default_rng(0).choice(["up", "down"], 300)
    >>> table = pd.DataFrame({"leader": leader, "follower": np.roll(leader, 1)})
    >>> bm.MultivariateMTD().mle(table).params["weights"].sel(series="follower").values.round(2)
    array([1., 0.])
    """

    order: int | None = 1
    lags: Sequence[int] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**first_order_or_lags(self.order, self.lags, "MultivariateMTD"))
        super().__post_init__()

    @property
    def _sources(self) -> Sources:
        return Sources(self.label, lags_of(self), series="several")

    def _describe(self) -> list[str]:
        over = describe_lags(lags_of(self))
        formula = f"sum over series k and {over} of weights[j, k, g] * transition[j, k, g, y[k, t-g], c]"
        return [f"P(y[j, t] = c | past) = {formula}", *self._describe_priors(), REDUCED_FORM]
