"""What a fit has found, in sentences, for the report and the command line."""

from collections.abc import Iterable

import pandas as pd

from bayesmtd.base_model import sources_of
from bayesmtd.errors import printable, shortened
from bayesmtd.inclusion.effects import one_copy, regressors_of
from bayesmtd.inclusion.routes import lags_of
from bayesmtd.results.fit import Fit

_MOST_NAMED = 12


def importance_of(fit: Fit) -> dict[str, pd.DataFrame]:
    """Its tables with inclusion probabilities: that of its lags or of its sources, and that of its regressors."""
    sources, is_one = sources_of(fit.model), len(fit.data.columns) == 1
    found = {}
    if sources.factors or sources.neighbourhood or not is_one:
        found["influence"] = fit.influence(by_lag=is_one)
    elif lags_of(one_copy(fit._problem.parameters), sources):
        found["lag_importance"] = fit.lag_importance()
    return found | ({"regressors": fit.influence(regressors=True)} if regressors_of(fit._problem.parameters) else {})


def selections_in_words(tables: Iterable[pd.DataFrame]) -> list[str]:
    return [_selection(table) for table in tables if table["inclusion"].notna().any()]


def _selection(table: pd.DataFrame) -> str:
    noun, column = "lag" if "lag" in table.index.names else "source", table["inclusion"]
    # Each cluster or hidden state may have a row for a lag.
    chosen = (column.groupby("lag").first() if noun == "lag" else column).loc[lambda own: own > 0.5]
    if chosen.empty:
        return (
            f"No {noun} is likely to have an effect: the highest probability of one is {table['inclusion'].max():.2f}."
        )
    names = [" on ".join(map(printable, key[::-1] if isinstance(key, tuple) else [key])) for key in chosen.index]
    listed = [f"{shortened(name)} ({share:.2f})" for name, share in zip(names, chosen, strict=True)]
    listed[_MOST_NAMED:] = [f"and {len(listed) - _MOST_NAMED} more"] * (len(listed) > _MOST_NAMED)
    return f"{noun.capitalize()}s with an effect, and its probability: {', '.join(listed)}."
