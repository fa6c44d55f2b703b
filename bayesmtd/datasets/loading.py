"""The public calls of `bayesmtd.datasets`."""

from difflib import get_close_matches

import pandas as pd

from bayesmtd.datasets.origins import DATASETS
from bayesmtd.errors import DataError, listing


def catalog() -> pd.DataFrame:
    """The data sets that `load` knows, with a description, the credit and the licence of each."""
    rows = {name: dataset.notes() for name, dataset in DATASETS.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def load(name: str) -> pd.DataFrame:
    """One data set, with its description, credit, licence and origin in ``attrs``.

    The file comes from the folder named in the environment variable ``BAYESMTD_DATA`` if it is there.
    Otherwise it is downloaded once, from a fixed commit of its origin, into the user's cache folder.
    Either way it is checked.

    Examples
    --------
    >>> int(load("wind_counts")["count"].sum())
    730
    """
    if not isinstance(name, str) or name not in DATASETS:
        close = get_close_matches(str(name), DATASETS, n=1, cutoff=0.4)
        guess = f" Did you mean {close[0]!r}?" if close else ""
        raise DataError(f"There is no data set {name!r}.{guess} The names are {listing(DATASETS, 30)}.")
    dataset = DATASETS[name]
    frame = dataset.frame().reset_index(drop=True)
    frame.attrs = dataset.notes()
    return frame
