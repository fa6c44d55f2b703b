"""Covariates, switching, a rule on moves and gaps, in every combination, against the law written out."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.mixture.tables.general import GeneralLikelihood
from tests.helpers import QUICK, assert_same_density, ignoring

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning", "ignore::bayesmtd.ConvergenceWarning")

MATRIX = np.array([[0.6, 0.2, 0.15, 0.05], [0.3, 0.4, 0.25, 0.05], [0.2, 0.3, 0.4, 0.1], [0, 0, 0, 1]])
BY_LEVEL = np.array([[0.7, 0.1, 0.15, 0.05], [0.1, 0.4, 0.3, 0.2]])
OPTIONS = {
    "covariates": {"covariates": "g"},
    "switching": {"switching": "x"},
    "rule": {"absorbing": [3], "forbidden": [(2, 0)]},
    "gaps": {"missing": "propagate"},
}
COMBINATIONS = ["+".join(own) for size in range(1, 5) for own in itertools.combinations(OPTIONS, size)]


class Truth:
    """An MTD(2) with some of the options, one step at a time."""

    def __init__(self, names):
        self.names = names
        self.model = bm.MTD(2, **{key: own for name in names.split("+") for key, own in OPTIONS[name].items()})
        self.weights = np.array([0.5, 0.3, 0.2] if "covariates" in names else [0.6, 0.4])
        self.slopes = np.array([0.8, -0.5, 0.2])[: len(self.weights)] * ("switching" in names)
        self.allowed = np.ones((4, 4))
        self.matrix = MATRIX if "rule" in names else np.vstack([MATRIX[:3], np.full(4, 0.25)])
        if "rule" in names:
            self.allowed[2, 0], self.allowed[3, :3] = 0, 0
        self.params = {"weights": self.weights, "transition": self.matrix}
        if "covariates" in names:
            self.params["covariate_transition"] = pd.DataFrame(BY_LEVEL, ["g=a", "g=b"])
        if "switching" in names:
            self.params |= {"switching_coefficient": self.slopes[:, None], "switching_covariate_center": [0.3]}

    def step(self, older, latest, g, x):
        """From the laws of the two lags."""
        weights = self.weights * np.exp(self.slopes * (x - 0.3))
        if "rule" in self.names and older[:3].any():
            older = np.append(older[:3], 0) / older[:3].sum()
        law = np.zeros(4)
        for state, share in enumerate(latest):
            rows = [self.matrix[state], older @ self.matrix, BY_LEVEL[int(g == "b")]]
            kept = weights @ rows[: len(weights)] * self.allowed[state]
            law += share * kept / kept.sum()
        return law

    def panel(self, size=25, length=9):
        rng, rows = np.random.default_rng(1), []
        for person in range(size):
            y, g, x = [person % 2, 1], "ab"[person % 3 > 0], rng.normal(size=length)
            for t in range(2, length):
                y.append(rng.choice(4, p=self.step(*np.eye(4)[y[-2:]], g, x[t])))
            seen = [None if "gaps" in self.names and t > 1 and rng.random() < 0.25 else y[t] for t in range(length)]
            rows += [(person, seen[t], g, x[t]) for t in range(length)]
        return pd.DataFrame(rows, columns=["id", "y", "g", "x"])

    def loglik(self, frame):
        total = 0.0
        for _, own in frame.groupby("id"):
            laws = list(np.eye(4)[own.y[:2].astype(int)])
            for y, g, x in own[["y", "g", "x"]][2:].to_numpy():
                law = self.step(*laws[-2:], g, x)
                total += 0.0 if pd.isna(y) else np.log(law[int(y)])
                laws.append(law if pd.isna(y) else np.eye(4)[int(y)])
        return total

    def covariates(self, g, x):
        return {
            name: own for name, own, option in [("g", g, "covariates"), ("x", x, "switching")] if option in self.names
        }

    def expanded(self, g, x):
        """By the older state, the latest and the next."""
        return np.array([[self.step(*np.eye(4)[[a, b]], g, x) for b in range(4)] for a in range(4)])


def read(frame):
    return bm.read(frame, "y", id="id", states=range(4))


@pytest.mark.parametrize("names", COMBINATIONS)
def test_the_likelihood_is_the_law_written_out_and_has_its_slope(names):
    frame = (truth := Truth(names)).panel()
    assert truth.model.loglik(read(frame), truth.params) == pytest.approx(truth.loglik(frame))
    search, rng = problem_to_fit(truth.model, read(frame))._search, np.random.default_rng(0)
    point, direction = rng.uniform(0.5, 1, (2, search._sizes.sum()))
    point /= search.totals(point)
    up, down = (search._loglik(point + step * direction)[0] for step in (1e-6, -1e-6))
    assert search._loglik(point)[1] @ direction == pytest.approx((up - down) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("names", ["covariates+gaps", "covariates+switching+rule+gaps"])
def test_the_pointwise_graph_equals_the_kernel(names):
    data, model = read((truth := Truth(names)).panel(6, 6)), truth.model
    assert_same_density(model.build(data), model.build(data, fused=False), n_points=1, scale=0.3)


@pytest.mark.parametrize(
    "model",
    [bm.MTD(2), bm.MTDg(2, covariates="g"), bm.MTDVLMC(2, ["0>1"]), bm.MTD(2, covariates="g", **OPTIONS["rule"])],
    ids=repr,
)
def test_the_fused_shortcut_equals_the_general_likelihood(model):
    problem = problem_to_fit(model, read(Truth("covariates+rule").panel()))
    mixture, fused, rng = problem.parameters, problem.likelihood, np.random.default_rng(0)
    general = GeneralLikelihood(problem.coded, mixture.forest, mixture.table, problem.windows)
    arguments = rng.dirichlet(np.ones(mixture.n_components)), rng.dirichlet(np.ones(4), mixture.table.n_rows)
    assert type(fused) is not GeneralLikelihood
    for ours, theirs in zip(
        fused.value_and_gradients(*arguments), general.value_and_gradients(*arguments), strict=True
    ):
        np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize("names", [own for own in COMBINATIONS if "gaps" not in own])
def test_forecasts_and_paths_follow_the_law(names):
    truth, x = Truth(names), [1.0, -1.0, 0.5]
    joint, expected = np.outer(np.eye(4)[0], np.eye(4)[2]), []
    for own in x:
        joint = (joint[..., None] * truth.expanded("b", own)).sum(axis=0)
        expected.append(joint.sum(axis=0))
    process, given = truth.model.at(truth.params), truth.covariates("b", x) or None
    np.testing.assert_allclose(process.forecast(3, [0, 2], covariates=given, per_draw=True), expected, atol=1e-12)
    paths = process.forecast_paths(3, [0, 2], covariates=given, n_paths=20_000, random_seed=1).to_numpy()
    np.testing.assert_allclose(np.eye(4)[paths].mean(axis=0), expected, atol=0.012)


@pytest.mark.parametrize("names", ["covariates", "switching", "covariates+switching"])
def test_the_long_run_at_given_covariates(names):
    truth, joint = Truth(names), np.full((4, 4), 1 / 16)
    process, given, table = truth.model.at(truth.params), truth.covariates("b", 1.5), truth.expanded("b", 1.5)
    for _ in range(200):
        joint = (joint[..., None] * table).sum(axis=0)
    found = process.joint(2, covariates=given, per_draw=True)
    np.testing.assert_allclose(found, [joint, (joint[..., None] * table).sum(axis=1)])
    np.testing.assert_allclose(process.stationary(covariates=given, per_draw=True), joint.sum(axis=0))
    np.testing.assert_allclose(process.transition_table(covariates=given, per_draw=True), table.reshape(16, 4))
    with pytest.raises(bm.DataError, match="Give values to hold in covariates="):
        process.joint(2)


def test_the_time_to_the_end_at_given_covariates():
    truth = Truth("covariates+switching+rule")
    alive, mean, table = np.outer(np.eye(4)[1], np.eye(4)[1]), 0.0, truth.expanded("a", -1.0)
    for _ in range(1000):
        mean, alive = mean + alive.sum(), (alive[..., None] * table).sum(axis=0) * [1, 1, 1, 0]
    found = truth.model.at(truth.params).passage_time(3, covariates={"g": "a", "x": -1.0})
    assert found["estimate"][1] == pytest.approx(mean)


def test_a_gap_that_cannot_be_filled_drops_the_terms_that_read_it():
    frame = pd.DataFrame({"y": [0, 1, 0, None, 1, 1, 0, None, 1, 0], "x": [1, 2, 3, 4, 5, 6, 7, None, 9, 10.0]})
    model = bm.MTD(2, switching="x", missing="propagate")
    assert problem_to_fit(model, bm.read(frame, "y")).terms.rows.tolist() == [2, 4, 5, 6]


def test_a_fixed_covariate_holds_across_skipped_times():
    frame = (truth := Truth("covariates+gaps")).panel().assign(time=lambda own: own.groupby("id").cumcount())
    skipping = bm.read(frame.dropna(), "y", id="id", time="time", states=range(4))
    with ignoring():
        assert truth.model.mle(skipping).loglik == pytest.approx(truth.model.mle(read(frame)).loglik)


def test_predictions_across_gaps_have_the_likelihoods_probabilities():
    truth = Truth("covariates+switching+gaps")
    tree = truth.model.fit(read(truth.panel()), **QUICK).posterior_predictive(random_seed=1)
    hits = (tree.posterior_predictive["y"] == tree.observed_data["y"]).mean(("chain", "draw"))
    np.testing.assert_allclose(hits, np.exp(tree.log_likelihood["y"]).mean(("chain", "draw")), atol=0.11)


@pytest.mark.parametrize(
    ("family", "arguments"),
    [(bm.MTD, [2]), (bm.MTDg, [2]), (bm.Pegram, [2]), (bm.SubsetMTD, [[[1], [1, 2]]]), (bm.MTDVLMC, [2, ["1>1"]])],
)
def test_an_option_never_lowers_the_maximum_on_the_transplants(family, arguments, real):
    data = bm.read(real / "cav.csv", "state", id="patient")
    options = {"switching": "donor_age"} | ({"covariates": "C(sex)"} if hasattr(family, "covariates") else {})
    maxima = {
        names: family(*arguments, absorbing=[4], **{name: options[name] for name in names}).mle(data).loglik
        for size in range(len(options) + 1)
        for names in itertools.combinations(options, size)
    }
    for fewer, more in itertools.combinations(maxima, 2):
        assert not set(fewer) < set(more) or maxima[more] > maxima[fewer] - 1e-4, (fewer, more)


def test_death_beside_a_covariate(real):
    frame = pd.read_csv(real / "cav.csv")
    fit = bm.MTD(2, absorbing=[4], covariates="C(sex)").fit(bm.read(frame, "state", id="patient"), **QUICK)
    times = fit.passage_time(4)["mean"]
    assert times.index.names == ["sex", "from_state"]
    assert times[0, 1] > times[0, 2] > times[0, 3] > 1
    np.testing.assert_allclose(fit.passage_time(4, covariates={"sex": 1})["mean"], times[1])
    np.testing.assert_allclose(fit.absorption()["mean"], 1)
    dead = frame.groupby("patient").state.last().eq(4)
    np.testing.assert_allclose(fit.forecast(3)["mean"].xs(4, level="state").loc[dead.index[dead]], 1)
    assert fit.removal_effect(4)["mean"].between(0, 1).all()


def test_gibbs_and_nuts_agree_beside_a_covariate():
    model, data = bm.MTD(2, covariates="g", absorbing=[3]), read(Truth("covariates+rule").panel(60))
    gibbs, nuts = (model.fit(data, sampler=sampler, **QUICK) for sampler in ("gibbs", "nuts"))
    assert gibbs.idata.posterior.sizes == nuts.idata.posterior.sizes
    np.testing.assert_allclose(gibbs.summary()["mean"], nuts.summary()["mean"], atol=0.05)
