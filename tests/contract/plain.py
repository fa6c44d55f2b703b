"""For each public model, its plain version in models/, and that one's variables at a draw of ours."""

import math
from dataclasses import replace
from functools import singledispatch

import numpy as np
import pymc as pm
import pytensor

import bayesmtd as bm
from models import (
    circular_mtd,
    combined_mtd,
    copula_mtd,
    count_mtd,
    covariate_mtd,
    dcmm,
    gmmc,
    gmtd,
    hmm,
    hmtd,
    independence,
    infinite_mtd,
    ldarma,
    log_linear_mtd,
    lomax_mtd,
    mar,
    markov_chain,
    moving_average_mtd,
    mtd,
    mtd_probit,
    mtdg,
    multivariate_mtd,
    negative_binomial_mtd,
    pegram,
    poisson_mtd,
    pooled_mtd,
    potts,
    restricted_mtd,
    spatial_mtd,
    stationary_gaussian_mtd,
    subset_mtd,
    switching_hmtd,
    switching_regression,
    tobit_arma,
    transition_regression,
    vlmc,
)
from tests.helpers import UNOPTIMISED

# The settings of priors, which no likelihood reads. With a level of 0, a component's level is its intercept.
ANY_SCALES = {"sigma_scale": 1.0, "sigma_floor": 0.1}
ANY_PRIORS = {"level": (0.0, 1.0), **ANY_SCALES}


def plain_loglik(model, frame, draw):
    """``frame`` holds the responses, as codes or numbers, and then any covariates."""
    if model.groups and frame[model.groups].nunique() == 1:
        group = "ab".index(frame[model.groups][0])
        own = {name: draw.get(f"group_{name}", [draw[name]] * 2)[group] for name in draw if "group_" not in name}
        return plain_loglik(replace(model, groups=None, group_scale=None), frame, own)
    if isinstance(model, bm.Clusters):
        names = [name for name in draw if name != "membership_coefficient" and not name.endswith("_sd")]
        each = [{name: draw[name][k] for name in names} for k in range(2)]
        logits = np.log(draw["shares"]) + (frame["x"][0] * draw["membership_coefficient"][0] if model.covariates else 0)
        return np.logaddexp(*logits + [plain_loglik(model.model, frame, own) for own in each]) - np.logaddexp(*logits)
    if has_rule(model) and not is_combined(model) and "coefficient" not in draw:
        built = restricted_mtd.build(frame["y"].to_numpy(), allowed_by(model, 3), model.order)
        return _evaluated(pm.do(built, {"weights": np.ones(1)} | draw).datalogp)
    if not getattr(model, "groups", None) or (
        type(model) is bm.MTD and model.covariates is None and not model.switching
    ):
        return _evaluated(_at(model, frame, draw).datalogp)
    # Each term is that of the model without groups, at its own group's parameters.
    total, groups = 0.0, levels(frame, [model.groups])[model.order :, 0]
    for group in np.unique(groups):
        own = {name.removeprefix("group_"): draw[name][group] for name in draw if name.startswith("group_")}
        built = _at(replace(model, groups=None), frame, draw | own)
        total += _evaluated(built.logp([built["y"]], sum=False)[0])[groups == group].sum()
    return total


def _at(model, frame, draw):
    y = frame.filter(regex=r"^y").to_numpy()
    built, values = (combined if is_combined(model) else plain)(model, y if y.shape[1] > 1 else y[:, 0], frame, draw)
    known = {name: value for name, value in (draw | values).items() if name in built.named_vars}
    return pm.do(built, {name: np.reshape(own, _shape(built[name])).astype(float) for name, own in known.items()})


def has_rule(model):
    return getattr(model, "absorbing", None) or getattr(model, "forbidden", None)


def allowed_by(model, m):
    allowed = np.ones((m, m))
    if has_rule(model):
        allowed[0, 2], allowed[2] = not model.forbidden, [not model.absorbing, not model.absorbing, 1]
    return allowed


