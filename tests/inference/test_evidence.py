"""The marginal likelihood and tempering, against closed forms, quadrature and plain averages over the prior."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.inference import tempering

QUICK = {"draws": 100, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
LENIENT = pytest.mark.filterwarnings("ignore:.*(R-hat|effective sample|diverged|another mode|mostly show the prior)")
Y = bm.MTD(2).simulate(60, {"weights": [0.3, 0.7], "transition": [[0.85, 0.15], [0.2, 0.8]]}, 1).cat.codes.to_numpy()
X = np.random.default_rng(0).normal(size=14)


def one_at_a_time(y, shape):
    """A chain's evidence, as the product of its predictions."""
    counts, total = np.zeros((y.max() + 1,) * 2) + shape, 0.0
    for before, after in pairwise(y):
        total += np.log(counts[before, after] / counts[before].sum())
        counts[before, after] += 1
    return total


def test_a_chain_is_exact():
    evidence = bm.MarkovChain(1, concentration=0.5).fit(Y, **QUICK).evidence()
    assert (evidence.log, evidence.se, evidence.method) == (pytest.approx(one_at_a_time(Y, 0.5)), 0, "exact")


def test_a_learned_concentration_is_integrated_out():
    logs = stats.norm.ppf((np.arange(400) + 0.5) / 400, -np.log(2) / 2)
    each = np.array([one_at_a_time(Y, shape) for shape in np.exp(logs)])
    model = bm.MarkovChain(1, concentration="learned")
    assert model.fit(Y, **QUICK).evidence().log == pytest.approx(special.logsumexp(each, b=1 / 400), abs=0.005)
    for sampler in ("auto", "gibbs", "nuts"):
        draws = model.fit(Y, sampler=sampler, random_seed=1).idata.posterior["concentration"]
        assert np.log(draws).mean() == pytest.approx(special.softmax(each) @ logs, abs=0.08)


@LENIENT
def test_an_mtd_equals_its_quadrature():
    nodes, widths = np.polynomial.legendre.leggauss(32)
    w, a, b = (own[..., None] for own in np.meshgrid(*[(nodes + 1) / 2] * 3, indexing="ij"))
    ones = w * np.where(Y[1:-1], b, a) + (1 - w) * np.where(Y[:-2], b, a)
    integral = np.einsum("ijk,i,j,k", np.where(Y[2:], ones, 1 - ones).prod(axis=-1), *[widths / 2] * 3)
    fit = bm.MTD(2).fit(Y, **QUICK)
    assert abs(fit.evidence().log - np.log(integral)) < 4 * fit.evidence().se < 0.25


@LENIENT
@pytest.mark.parametrize(
    ("model", "data"),
    [
        *((bm.MTD(3, weights=name), Y[:16]) for name in ("sdm", "sbm", "signed", "geometric", "decaying")),
        (bm.MTDg(2), Y[:16]),
        (bm.MTD(2, concentration="learned"), Y[:16]),
        (bm.MTD(1, groups="g"), pd.DataFrame({"y": Y[:16], "g": list("ab") * 8})),
        (bm.HMM(2), Y[:16]),
        (bm.LDARMA(1, 0), Y[:16]),
        (bm.MAR([1, 1]), X),
        (bm.PoissonMTD(2), np.random.default_rng(0).poisson(3, 14)),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_on_a_short_series_it_is_the_likelihood_averaged_over_the_prior(model, data):
    problem, prior = problem_to_fit(model, data), model.prior_predictive(data, 3000, random_seed=1).prior
    logs = np.concatenate(
        list(problem.pattern_logliks({name: prior[name].to_numpy()[0] for name in problem.dims})), axis=1
    )
    likelihoods = np.exp(logs @ problem.pattern_counts)
    evidence = model.fit(data, **QUICK).evidence()
    error = np.hypot(evidence.se, likelihoods.std() / likelihoods.mean() / np.sqrt(3000))
    assert abs(evidence.log - np.log(likelihoods.mean())) < 4 * error < 0.8


@LENIENT
def test_a_comparison_gives_each_models_probability():
    fits = [model.fit(Y, condition_on=2, **QUICK) for model in (bm.Independence(), bm.MarkovChain(1), bm.MTD(2))]
    table = bm.compare(fits, criterion="evidence")
    assert table["log_evidence"].to_dict() == {fit.model.label: fit.evidence().log for fit in fits}
    assert table["probability"].tolist() == pytest.approx(special.softmax(sorted(table["log_evidence"], reverse=True)))
    assert bm.plots.comparison(table).axes[0].get_xlabel() == "The probability of each model"


@LENIENT
def test_a_pseudo_likelihood_has_none_and_found_contexts_warn():
    with pytest.raises(bm.DataError, match="pseudo-likelihood"):
        bm.SpatialMTD([-1, 1]).fit(Y, **QUICK).evidence()
    with pytest.warns(bm.DataWarning, match="flatters it"):
        bm.VLMC(2).fit(Y, **QUICK).evidence()


def test_tempering_finds_the_modes_in_the_proportions_of_a_quadrature():
    # Lag 1 by switching and lag 2 by staying both predict an alternating series, and nothing between them does.
    y = np.append(np.tile([0, 1], 20), [1, 0, 1, 0])
    nodes, widths = np.polynomial.legendre.leggauss(40)
    w, a, b = (own[..., None] for own in np.meshgrid(*[(nodes + 1) / 2] * 3, indexing="ij"))
    ones = w * np.where(y[1:-1], b, a) + (1 - w) * np.where(y[:-2], b, a)
    masses = np.einsum("ijk,i,j,k->i", np.where(y[2:], ones, 1 - ones).prod(axis=-1), *[widths] * 3)
    expected = masses[nodes > 0].sum() / masses.sum()
    assert 0.03 < expected < 0.97
    fit = bm.MTD(2).fit(y, random_seed=1)
    assert (fit.diagnostics.method, fit.diagnostics.ok) == ("tempering", True)
    assert (fit.idata.posterior["weights"][..., 0] > 0.5).mean() == pytest.approx(expected, abs=0.04)
    assert fit.idata.posterior.equals(bm.MTD(2).fit(y, random_seed=1, cores=1).idata.posterior)


def test_a_budget_that_does_not_suffice_is_reported(monkeypatch):
    monkeypatch.setattr(tempering, "_BUDGET", 1)
    with pytest.warns(bm.ConvergenceWarning) as caught:
        fit = bm.MTD(2).fit(np.append(np.tile([0, 1], 20), [1, 0, 1, 0]), random_seed=1)
    assert fit.diagnostics.method == "nuts"
    assert "exceeds its budget" in str(caught[-1].message)


def test_one_mode_needs_no_tempering():
    assert bm.MTD(2).fit(Y, random_seed=1).diagnostics.method == "nuts"
