"""Makes the public calls on a result, and says where they depart from `refusals`."""

import inspect
from functools import partial

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import bayesmtd as bm
from tests.contract.refusals import DIRECTIONS, HOLD_COVARIATES, REFUSED_BY_ESTIMATES, blanks_of, refused_by


def members(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def make_call(result, name, arguments):
    """With those of the arguments that it takes."""
    is_picture = name.startswith("plots.")
    member = partial(getattr(bm.plots, name.removeprefix("plots.")), result) if is_picture else getattr(result, name)
    if not (is_picture or inspect.ismethod(member)):
        return member
    taken = {key: arguments[key] for key in inspect.signature(member).parameters if key in arguments}
    if name in HOLD_COVARIATES and taken.get("covariates") is not None:
        taken["covariates"] = taken["covariates"][1:]
    by_position = [taken.pop("values")] if "values" in taken else []
    try:
        return member(*by_position, **taken)
    finally:
        plt.close("all")


def numbers_in(answer):
    """By the name of their column, variable or field."""
    match answer:
        case pd.DataFrame():
            return dict(answer.select_dtypes("number").items())
        case xr.DataTree():
            return numbers_in(answer.get("posterior_predictive", answer["posterior"]).to_dataset())
        case xr.Dataset():
            return dict(answer.items())
        case bm.Estimate():
            return {"loglik": answer.loglik}
        case bm.Evidence():
            return {"log": answer.log, "se": answer.se}
        case az.ELPDData():
            return {"elpd": answer.elpd, "se": answer.se}
        case pd.Series() | xr.DataArray() | float():
            return {"values": answer}
    return {}


def faults_in(answer, case, call):
    numbers = {name: np.asarray(values, dtype=float) for name, values in numbers_in(answer).items()}
    for name, values in numbers.items():
        is_blank = np.isnan(values) & (name in blanks_of(case, call))
        if not values.size or not (np.isfinite(values) | is_blank).all():
            yield f"{name} is {values}"
    # An interval of directions may run through zero.
    if "lower" in numbers and case not in DIRECTIONS and (numbers["lower"] > numbers["upper"]).any():
        yield "an interval is upside down"


def surprises(case, result, names, arguments):
    """A line for each call that breaks its promise. Any error but a `DataError` passes through."""
    refused = refused_by(case, isinstance(result, bm.Fit))
    refused |= REFUSED_BY_ESTIMATES.get(case, {}) if isinstance(result, bm.Estimate) else {}
    for name in sorted(names):
        place = f"{type(result).__name__}, {name}"
        try:
            answer = make_call(result, name, arguments)
        except bm.DataError as error:
            if name not in refused:
                yield f"{place}: should work, but says: {error}"
            elif refused[name] not in str(error):
                yield f"{place}: should say {refused[name]!r}, but says: {error}"
        else:
            if name in refused:
                yield f"{place}: should say {refused[name]!r}, but works"
            yield from (f"{place}: {fault}" for fault in faults_in(answer, case, name))
