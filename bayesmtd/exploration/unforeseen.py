"""Values that the kind of data allows, but that a candidate rules out because the explored data had none like them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats
from bayesmtd.base_model import BaseModel
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers
from bayesmtd.families.copula_mtd import CopulaMTD
from bayesmtd.families.mar import MAR


def with_response(data: Data, values: pd.Series | Floats) -> Data:
    frame = data.frame.copy()
    frame[data.columns[0]] = values
    return replace(data, frame=frame)


def rounded_like(baseline: BaseModel, data: Data) -> Data:
    """Measurements that were fitted at a resolution stand for their step, however finely new ones are recorded."""
    if not isinstance(baseline, MAR) or baseline.resolution is None:
        return data
    return with_response(
        data, np.rint(as_numbers(data.response, data.place) / baseline.resolution) * baseline.resolution
    )


def densities_outside(baseline: BaseModel, data: Data) -> Floats | None:
    """By row, the density of a law on the amounts that the margin excludes; None if it excludes none."""
    if not isinstance(baseline, CopulaMTD):
        return None
    values, laws = as_numbers(data.response, data.place), []
    if not baseline.zeros:
        laws.append(np.where(values == 0, 1.0, 0.0))
    if baseline.margin == "beta":
        # Pareto's law, whose tail is heavy enough for an amount of any size.
        laws.append(np.where(values >= 1, np.fmax(values, 1) ** -2, 0.0))
    return np.mean(laws, axis=0) if laws else None


def after_leaving_an_end(model: BaseModel, data: Data) -> tuple[Bools, Bools]:
    """By row: where a sequence first leaves an absorbing state of the model, and all its rows from there on."""
    response, sequence = data.response, np.repeat(np.arange(len(data.ids)), data.lengths)
    latest = response.groupby(sequence).ffill().groupby(sequence).shift()
    leaves = latest.isin(getattr(model, "absorbing", None) or ()) & response.notna() & (response != latest)
    n_leavings = leaves.groupby(sequence).cumsum()
    return (leaves & (n_leavings == 1)).to_numpy(bool), (n_leavings > 0).to_numpy(bool)
