"""The spatial MTD (Berchtold & Raftery 2002, section 3.6)."""

from dataclasses import dataclass

from bayesmtd.data.terms import Terms
from bayesmtd.errors import true_or_false
from bayesmtd.families.conditional.core.spatial import SpatialModel
from bayesmtd.families.conditional.tables.layout import TableLayout
from bayesmtd.families.conditional.tables.model import REDUCED_FORM, TableModel
from bayesmtd.families.conditional.tables.problem import TableProblem


@dataclass(frozen=True, repr=False)
class SpatialMTD(SpatialModel, TableModel):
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
    """

    shared: bool = True

    def __post_init__(self) -> None:
        self._check_space()
        self._set(shared=true_or_false(self.shared, "shared"))
        super().__post_init__()

    @property
    def _shares_matrix(self) -> bool:
        return self.shared

    def _bound(self, layout: TableLayout, terms: Terms) -> TableProblem:
        return TableProblem(layout, terms, self.power)

    def _describe(self) -> list[str]:
        matrix = f"transition[{'' if self.shared else 'g, '}y[s + g], c]"
        formula = f"P(y[s] = c | the rest) = sum over neighbours g of weights[g] * {matrix}"
        return [formula, *self._describe_priors(), *self._describe_power(), *[REDUCED_FORM] * (not self.shared)]