def is_combined(model):
    if not isinstance(model, bm.MTD | bm.MTDg | bm.Pegram | bm.SubsetMTD):
        return False
    return model.switching or (getattr(model, "covariates", None) and (has_rule(model) or type(model) is bm.SubsetMTD))


def combined(model, y, frame, p):
    """Each of these cases has two lags."""
    m, level = n_states(p), levels(frame, ["g"])[:, 0] if "covariate_transition" in p else None
    weights, tables = p["weights"], [np.resize(p["transition"], (2, m, m)), p.get("covariate_transition", 0)]
    weights, tables = spread(weights, p["intercept"], tables) if "intercept" in p else (weights, tables)
    z = frame["x"].to_numpy() - p["switching_covariate_center"] if model.switching else np.zeros(len(y))
    values = {"weights": weights, "slopes": p.get("switching_coefficient", 0 * weights)}
    return combined_mtd.build(y, level, z, allowed_by(model, m), 2), values | {
        "matrices": tables[0],
        "table": tables[1],
    }


def _evaluated(graph):
    return pytensor.function([], graph, mode=UNOPTIMISED)()


def _shape(variable):
    return pytensor.function([], variable.shape, mode=UNOPTIMISED, accept_inplace=True)()


def lags(model):
    return range(1, model.order + 1)


def n_states(draw):
    return next(draw[name] for name in ("transition", "emission", "baseline", "intercept") if name in draw).shape[-1]


def levels(frame, names):
    return np.column_stack([np.unique(frame[name], return_inverse=True)[1] for name in names])


def by_series(y):
    return y.reshape(len(y), -1)


def neighbours(model, y):
    offsets = np.ravel(model.neighbors)
    times = np.arange(-offsets.min(), len(y))
    return y[times], y[times[:, None] + offsets]


def spread(weights, intercept, tables):
    """A reduced form as a plain mixture: every table takes the intercept, and the weights sum to one again."""
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, [total[..., None] * table + intercept[..., None, :] for table in tables]


@singledispatch
def plain(model, y, frame, p):
    raise NotImplementedError(f"{model.label} has no plain model in the contract.")


def regression(model, y, frame, p, lags):
    built = transition_regression.build(y, frame[["x"]].to_numpy(), m := n_states(p), lags, allowed_by(model, m))
    return built, {"raw_intercept": p["intercept"], "raw_coefficient": p["coefficient"]}


@plain.register
def _(model: bm.Independence, y, frame, p):
    if model.covariates:
        return regression(model, y, frame, p, [])
    return independence.build(y, n_states(p)), {}


@plain.register
def _(model: bm.MarkovChain, y, frame, p):
    if model.covariates:
        return regression(model, y, frame, p, lags(model))
    m = n_states(p)
    histories = np.lib.stride_tricks.sliding_window_view(y[:-1], model.order) @ m ** np.arange(model.order)[::-1]
    table = np.full((m**model.order, m), 1 / m)
    table[np.unique(histories)] = p["transition"]
    return markov_chain.build(y, m, model.order), {"transition": table}


@plain.register
def _(model: bm.VLMC, y, frame, p):
    contexts = [history for (history,) in model.contexts]
    return vlmc.build(y, n_states(p), contexts + [()] * (len(p["transition"]) - len(contexts))), {}


@plain.register
def _(model: bm.MTDVLMC, y, frame, p):
    return vlmc.build_with_mtd(y, n_states(p), model.order, [history for (history,) in model.contexts]), {}


@plain.register
def _(model: bm.MTD, y, frame, p):
    if model.order == math.inf:
        return infinite_mtd.build(y, n_states(p), type(model.weights).__name__.lower()), {}
    if model.groups:
        weights, windows = p.get("group_weights", np.ones((2, 1))), np.lib.stride_tricks.sliding_window_view
        group = levels(frame, [model.groups])[model.order :, 0]
        return pooled_mtd.build(windows(y, model.order + 1), group, n_states(p), model.order), {
            "group_weights": weights
        }
    if model.covariates:
        return with_covariates(model, y, frame, p)
    return mtd.build(y, n_states(p), lags(model)), {}


