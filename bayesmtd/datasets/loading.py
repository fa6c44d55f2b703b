"""The public calls of `bayesmtd.datasets`."""

from difflib import get_close_matches

import pandas as pd

from bayesmtd.datasets.origins import DATASETS
from bayesmtd.errors import DataError, listing


def catalog() -> pd.DataFrame:
    """List the data sets that `load` knows.

    Returns
    -------
    pandas.DataFrame
        By name, the ``description``, ``credit``, ``licence`` and ``origin`` of each.

    Examples
    --------
    >>> bm.datasets.catalog().loc["wind_counts", "origin"]
    'Ships with bayesmtd'
    """
    rows = {name: dataset.notes() for name, dataset in DATASETS.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def load(name: str) -> pd.DataFrame:
    """Load one data set.

    Only ``"wind_counts"`` ships with the package. Any other file comes from the folder named in the environment
    variable ``BAYESMTD_DATA`` if it is there. Otherwise it is downloaded once, from a fixed commit of its origin, into
    the user's cache folder. Either way it is checked.

    Parameters
    ----------
    name
        One of the names in `catalog`.

    Returns
    -------
    pandas.DataFrame
        With its description, credit, licence and origin in ``attrs``.

    Examples
    --------
    >>> bm.datasets.load("wind_counts").head(2)
       lag2  lag1  state  count
    0     1     1      1     95
    1     1     1      2      7
    """
    if not isinstance(name, str) or name not in DATASETS:
        close = get_close_matches(str(name), DATASETS, n=1, cutoff=0.4)
        guess = f" Did you mean {close[0]!r}?" if close else ""
        raise DataError(f"There is no data set {name!r}.{guess} The names are {listing(DATASETS, 30)}.")
    dataset = DATASETS[name]
    frame = dataset.frame().reset_index(drop=True)
    frame.attrs = dataset.notes()
    return frame
