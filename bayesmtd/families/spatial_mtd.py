"""The spatial MTD."""

from dataclasses import dataclass

from bayesmtd.errors import true_or_false
from bayesmtd.families.bases.spatial import SpatialModel
from bayesmtd.families.bases.tables import REDUCED_FORM, SourceTableModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.mixture.tables.layouts import tables_of_sources
from bayesmtd.params.refusals import OWN_TABLES, Refused
from bayesmtd.sources.known import Known


@dataclass(frozen=True, repr=False)
class SpatialMTD(SpatialModel, SourceTableModel):
    """A site's state as a mixture over its neighbours.

    ``P(y[s] = c | the rest) = sum over neighbours g of weights[g] * transition[y[s + g], c]``

    The product of these over the sites is a pseudo-likelihood, which counts each pair of neighbours twice.

    Parameters
    ----------
    neighbors
        Offsets: whole numbers on a sequence, such as ``[-1, 1]``, or pairs on a lattice. ``"rook"`` is the four
        nearest sites, and ``"queen"`` the eight.
    shared
        One matrix for all neighbours, or one for each.
    coords
        The two columns that place a site on the lattice; by default ``row`` and ``col``, or the axes of an array.
    power
        The exponent of the pseudo-likelihood in the posterior. The default widens it enough for every direction;
        1 gives the raw posterior, which is too narrow.
    weights, concentration
        As in `MultivariateMTD`.
    groups, group_scale
        Refused, since neighbours must share their parameters.

    References
    ----------
    Berchtold & Raftery (2002), The mixture transition distribution model for high-order Markov chains and non-Gaussian
    time series, section 3.6.

    Examples
    --------
    >>> y = np.random.default_rng(0).choice(list("ACGT"), 100).repeat(4)
    >>> bm.SpatialMTD([-1, 1]).mle(y).params["weights"].values.round(1)
    array([0.5, 0.5])
    """

    shared: bool = True

    def __post_init__(self) -> None:
        self._check_space()
        self._set(shared=true_or_false(self.shared, "shared"))
        super().__post_init__()

    @property
    def _refusals(self) -> tuple[Refused, ...]:
        return (Refused.SIGNED_MATRICES, Refused.CURVE_WITHOUT_LAGS) if self.shared else OWN_TABLES

    def _parameters(self, known: Known) -> Parameters:
        return tables_of_sources(known.coded, self.weights, self.concentration, self.shared, self.power)

    def _describe(self) -> list[str]:
        matrix = f"transition[{'' if self.shared else 'g, '}y[s + g], c]"
        formula = f"P(y[s] = c | the rest) = sum over neighbours g of weights[g] * {matrix}"
        return [formula, *self._describe_priors(), *self._describe_power(), *[REDUCED_FORM] * (not self.shared)]
