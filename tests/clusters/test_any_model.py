"""Groups and clusters of models with hidden chains, covariates and the like, against each copy by itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.base_model import problem_to_fit
from bayesmtd.inference.density import Density
from bayesmtd.inference.sampling import sample_prior
from bayesmtd.inference.transforms import Unconstrainer, flatten
from case_studies.lomax import Lomax

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning", "ignore::bayesmtd.ConvergenceWarning")

RNG = np.random.default_rng(0)
EACH = [
    {"initial": [0.5, 0.5], "hidden_transition": [[0.9, 0.1], [0.1, 0.9]], "emission": [[0.9, 0.1, 0], [0.1, 0.9, 0]]},
    {
        "initial": [0.8, 0.2],
        "hidden_transition": [[0.3, 0.7], [0.6, 0.4]],
        "emission": [[0.7, 0.1, 0.2], [0, 0.6, 0.4]],
    },
]
BOTH = {name: [own[name] for own in EACH] for name in EACH[0]}
KINDS = np.array([0, 1, 0, 0, 1, 0, 1, 0, 0, 1, 0, 0])
PANEL = np.array([bm.HMM(2).simulate(10, EACH[k], RNG) for k in KINDS])
IDS = np.arange(len(PANEL)).repeat(10)
FRAME = pd.DataFrame({"id": IDS, "y": PANEL.ravel(), "g": KINDS[IDS], "x": RNG.normal(size=12)[IDS]})
FRAME["n"] = FRAME["y"] + RNG.normal(0, 0.3, len(FRAME))


def as_data(column="y", frame=FRAME):
    return bm.read(frame[["id", column, "g", "x"]], column, id="id")


def alone(k, i, call, *arguments):
    found = getattr(bm.HMM(2).at(EACH[k], states=range(3)), call)(*arguments, PANEL[i].tolist())
    return np.ravel(found)


def test_each_group_has_its_own_hidden_chain():
    params = EACH[0] | {f"group_{name}": values for name, values in BOTH.items()}
    model, data = bm.HMM(2, groups="g"), as_data()
    each = [bm.HMM(2).loglik(bm.read(y, states=range(3)), EACH[k]) for y, k in zip(PANEL, KINDS, strict=True)]
    assert model.loglik(data, params) == pytest.approx(sum(each))
    process = model.at(params, states=range(3))
    for call, arguments in (("hidden_states", ()), ("hidden_path", ()), ("forecast", (2,))):
        expected = np.concatenate([alone(k, i, call, *arguments) for i, k in enumerate(KINDS)])
        np.testing.assert_allclose(np.ravel(getattr(process, call)(*arguments, data)), expected)
    paths = process.forecast_paths(3, data, n_paths=200, random_seed=1)
    assert np.array_equal((paths == 2).any(["path", "step"]), KINDS == 1)
    assert 2 in model.simulate(50, params, 1, covariates={"g": 1})["state"].tolist()
    with pytest.raises(bm.DataError, match=r"'g' changes at position 1 of sequence 0.*tied to all earlier ones"):
        model.mle(as_data(frame=FRAME.assign(g=np.arange(len(FRAME)) % 2)))


def test_clusters_weigh_each_hidden_chain_by_the_sequence():
    model, params = bm.Clusters(bm.HMM(2), 2), BOTH | {"shares": [0.6, 0.4]}
    joint = np.exp([[bm.HMM(2).loglik(bm.read(y, states=range(3)), own) for own in EACH] for y in PANEL]) * [0.6, 0.4]
    assert (joint == 0).any()
    assert model.loglik(as_data(), params) == pytest.approx(np.log(joint.sum(axis=1)).sum())
    chances, process = joint / joint.sum(axis=1, keepdims=True), model.at(params, states=range(3))
    for call, arguments in (("hidden_states", ()), ("forecast", (2,))):
        expected = [
            sum(p * alone(k, i, call, *arguments) for k, p in enumerate(own) if p) for i, own in enumerate(chances)
        ]
        np.testing.assert_allclose(np.ravel(getattr(process, call)(*arguments, as_data())), np.concatenate(expected))
    expected = np.concatenate([alone(k, i, "hidden_path") for i, k in enumerate(chances.argmax(axis=1))])
    assert np.array_equal(process.hidden_path(as_data()), expected)


def test_a_sequence_alone_in_its_group_keeps_its_constant_covariate():
    data = as_data("n", FRAME.assign(g=(IDS == 0) * 1))
    model = bm.MAR([0, 0], hidden_order=1, covariates="x")
    own = model.mle(data).params
    params = dict(own) | {"group_intercept": [own["intercept"].values, own["intercept"].values + 5]}
    ours, plain = replace(model, groups="g").at(params).forecast(1, data, per_draw=True), model.at(own)
    assert np.ravel(ours)[1:] == pytest.approx(np.ravel(plain.forecast(1, data, per_draw=True))[1:])
    assert 4 < np.ravel(ours)[0] < 7


def density_of(problem):
    """The sampler's log-density and gradient, at values of the free variables."""
    model = problem.pymc_model("total")
    unconstrain, start = Unconstrainer(model), problem.start_near(problem.modes(False)[0], RNG)
    density = Density(model, [part.shape for part in unconstrain(start)])
    return lambda free: density(
        flatten(unconstrain(start | {name: free[name] for name in start if name in free}))
    ), start