def with_covariates(model, y, frame, p):
    weights, (matrix, table) = spread(p["weights"], p["intercept"], [p["transition"], p["covariate_transition"]])
    built = covariate_mtd.build(y, levels(frame, model.covariates), n_states(p), lags(model))
    return built, {"raw_weights": weights, "raw_transition": matrix, "raw_table0": table}


@plain.register
def _(model: bm.MTDg, y, frame, p):
    if model.covariates:
        return with_covariates(model, y, frame, p)
    weights, tables = spread(p["weights"], p["intercept"], p["transition"])
    return mtdg.build(y, n_states(p), lags(model)), {"raw_weights": weights, "raw_transition": tables}


@plain.register
def _(model: bm.SubsetMTD, y, frame, p):
    weights, tables = spread(p["weights"], p["intercept"], [p["transition"]])
    return subset_mtd.build(y, n_states(p), model.subsets), {"raw_weights": weights, "raw_transition": tables}


@plain.register
def _(model: bm.Pegram, y, frame, p):
    return pegram.build(y, n_states(p), lags(model)), {}


@plain.register
def _(model: bm.LogLinearMTD, y, frame, p):
    m, x = n_states(p), frame[["x"]].to_numpy() if model.covariates else None
    return log_linear_mtd.build(y, m, lags(model), x=x, allowed=allowed_by(model, m)), {}


@plain.register
def _(model: bm.MTDRegression, y, frame, p):
    x = levels(frame, model.predictors.split(" + "))
    weights, tables = spread(p["weights"], p.get("intercept", np.zeros(1)), np.split(p["transition"], x.shape[1]))
    values = {f"raw_table{h}": table for h, table in enumerate(tables)}
    return covariate_mtd.build(y, x, n_states(p)), {"raw_weights": weights, **values}


@plain.register
def _(model: bm.MultivariateMTD, y, frame, p):
    weights, tables = spread(p["weights"], p["intercept"], p["transition"].swapaxes(0, 1))
    values = {"raw_weights": weights, "raw_transition": np.stack(tables, axis=1)}
    return multivariate_mtd.build(y, n_states(p), model.order), values


@plain.register
def _(model: bm.GMMC, y, frame, p):
    built = gmmc.build(by_series(y), frame[[model.covariates]].to_numpy(), n_states(p), order=model.order)
    return built, {"raw_intercept": p["intercept"], "raw_slopes": p["coefficient"]}


@plain.register
def _(model: bm.MTDProbit, y, frame, p):
    values = {"level": np.zeros(by_series(y).shape[1]), "raw_slopes": p["intercept"]}
    values["effects"] = p["weights"][..., None, None] * p["transition"]
    return mtd_probit.build(by_series(y), np.empty((len(y), 0)), n_states(p)), values


@plain.register
def _(model: bm.SpatialMTD, y, frame, p):
    return spatial_mtd.build(*neighbours(model, y), n_states(p)), {}


@plain.register
def _(model: bm.Potts, y, frame, p):
    return potts.build(*neighbours(model, y), 2), {}


def centred(formula, frame, p, kind=""):
    return formula and frame[[formula]].to_numpy() - p.get(f"{kind}covariate_center", 0.0)


def formulas(model, frame, p):
    return centred(model.covariates, frame, p), centred(model.switching, frame, p, "switching_")


def by_covariate(p):
    return {name: own.T for name, own in p.items() if name == "switching_coefficient" and own.ndim == 2}


@plain.register
def _(model: bm.CountMTD, y, frame, p):
    return count_mtd.build(
        y, model.order, 1.0, model.zeros, *formulas(model, frame, p), model.hidden_order
    ), by_covariate(p)


