"""All the checks that apply to a model, as one table."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Params
from bayesmtd.checks.dependence import check_dependence
from bayesmtd.checks.finding import Finding
from bayesmtd.checks.prior_sensitivity import check_prior_sensitivity
from bayesmtd.checks.residuals import check_residuals
from bayesmtd.data.container import is_weighted
from bayesmtd.errors import DataError, held_warnings
from bayesmtd.inference.problem import Problem
from bayesmtd.sources.listing import Sources
from bayesmtd.sources.moves import uncertain_terms


def check_table(problem: Problem[Any], sources: Sources, draws: Params, rng: np.random.Generator) -> pd.DataFrame:
    found: dict[str, Finding | None] = {}
    # Whatever these calls would say of the data has been said by the fit.
    with held_warnings():
        sensitivity = check_prior_sensitivity(problem, draws)
        if (terms := uncertain_terms(problem.terms, sources.moves, problem.states)) is not problem.terms:
            problem = problem.held_out(terms)
        if sources.lags or sources.covariates or sources.neighbourhood or sources.needs_order:
            found["dependence"] = check_dependence(problem, sources, draws, rng)
        found["prior"] = sensitivity
        # With survey weights the model is of the population, and need not suit the sample's own values.
        is_in_time = (
            sources.neighbourhood is None
            and not is_weighted(problem.terms.data)
            and (bool(sources.lags) or not sources.factors)
        )
        # Some draws of a process that explodes predict nothing.
        with suppress(DataError):
            found |= check_residuals(problem, draws, sources.memory, rng) if is_in_time else {}
    kept = {name: own for name, own in found.items() if own is not None}
    table = pd.DataFrame(list(kept.values()), pd.Index(kept, name="check"), ["ok", "figure", "finding"])
    return table.astype({"ok": bool, "figure": float})
