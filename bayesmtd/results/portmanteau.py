"""The score test for serial correlation of Gourieroux, Monfort & Trognon (1985)."""

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError


def portmanteau_test(residuals: Floats, terms: Terms, max_lag: int, n_estimated: int) -> pd.Series:
    """Each lag's sum of products is scaled by its own spread, since the residuals' variance moves with the mean."""
    from scipy.special import chdtrc

    by_row, positions = np.zeros(len(terms.data)), terms.data.positions[terms.rows]
    by_row[terms.rows], statistic = residuals, 0.0
    for lag in range(1, max_lag + 1):
        products = residuals * by_row[np.maximum(terms.rows - lag, 0)] * (positions >= lag)
        if not products.any():
            raise DataError(f"No two observations lie {lag:,} steps apart. Use a smaller max_lag.")
        statistic += float((terms.frequencies @ products) ** 2 / (terms.frequencies @ products**2))
    dof = max_lag - n_estimated
    return pd.Series({"statistic": statistic, "dof": dof, "p_value": chdtrc(dof, statistic)}, name="portmanteau")
