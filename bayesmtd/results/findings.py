"""What a fit has found, in sentences, for the report and the command line."""

import pandas as pd

from bayesmtd.errors import printable, shortened
from bayesmtd.inclusion.probabilities import has_inclusion
from bayesmtd.parts import sources_of
from bayesmtd.results.fit import Fit
from bayesmtd.results.implied import problem_of

_MOST_NAMED = 12


def importance_of(fit: Fit) -> pd.DataFrame | None:
    """Its table of lags or of sources, if it has inclusion probabilities."""
    problem = problem_of(fit)
    if not has_inclusion(problem):
        return None
    if sources_of(fit.model).is_own_past or (problem.parameters.has_lag_weights and not sources_of(fit.model).factors):
        return fit.lag_importance()
    return fit.influence(by_lag=len(fit.data.columns) == 1)


def selection_in_words(table: pd.DataFrame) -> str:
    noun, chosen = "lag" if table.index.name == "lag" else "source", table.loc[table["selected"], "inclusion"]
    if chosen.empty:
        return (
            f"No {noun} is likely to have an effect: the highest probability of one is {table['inclusion'].max():.2f}."
        )
    names = [" on ".join(map(printable, key[::-1] if isinstance(key, tuple) else [key])) for key in chosen.index]
    listed = [f"{shortened(name)} ({share:.2f})" for name, share in zip(names, chosen, strict=True)]
    listed[_MOST_NAMED:] = [f"and {len(listed) - _MOST_NAMED} more"] * (len(listed) > _MOST_NAMED)
    return f"{noun.capitalize()}s with an effect, and its probability: {', '.join(listed)}."