@pytest.mark.parametrize("model", [bm.MTD(2), bm.Pegram(2), bm.HMM(2), bm.MAR([1])], ids=lambda own: own.label)
def test_the_shortcuts_of_clusters_are_the_general_route(model, monkeypatch):
    weighted = bm.read(FRAME[["id", "y", "x"]].assign(w=1 + IDS % 3)[:60], "y", id="id", weight="w")
    problem = problem_to_fit(bm.Clusters(model, 2, covariates="x"), weighted)
    quick, start = density_of(problem)
    general = problem.held_out(problem.terms)
    general._shortcut = None
    monkeypatch.setattr(type(general), "total", super(type(general), general).total.__func__)
    for ours, theirs in zip(quick(start), density_of(general)[0](start), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "column"),
    [
        (bm.HMM(3, groups="g", switching="x"), "y"),
        (bm.MAR([1, 1], groups="g"), "n"),
        (bm.Clusters(bm.HMM(2), 2), "y"),
        (bm.Clusters(bm.MTD(1), 2, covariates="x", groups="g"), "y"),
    ],
    ids=lambda own: getattr(own, "label", own),
)
def test_relabelling_changes_no_likelihood(model, column):
    problem = problem_to_fit(model, as_data(column))
    draws = sample_prior(problem, 12, np.random.default_rng(1))[0]
    moved = problem.relabelled({name: values.copy() for name, values in draws.items()}, problem.modes(False)[0])
    assert any(not np.array_equal(draws[name], moved[name]) for name in problem.dims)
    np.testing.assert_allclose(problem.sequence_logliks(moved), problem.sequence_logliks(draws))
    density = density_of(problem)[0]
    for i in range(12):
        before, after = (density({name: values[i] for name, values in own.items()})[0] for own in (draws, moved))
        assert after == pytest.approx(before)


def test_the_groups_maxima_share_their_hidden_states():
    # Each group's commoner state is the other's rarer one, so the order by size would differ.
    emission, rng = [[0.9, 0.1], [0.1, 0.9]], np.random.default_rng(1)
    chains = [[0.95, 0.05], [0.2, 0.8]], [[0.8, 0.2], [0.05, 0.95]]
    each = [bm.HMM(2).simulate(600, EACH[0] | {"hidden_transition": own, "emission": emission}, rng) for own in chains]
    frame = pd.DataFrame({"y": np.concatenate(each), "id": np.repeat([0, 1], 600)})
    estimate = bm.HMM(2, groups="id").mle(bm.read(frame, "y", id="id"))
    found = estimate.params["group_emission"]
    np.testing.assert_allclose(found[0], found[1], atol=0.12)


