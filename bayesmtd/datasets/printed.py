"""The one data set that ships with the package."""

from itertools import product

import pandas as pd

# The matrix R2 of Berchtold & Raftery (2002, section 1): for the wind directions two hours and one hour
# before, the estimated probability of each direction, and the number of hours behind the row.
_R2 = {
    (1, 1): ((0.8482, 0.0625, 0.0089, 0.0800), 112),
    (2, 1): ((0.6667, 0.3333, 0.0000, 0.0000), 15),
    (3, 1): ((0.0000, 0.5000, 0.0000, 0.5000), 2),
    (4, 1): ((0.6364, 0.0909, 0.0000, 0.2727), 11),
    (1, 2): ((0.3571, 0.3571, 0.1429, 0.1429), 14),
    (2, 2): ((0.0365, 0.9051, 0.0584, 0.0000), 274),
    (3, 2): ((0.0370, 0.7778, 0.1852, 0.0000), 27),
    (4, 2): ((0.0000, 0.0000, 0.0000, 0.0000), 0),
    (1, 3): ((0.0000, 0.0000, 1.0000, 0.0000), 1),
    (2, 3): ((0.0000, 0.4348, 0.5217, 0.0435), 23),
    (3, 3): ((0.0180, 0.1441, 0.8198, 0.0181), 111),
    (4, 3): ((0.0000, 0.1250, 0.7500, 0.1250), 8),
    (1, 4): ((0.0769, 0.0000, 0.0000, 0.9231), 13),
    (2, 4): ((0.0000, 0.0000, 0.5000, 0.5000), 2),
    (3, 4): ((0.2500, 0.0000, 0.2500, 0.5000), 4),
    (4, 4): ((0.0796, 0.0000, 0.0531, 0.8673), 113),
}


def wind_counts() -> pd.DataFrame:
    """Each printed probability times its row's total, which rounds to the count that it came from."""
    rows = [
        (*history, state, round(probabilities[state - 1] * total))
        for (history, (probabilities, total)), state in product(_R2.items(), (1, 2, 3, 4))
    ]
    return pd.DataFrame(rows, columns=["lag2", "lag1", "state", "count"])