@plain.register
def _(model: bm.CopulaMTD, y, frame, p):
    return copula_mtd.build(y, model.order, model.margin, (1, 1), model.zeros, formulas(model, frame, p)[0]), {}


@plain.register
def _(model: bm.CircularMTD, y, frame, p):
    angles = {name: np.radians(p[name]) for name in ("mu", "coefficient") if name in p}
    built = circular_mtd.build(np.radians(y), model.order, model.law, 0.0, *formulas(model, frame, p))
    return built, angles | by_covariate(p)


def regressions(model, y, frame, p, intercept, ar):
    (x, z), order = formulas(model, frame, p), ar.shape[1]
    columns = np.column_stack([np.ones(len(y)), *(np.roll(y, lag + 1) for lag in range(order)), x])[order:]
    built = switching_regression.build(y[order:], columns, len(ar), z[order:], "initial" in p)
    return built, {"slopes": np.column_stack([intercept, ar, p["coefficient"]])} | by_covariate(p)


@plain.register
def _(model: bm.GMTD, y, frame, p):
    if model.covariates:
        return regressions(model, y, frame, p, p["center"] * (1 - p["phi"]), np.diag(p["phi"]))
    return gmtd.build(y, model.order, p["center"], ar=model.ar, **ANY_SCALES), {}


def by_component(p, name, orders):
    return {f"{name}{k + 1}": p[name][k, :order] for k, order in enumerate(orders) if order}


@plain.register
def _(model: bm.MAR, y, frame, p):
    if model.covariates:
        return regressions(model, y, frame, p, p["intercept"], p["ar"])
    return mar.build(y, model.orders, **ANY_PRIORS), {"level": p["intercept"], **by_component(p, "ar", model.orders)}


@plain.register
def _(model: bm.HMTD, y, frame, p):
    if model.hidden_order:
        built = switching_hmtd.build(y, len(model.mean_orders), model.mean_orders[0], arch_scale=1.0, **ANY_PRIORS)
        return built, {"level": p["intercept"]}
    values = by_component(p, "ar", model.mean_orders) | by_component(p, "arch", model.variance_orders)
    built = hmtd.build(y, model.mean_orders, model.variance_orders, arch_scale=1.0, **ANY_PRIORS)
    return built, {"level": p["intercept"], **values}


@plain.register
def _(model: bm.StationaryGaussianMTD, y, frame, p):
    return stationary_gaussian_mtd.build(y, model.order, **ANY_PRIORS), {}


@plain.register
def _(model: bm.PoissonMTD, y, frame, p):
    return poisson_mtd.build(y, model.order, 1.0, *formulas(model, frame, p)), by_covariate(p)


@plain.register
def _(model: bm.NegativeBinomialMTD, y, frame, p):
    return negative_binomial_mtd.build(y, model.order, 1.0), {}


@plain.register
def _(model: bm.Mixture, y, frame, p):
    return lomax_mtd.build(y, model.order, *formulas(model, frame, p), model.hidden_order), by_covariate(p)


@plain.register
def _(model: bm.HMM, y, frame, p):
    if model.switching:
        return switching_regression.build_hmm(y, n_states(p), 2, centred(model.switching, frame, p, "switching_")), {}
    return hmm.build(y, n_states(p), model.n_hidden), {}


@plain.register
def _(model: bm.DCMM, y, frame, p):
    return dcmm.build(y, n_states(p), model.n_hidden, model.order, mtd=model.mtd), {}


@plain.register
def _(model: bm.MovingAverageMTD, y, frame, p):
    weights = np.append(p.get("weights", []), p["ma_weights"])
    return moving_average_mtd.build(y, n_states(p), model.order, model.ma), {"all_weights": weights}


@plain.register
def _(model: bm.LDARMA, y, frame, p):
    values = {name: p.get(name, 0.0) for name in ("ar", "ma")}
    if model.rule == "tobit":
        return tobit_arma.build(y, 1.0), values
    return ldarma.build(y, n_states(p)), values | {"cutpoints": -p["intercept"]}