def test_clusters_within_groups_have_each_groups_memberships():
    model = bm.Clusters(bm.MarkovChain(1), 2)
    estimate = replace(model, groups="g").mle(as_data())
    for k in range(2):
        own = {name: estimate.params[f"group_{name}"][k].values for name in ("shares", "transition")}
        rows = own["transition"][:, PANEL[k == KINDS, :-1], PANEL[k == KINDS, 1:]].prod(axis=-1).T * own["shares"]
        np.testing.assert_allclose(estimate.membership()[k == KINDS], rows / rows.sum(axis=1, keepdims=True))


@pytest.mark.long
def test_a_users_component_gets_groups_and_clusters():
    model, frame = bm.Mixture(1, Lomax()), FRAME.assign(n=np.exp(FRAME["n"]))
    each = [model.mle(as_data("n", own)).loglik for _, own in frame.groupby("g")]
    assert replace(model, groups="g").mle(as_data("n", frame)).loglik == pytest.approx(sum(each), abs=1e-3)
    estimate = bm.Clusters(model, 2).mle(as_data("n", frame))
    copies = [{name: own[k] for name, own in estimate.params.items() if name != "shares"} for k in range(2)]
    logs = [[model.loglik(own["n"], params) for params in copies] for _, own in frame.groupby("id")]
    assert estimate.loglik == pytest.approx(np.log(np.exp(logs) @ estimate.params["shares"].values).sum())


EMPLOYMENT = [
    *(bm.HMM(2), bm.LDARMA(1, 0), bm.MTDProbit(), bm.LogLinearMTD(2)),
    *(bm.Independence(), bm.MarkovChain(2), bm.VLMC(contexts=[(1,), (1, 2)]), bm.MTDVLMC(2, contexts=[(1, 1)])),
    *(bm.Pegram(2), bm.SubsetMTD([[1, 2], [3]]), bm.MTD(2, covariates="health"), bm.MTD(2, switching="age")),
]


@pytest.mark.parametrize(
    ("model", "name"),
    [
        *((model, "employment") for model in EMPLOYMENT),
        pytest.param(bm.DCMM(2), "employment", marks=pytest.mark.long),
        pytest.param(bm.MovingAverageMTD(1, 1), "employment", marks=pytest.mark.long),
        pytest.param(bm.MAR([1, 1], hidden_order=1), "speed", marks=pytest.mark.long),
        (bm.MTD(2, absorbing=[4], forbidden=[(3, 1)]), "cav"),
    ],
    ids=lambda own: getattr(own, "label", own),
)
def test_copies_never_lower_the_maximum_of_real_data(model, name, real):
    table = pd.read_csv(real / f"{name}.csv")
    if name == "speed":
        data, groups = bm.read(table, "rt", id="id"), "id"
    elif name == "cav":
        obeys = table.groupby("patient")["state"].transform(lambda own: not ((own.shift() == 3) & (own == 1)).any())
        data, groups = bm.read(table[obeys].drop(columns="years"), "state", id="patient"), "sex"
    else:
        data, groups = bm.read(table.query("person % 7 == 0"), "status", id="person", time="age"), "gender"
    least = model.mle(data).loglik - 1e-6
    assert replace(model, groups=groups).mle(data).loglik >= least
    assert bm.Clusters(model, 2).mle(data).loglik >= least


def test_segments_of_clusters_follow_their_hidden_states():
    estimate = bm.Clusters(bm.HMM(2), 2).mle(as_data())
    segments, states = estimate.segments(), estimate.hidden_states()["estimate"].unstack()
    assert segments["hidden"].repeat(segments["length"]).tolist() == states.idxmax(axis=1).tolist()
