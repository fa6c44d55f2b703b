"""What every public model promises, under every weight prior. The list of cases is the one that is calibrated."""

import inspect
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayesmtd as bm
from bayesmtd.base_model import sources_of
from bayesmtd.inference.density import Density
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.transforms import Unconstrainer, flatten
from case_studies.lomax import Lomax
from tests.contract.calls import members, surprises
from tests.contract.plain import plain_loglik
from tests.contract.refusals import FILLS_GAPS, NO_MODE, OF_A_FIT, OF_A_PROCESS, OF_AN_ESTIMATE, PICTURES, refused_by
from tests.helpers import INTERPRETED, UNOPTIMISED, assert_the_summary_follows_the_axes, ignoring, random_series
from validation.batches import study_of
from validation.cases import CASES

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning", "ignore::bayesmtd.ConvergenceWarning")

NAMES = [name for name, case in CASES.items() if not case.is_wrong]
SAMPLING = {"draws": 30, "tune": 120, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
IN_PYMC = {"progressbar": False, "compile_kwargs": {"mode": UNOPTIMISED}}
# These fit again or draw pictures, which for all cases takes minutes.
SLOW_METHODS = {"lfo", "report"}


@dataclass
class Trial:
    """A series that the model made from a draw of its prior, and the fit to it."""

    name: str
    model: bm.Model
    truth: dict
    frame: pd.DataFrame
    data: bm.Data
    fit: bm.Fit

    def draw(self, number=-1):
        return self.fit.idata.posterior.to_dataset().isel(chain=0, draw=number)

    @property
    def covariates(self):
        """For two steps. Those of a sequence's cluster belong to no step."""
        columns = list(sources_of(self.model).other_columns)
        return self.frame[columns][:2] if columns and not isinstance(self.model, bm.Clusters) else None

    @property
    def states(self):
        return self.fit._problem.states


@pytest.fixture(scope="module", params=NAMES)
def trial(request):
    study = study_of(request.param)
    model, design = study.model, study.terms.data
    with ignoring():
        others = design.frame[list(sources_of(model).other_columns)] if sources_of(model).other_columns else None
        states, prior = (
            model._bind(study.terms).states,
            model.prior_predictive(design, 5, random_seed=3).prior,
        )
        if others is not None and (isinstance(model, bm.Clusters) or (model.groups and sources_of(model).needs_order)):
            # One sequence has one such group, or one value of a covariate of membership, and a fit needs two.
            return panel_trial(request.param, model, prior.to_dataset().isel(chain=0, draw=0), states)
        for number in prior["draw"]:
            truth = prior.to_dataset().isel(chain=0, draw=number)
            frame = pd.DataFrame(model.simulate(len(design), truth, 3, states=states, covariates=others))
            # Some draws of a prior make a series that never moves.
            if frame.iloc[10:].nunique().min() > 1:
                break
        frame.columns = [*design.columns, *sources_of(model).other_columns]
        data = bm.read(frame, list(design.columns))
        return Trial(request.param, model, truth, frame, data, model.fit(data, **SAMPLING))


def panel_trial(name, model, truth, states):
    (column,), values = sources_of(model).columns, ["a", "b"] * 4 if model.groups else np.arange(8) / 4
    each = [model.simulate(10, truth, i, states=states, covariates={column: own}) for i, own in enumerate(values)]
    frame = pd.concat(each, ignore_index=True).set_axis(["y", column], axis=1).assign(id=np.arange(80) // 10)
    data = bm.read(frame, "y", id="id")
    return Trial(name, model, truth, frame, data, model.fit(data, **SAMPLING))


def public(module, base):
    return {own for own in map(module.__dict__.get, module.__all__) if inspect.isclass(own) and issubclass(own, base)}


def test_every_public_model_and_prior_is_in_the_list():
    models = [CASES[name].model for name in NAMES]
    assert public(bm, bm.Model) - set(map(type, models)) == {bm.Model}
    priors = {type(getattr(model, "weights", None)) for model in models}
    assert public(bm.weights, bm.weights.WeightPrior) - priors == {bm.weights.WeightPrior}


def test_the_likelihood_is_the_plain_models(trial):
    draw = trial.draw()
    numbers = trial.frame.astype(
        dict.fromkeys(trial.data.columns, float if sources_of(trial.model).response == "measurements" else int)
    )
    names = {*trial.fit._problem.dims, "first_weight"} & set(draw)
    sequences = [own.reset_index(drop=True) for _, own in numbers.groupby("id")] if "id" in numbers else [numbers]
    expected = sum(plain_loglik(trial.model, own, {name: draw[name].to_numpy() for name in names}) for own in sequences)
    assert trial.model.loglik(trial.data, draw) == pytest.approx(expected, rel=1e-7)
    assert trial.fit.idata.log_likelihood["y"][0, -1].sum() == pytest.approx(expected, rel=1e-7)


def sampler_of(problem):
    """The compiled log-density, and the function from values of the free variables to its point."""
    model = problem.pymc_model("total")
    unconstrain, start = Unconstrainer(model), problem.start_near(problem.modes(False)[0], np.random.default_rng(0))
    return (
        Density(model, [part.shape for part in unconstrain(start)]),
        lambda free: flatten(unconstrain(free)),
        start,
    )


def test_the_compiled_gradient_and_the_numpy_prior(trial):
    problem = trial.fit._problem
    if trial.fit.diagnostics.method == "exact":
        pytest.skip("a conjugate posterior compiles nothing")
    density, to_point, start = sampler_of(problem)
    point = to_point(start)
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-5, atol=1e-5)
    if isinstance(problem, GradientProblem):
        space, loglik = problem.space, problem.loglik_of()
        points = np.random.default_rng(0).normal(0, 0.5, (3, space.size))
        gaps = [
            space.log_density(at, loglik, "coordinates")[0] - density(to_point(space.free_values(at)))[0]
            for at in points
        ]
        np.testing.assert_allclose(gaps, gaps[0], atol=1e-7)


def test_a_fit_is_near_the_truth(trial):
    logliks = trial.fit.idata.log_likelihood["y"].sum("obs")
    # Twice the loss of a true parameter, and that of a draw, are each about chi-squared on the dimension.
    size = trial.fit._problem.dimension
    assert abs(logliks.mean() - trial.model.loglik(trial.data, trial.truth)) < 3 + 2.5 * np.sqrt(size)
    assert_the_summary_follows_the_axes(trial.fit)


def test_the_maximum_beats_the_truth_and_every_draw(trial):
    row = bm.compare([trial.fit], criterion="bic", progressbar=False).iloc[0]
    assert 0 < row["n_params"] <= row["dimension"]
    # Neither a two-step estimate nor one that avoids collapsed components need be the highest point.
    if trial.fit._problem.methods[0] == "mle":
        assert row["loglik"] >= trial.model.loglik(trial.data, trial.truth) - 1e-6
        assert row["loglik"] >= trial.fit.idata.log_likelihood["y"].sum("obs").quantile(0.9)


def test_a_saved_fit_opens_whole(trial, tmp_path):
    trial.fit.save(tmp_path / "fit.nc")
    back = bm.load(tmp_path / "fit.nc", component=Lomax)
    assert (back.model, back.diagnostics, back.settings) == (trial.model, trial.fit.diagnostics, trial.fit.settings)
    xr.testing.assert_identical(back.idata, trial.fit.idata)
    assert back.score(trial.data) == pytest.approx(trial.fit.score(trial.data), rel=1e-12)


def test_pymc_computes_the_same_draws_and_log_likelihood(trial):
    tree, model = trial.fit.idata.isel(draw=slice(0, None, 10)).copy(), trial.model.build(trial.data)
    ours = tree.log_likelihood["y"].to_numpy()
    theirs = pm.compute_log_likelihood(tree, model=model, extend_inferencedata=False, **IN_PYMC)["y"].to_numpy()
    np.testing.assert_allclose(theirs.reshape(*ours.shape, -1).sum(axis=-1), ours, rtol=1e-6, atol=1e-9)
    prior = pm.stats.compute_log_prior(tree, model=model, extend_inferencedata=False, **IN_PYMC)
    assert all(np.isfinite(values).all() for values in prior.values())
    # Of variables that are in the posterior, PyMC draws none afresh, and so it comes back to the reported ones.
    names = [variable.name for variable in model.deterministics if variable.name in tree.posterior]
    again = pm.sample_posterior_predictive(tree, model, var_names=["y", *names], random_seed=1, **IN_PYMC)
    for name in names:
        np.testing.assert_allclose(again.posterior_predictive[name], tree.posterior[name], rtol=1e-6, atol=1e-9)
    assert again.posterior_predictive["y"].shape[2:] == tree.observed_data["y"].shape


def test_pymc_finds_the_same_mode(trial):
    """That also holds the prior that `map` has in NumPy against the PyMC model's."""
    model = trial.model.build(trial.data)
    if trial.name in NO_MODE:
        with pytest.raises(bm.DataError, match="mode"):
            _ = trial.fit.map
        return
    found = pm.find_MAP(
        model=model,
        jitter=False,
        return_inferencedata=True,
        progressbar=False,
        tol=1e-11,
        compile_kwargs={"mode": INTERPRETED},
    )
    point = found.posterior.to_dataset().isel(chain=0, draw=0)
    assert trial.model.loglik(trial.data, point) == pytest.approx(trial.fit.map.loglik, abs=0.02)


def arguments_of(trial, folder):
    """The required ones, and those without which a call would be slow or refused."""
    known = {"steps": 2, "max_lag": 3, "path": folder / "out", "n_paths": 4, "draws": 2, "train": 0.9}
    known |= dict.fromkeys(["history", "data"], trial.data) | dict.fromkeys(["covariates", "values"], trial.covariates)
    return known | dict.fromkeys(["to", "target"], 0 if trial.states is None else trial.states[-1])


def estimate_of(trial, fit):
    return trial.model.mle(fit.data, method="two-step") if "mle" in refused_by(trial.name, True) else fit.mle


@pytest.mark.usefixtures("brief_inclusion")
def test_every_public_method_works_or_says_why_not(trial, tmp_path, monkeypatch):
    # Other tests hold these to their precision.
    for name, value in {"_BUDGET": 1, "_SWEEPS_ON_THE_LADDER": (5,), "_SETTLING_SWEEPS": 5}.items():
        monkeypatch.setattr(f"bayesmtd.inference.tempering.{name}", value)
    monkeypatch.setattr("bayesmtd.inference.evidence._SWEEPS", 10)
    model, fit, arguments = trial.model, trial.fit, arguments_of(trial, tmp_path)
    estimate, process = estimate_of(trial, fit), model.at(trial.truth, states=trial.states)
    assert (members(fit), members(estimate), members(process)) == (OF_A_FIT, OF_AN_ESTIMATE, OF_A_PROCESS)
    # Other tests make these calls.
    elsewhere = SLOW_METHODS | {"save"} | ({"missing_states"} if trial.name in FILLS_GAPS else set())
    found = [
        surprises(trial.name, result, members(result) - elsewhere, arguments) for result in (fit, estimate, process)
    ]
    assert not (lines := list(chain(*found))), "\n".join(lines)
    for thing in (model, fit, estimate):
        assert type(model).__name__ in repr(thing)
        assert type(model).__name__ in thing._repr_html_()


@pytest.mark.parametrize("name", sorted(FILLS_GAPS))
def test_a_gap_is_filled_with_probabilities(name):
    model, series = CASES[name].model, random_series(40, CASES[name].states or 2).tolist()
    series[20] = None
    for result in (model.fit(series, **SAMPLING | {"draws": 5, "tune": 20}), model.mle(series)):
        chances = result.missing_states().iloc[:, 0]
        assert (chances >= 0).all()
        assert chances.sum() == pytest.approx(1)


@pytest.mark.long
def test_so_do_the_slow_methods_and_the_pictures(trial, tmp_path):
    of_results = [
        f"plots.{name}"
        for name in bm.plots.__all__
        if next(iter(inspect.signature(getattr(bm.plots, name)).parameters)) in ("fit", "result")
    ]
    assert set(of_results) == PICTURES
    lines = list(surprises(trial.name, trial.fit, SLOW_METHODS | PICTURES, arguments_of(trial, tmp_path)))
    assert not lines, "\n".join(lines)
