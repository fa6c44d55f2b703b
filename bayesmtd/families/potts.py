"""The Potts model, by pseudo-likelihood."""

from dataclasses import dataclass
from dataclasses import field as dataclass_field

from bayesmtd.errors import DataError, true_or_false
from bayesmtd.families.bases.spatial import SpatialModel
from bayesmtd.inference.parameters import Parameters
from bayesmtd.links.potts import PottsScores
from bayesmtd.sources.known import Known
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class Potts(SpatialModel):
    """A site's state depends on how many neighbours share it, wherever they are.

    ``P(y[s] = c | the rest)`` is proportional to ``exp(beta * the number of neighbours in state c)``.

    Parameters
    ----------
    neighbors, coords, power
        As in `SpatialMTD`.
    field
        Add an ``intercept`` for each state to the exponent, for states that are not equally common.
    scale
        The prior deviation of ``beta``, and of a difference between intercepts.
    groups, group_scale
        Refused, since neighbours must share their parameters.

    References
    ----------
    Besag (1975), Statistical analysis of non-lattice data.

    Examples
    --------
    >>> lattice = bm.Potts("rook").simulate((60, 60), {"beta": 0.5}, 1, states=["oak", "ash"])
    >>> round(float(bm.Potts("rook").mle(lattice).params["beta"]), 1)
    0.5
    """

    field: bool = False
    scale: float = dataclass_field(default=2.0, kw_only=True)

    def __post_init__(self) -> None:
        self._check_space()
        self._set(field=true_or_false(self.field, "field"), scale=checked_number(self.scale, "scale"))

    def _parameters(self, known: Known) -> Parameters:
        if known.states is None and known.data is None and not self.field:
            raise DataError("beta alone does not say how many states there are. List them in states=.")
        return PottsScores(known.coded, self.field, self.scale, self.power)

    def _describe(self) -> list[str]:
        return [
            f"P(y[s] = c | the rest) is proportional to exp({'intercept[c] + ' * self.field}beta * neighbours in "
            "state c)",
            f"beta{', and each difference of intercepts,' * self.field} ~ Normal(0, {self.scale:g})",
            *self._describe_power(),
        ]
