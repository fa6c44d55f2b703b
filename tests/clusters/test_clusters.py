"""Clusters of sequences, against the plain model, the true memberships and the maxima of mvad."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesmtd as bm
from models import clusters
from tests.helpers import ignoring

STAYING, TURNING = (
    [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]],
    [[0.2, 0.7, 0.1], [0.1, 0.2, 0.7], [0.7, 0.1, 0.2]],
)
TRUTH = {
    "shares": [0.7, 0.3],
    "membership_coefficient": [[-0.5, 0.5]],
    "weights": [[0.8, 0.2], [0.4, 0.6]],
    "transition": [STAYING, TURNING],
}
MODEL = bm.Clusters(bm.MTD(2), 2, covariates="x")
RNG = np.random.default_rng(0)
X = RNG.normal(size=200)
LABELS = (RNG.random(200) < 1 / (1 + 0.7 / 0.3 * np.exp(-X))).astype(int)


def own(k):
    return {name: TRUTH[name][k] for name in ("weights", "transition")}


PANEL = np.array([bm.MTD(2).simulate(12, own(k), RNG) for k in LABELS])


def as_data(panel=PANEL, x=X):
    return bm.read(
        pd.DataFrame(
            {"id": np.arange(len(panel)).repeat(panel.shape[1]), "y": panel.ravel(), "x": x.repeat(panel.shape[1])}
        ),
        "y",
        id="id",
    )


def true_chances(panel=PANEL, x=X):
    logs = np.array([[bm.MTD(2).loglik(bm.read(row, states=range(3)), own(k)) for k in range(2)] for row in panel])
    return 1 / (1 + 0.7 / 0.3 * np.exp(logs[:, 0] - logs[:, 1] - x))


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(as_data(), random_seed=1, progressbar=False)


def test_the_likelihood_is_the_plain_models():
    plain = pm.do(
        clusters.build(PANEL, X[:, None], 3, 2, 2), {name: np.array(values) for name, values in TRUTH.items()}
    )
    assert MODEL.loglik(as_data(), TRUTH) == pytest.approx(float(plain.potentiallogp.eval(mode="FAST_COMPILE")))


def test_the_truth_is_recovered_with_the_larger_cluster_first(fit):
    for name, values in TRUTH.items():
        draws = fit.idata.posterior[name]
        assert (np.abs(draws.mean(["chain", "draw"]) - np.array(values)) < 3.5 * draws.std(["chain", "draw"])).all()


def test_membership_is_nearly_as_good_as_under_the_truth(fit):
    found, best = fit.membership()[2].to_numpy(), true_chances()
    assert np.square(found - LABELS).mean() < np.square(best - LABELS).mean() + 0.01 < 0.08


def test_a_new_sequence_is_placed_and_forecast_by_its_past():
    process, new = MODEL.at(TRUTH), as_data(PANEL[:3, :5], X[:3])
    chances = true_chances(PANEL[:3, :5], X[:3])[:, None]
    each = [
        bm.MTD(2).at(own(k)).forecast(2, PANEL[:3, :5].tolist())["estimate"].to_numpy().reshape(3, -1) for k in range(2)
    ]
    expected = (1 - chances) * each[0] + chances * each[1]
    np.testing.assert_allclose(process.forecast(2, new)["estimate"], expected.ravel())
    paths = process.forecast_paths(1, new, n_paths=4000, random_seed=1)
    np.testing.assert_allclose((paths == 0).mean("path").squeeze(), expected[:, 0], atol=0.03)


@pytest.mark.statistical
@pytest.mark.filterwarnings("ignore::bayesmtd.ConvergenceWarning")
def test_comparison_by_sequence_finds_two_clusters_only_where_there_are_two(fit):
    assert bm.compare([fit, bm.MTD(2)], by="sequence", random_seed=1).iloc[1]["elpd_diff"] < -20
    alike = [bm.MarkovChain(1).simulate(12, {"transition": STAYING}, i).tolist() for i in range(100)]
    table = bm.compare([bm.MarkovChain(1), bm.Clusters(bm.MarkovChain(1), 2)], alike, by="sequence", random_seed=1)
    assert table.loc["MarkovChain(1)", "elpd_diff"] > -2


def test_clusters_of_counts_are_found():
    model, truth = bm.Clusters(bm.PoissonMTD(1), 2), {"shares": [0.6, 0.4], "mu": [2, 6], "rho": [0.2, 0.6]}
    panel = [model.simulate(10, truth, seed).tolist() for seed in range(40)]
    estimate = model.mle(panel)
    np.testing.assert_allclose(estimate.params["mu"], [2, 6], rtol=0.15)
    new, mu, rho = [[1, 2, 1, 2], [7, 6, 5, 2]], estimate.params["mu"], estimate.params["rho"]
    chances = estimate.membership(new).to_numpy()
    each = [[bm.PoissonMTD(1).loglik(y, {"mu": mu[k], "rho": rho[k]}) for k in range(2)] for y in new]
    joint = np.exp(each) * estimate.params["shares"].values
    np.testing.assert_allclose(chances, joint / joint.sum(axis=1, keepdims=True))
    assert chances[0, 0] > chances[1, 0]
    np.testing.assert_allclose(estimate.forecast(1, new)["mean"], chances @ (mu + rho * (2 - mu)).to_numpy(), atol=0.1)
    assert abs(estimate.pit().mean() - 0.5) < 0.05


def test_the_report_shows_the_clusters_and_the_panels_shares(fit, tmp_path):
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The sequences of each cluster" in page
    assert "Expected shares under" in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.Clusters("mtd", 2), "takes one model"),
        (lambda: bm.Clusters(bm.MTD(2, groups="g"), 2, groups="h"), "groups= once"),
        (lambda: bm.Clusters(bm.MTD(2), 0), "n_clusters"),
        (
            lambda: MODEL.mle(bm.read(as_data().frame.assign(x=range(2400), id=np.arange(2400) // 12), "y", id="id")),
            "changes in sequence 0",
        ),
        (lambda: MODEL.at(TRUTH | {"weights": [[0.5, 0.5]]}), "each of the 2 clusters"),
        (lambda: bm.MTD(1).mle(PANEL[0]).membership(), "no clusters"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(bm.DataError, match=message):
        call()


@pytest.mark.parametrize(("size", "least"), [(2, -9468.502), (3, -9373.685)])
def test_the_maxima_of_mvad(real, size, least):
    data = bm.read(pd.read_csv(real / "mvad.csv"), "state", id="id")
    assert bm.Clusters(bm.MarkovChain(1), size).mle(data, random_seed=size).loglik > least


def test_a_move_that_no_cluster_has_seen_scores_minus_infinity():
    estimate = bm.Clusters(bm.MarkovChain(1), 2).mle([list("aaaabbbbccccaaaa")] * 20 + [list("abcabcabcabc")] * 10)
    new = [list("abcbcabca"), list("aaab")]
    with pytest.warns(bm.DataWarning, match="probability zero to 1 value"):
        scores = estimate.score(new, pointwise=True).to_numpy()
    shares, tables = (estimate.params[name].to_numpy() for name in ("shares", "transition"))
    possible = tables[:, [0, 1, 1, 2, 0, 1, 2], [1, 2, 2, 0, 1, 2, 0]].prod(axis=1) * shares
    assert scores[2] == -np.inf
    assert np.delete(scores[:8], 2).sum() == pytest.approx(np.log(possible.sum()))
    assert scores[8:].sum() == pytest.approx(np.log(shares @ tables[:, 0, [0, 0, 1]].prod(axis=1)))
    np.testing.assert_allclose(estimate.membership(new).iloc[0], possible / possible.sum())


def test_a_wild_value_has_its_full_cost_and_disturbs_no_other_sequence():
    estimate = bm.Clusters(bm.MAR([0]), 2).mle(
        (np.random.default_rng(0).normal(size=(10, 20)) * np.tile([[1], [4]], (5, 1))).tolist()
    )
    shares, means, scales = (estimate.params[name].to_numpy().ravel() for name in ("shares", "intercept", "sigma"))
    panel = np.array([[0.3, 1e9, -1], [0.5, 0.1, 2]])
    each = logsumexp(stats.norm.logpdf(panel[..., None], means, scales).sum(axis=1), axis=1, b=shares)
    scores = estimate.score(panel.tolist(), pointwise=True).to_numpy()
    np.testing.assert_allclose(scores.reshape(2, 3).sum(axis=1), each)


def cohorts(first_year):
    sequences = ["aaaabbbb", "abababab"] * 12 + ["abababab", "aaaabbbb"] * 3
    frame = pd.DataFrame({"id": np.arange(240) // 8, "y": list("".join(sequences))})
    return bm.read(frame.assign(year=first_year + frame["id"] % 2, town=frame["id"] // 2 % 2), "y", id="id")


def test_a_year_gives_the_estimate_that_its_difference_from_a_base_year_gives():
    model = bm.Clusters(bm.MarkovChain(1), 2, covariates="year")
    far, near = model.mle(cohorts(2019)), model.mle(cohorts(0))
    assert far.params["membership_center"].item() == 2019.5
    assert "membership_center" not in near.params
    assert model.loglik(cohorts(2019), far.params) == pytest.approx(near.loglik)
    np.testing.assert_allclose(far.membership(), near.membership(), atol=1e-6)
    assert far.score(cohorts(2019)) == pytest.approx(near.score(cohorts(0)))


@pytest.mark.parametrize("groups", [None, "town"])
def test_and_the_same_posterior(groups):
    model = bm.Clusters(bm.MarkovChain(1), 2, covariates="year", groups=groups)
    with ignoring():
        far, near = (model.fit(cohorts(year), draws=20, tune=50, chains=1, random_seed=1) for year in (2019, 0))
    assert far.score(cohorts(2019)) == pytest.approx(near.score(cohorts(0)), rel=0.05)
    assert not far.summary().index.str.contains("center").any()
