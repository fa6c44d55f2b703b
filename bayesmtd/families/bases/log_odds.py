"""The arguments of the models of states whose log odds covariates shift."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bayesmtd.data.formulas import Formula, checked_covariates, formula_of
from bayesmtd.errors import DataError
from bayesmtd.families.bases.tables import RowsModel
from bayesmtd.links.additive import HistoryLogits
from bayesmtd.model import Model
from bayesmtd.sources.known import Known
from bayesmtd.weights.base import checked_number


@dataclass(frozen=True, repr=False)
class LogOddsModel(Model):
    covariates: str | Sequence[str] | None = field(default=None, kw_only=True)
    coefficient_scale: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates is not None:
            self._set(covariates=checked_covariates(self.covariates))
        for name in ("coefficient_scale", "intercept_scale"):
            if (scale := getattr(self, name, None)) is not None:
                self._set(**{name: checked_number(scale, name)})
                if self.covariates is None:
                    raise DataError(f"{name} is a prior of the model with covariates. Name them with covariates=.")

    @property
    def _formula(self) -> Formula | None:
        return None if self.covariates is None else formula_of(self.covariates)

    @property
    def _slope_scale(self) -> float:
        return self.coefficient_scale or 1.0

    def _describe_slopes(self) -> str:
        return f"a standardised x's effect on a log odds ~ Normal(0, {self._slope_scale:g})"


@dataclass(frozen=True, repr=False)
class ChainModel(RowsModel, LogOddsModel):
    """Each history has a row: of probabilities or, beside covariates, of log odds."""

    intercept_scale: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates is not None and self.concentration != RowsModel.concentration:
            raise DataError(
                "With covariates a row holds log odds, whose prior is normal, so it has no concentration. Use "
                "intercept_scale."
            )

    @property
    def _scales(self) -> tuple[float, float]:
        return self.intercept_scale or 2.0, self._slope_scale

    def _regression(self, known: Known, lags: tuple[int, ...]) -> HistoryLogits:
        return HistoryLogits(known.coded, known.to_fit, lags, self._scales)

    def _describe_regression(self, given: str, row: str) -> list[str]:
        return [
            f"P(y[t] = c | {given}) = softmax({row} + x[t] @ coefficient)[c]",
            f"each log odds at the covariates' means ~ Normal(0, {self._scales[0]:g})",
            self._describe_slopes(),
        ]
