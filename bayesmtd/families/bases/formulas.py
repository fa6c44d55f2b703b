"""The arguments of the mixtures that take formulas."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from bayesmtd.data.formulas import Formula, checked_covariates, formula_of
from bayesmtd.model import Model
from bayesmtd.sources.known import Known
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.regressors import Regressors
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class SwitchingModel(Model):
    """A formula may move its weights, or the rows of its hidden chain."""

    switching: str | Sequence[str] | None = field(default=None, kw_only=True)
    coefficient_scale: float = field(default=1.0, kw_only=True)

    def _check_formulas(self) -> None:
        given = {name: getattr(self, name, None) for name in ("covariates", "switching")}
        self._set(**{name: checked_covariates(own, name) for name, own in given.items() if own is not None})
        self._set(coefficient_scale=checked_number(self.coefficient_scale, "coefficient_scale"))

    def _formula(self, name: str) -> Formula | None:
        return None if (own := getattr(self, name, None)) is None else formula_of(own)

    def _with_formulas(self, sources: Sources) -> Sources:
        return replace(sources, formula=self._formula("covariates"), switching_formula=self._formula("switching"))

    def _regressors(self, known: Known) -> Regressors:
        return Regressors(known, self.coefficient_scale)

    def _describe_switching(self, name: str) -> list[str]:
        return [
            f"at time t, each of {name} is multiplied by exp((z[t] - switching_covariate_center) @ its "
            "switching_coefficient), and they are scaled to sum to one",
            f"a standardised z's effect on a log odds ~ Normal(0, {self.coefficient_scale:g})",
        ] * (self.switching is not None)
