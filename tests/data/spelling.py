"""What data hold, in a form that is short to write down."""

import itertools

import pandas as pd


def sequences(data):
    values = [None if pd.isna(value) else value for value in data.response]
    return [values[start:end] for start, end in itertools.pairwise(data.bounds)]


def spelled(data):
    """One word a sequence, with a dot for a missing value."""
    return " ".join(
        "".join("." if value is None else str(value).removesuffix(".0") for value in own) for own in sequences(data)
    )


def others(data):
    return [name for name in data.frame.columns if name not in data.columns]
