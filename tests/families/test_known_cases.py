"""Small inputs on which neighbouring packages have gone wrong."""

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.helpers import INTERPRETED, Q, R, S, draws_of, ignoring, random_series, value_shapes

FIRST_ORDER = pytest.mark.parametrize("model", [bm.MarkovChain(1), bm.MTD(1)], ids=repr)


@FIRST_ORDER
def test_no_jacobian_leaks_into_the_mode(model):
    estimate = model.map(S)
    np.testing.assert_allclose(estimate.params["transition"].sel(from_state="a"), [0.6, 0.4])
    assert estimate.loglik == pytest.approx(-4.75135, abs=1e-5)


@pytest.mark.parametrize("labels", [(1, 2), (-1, 1), (10, 2), (True, False), ("dry", "wet")], ids=str)
def test_labels_change_nothing_and_are_kept(labels):
    estimate = bm.MTD(1).mle([labels[value == "b"] for value in S])
    assert estimate.loglik == pytest.approx(-4.75135, abs=1e-5)
    kept = estimate.params["to_state"].to_numpy().tolist()
    assert (kept, type(kept[0])) == (sorted(labels), type(labels[0]))


def test_the_order_of_categories_survives(tmp_path):
    bm.MarkovChain(1).fit(pd.Categorical(S, categories=["b", "a"]), random_seed=1).save(tmp_path / "fit.nc")
    fit = bm.load(tmp_path / "fit.nc")
    assert fit.idata.posterior["to_state"].to_numpy().tolist() == ["b", "a"]
    assert fit.summary()["map"].to_dict() == pytest.approx(
        {"transition[b, b]": 0.5, "transition[b, a]": 0.5, "transition[a, b]": 0.4, "transition[a, a]": 0.6}
    )
    assert fit.summary().index[0] == "transition[b, b]"


def test_loo_is_near_the_exact_value():
    with ignoring():
        loo = bm.MarkovChain(1).fit(S, draws=10_000, random_seed=1).loo()
    assert loo.n_data_points == 7
    assert loo.elpd == pytest.approx(-6.47389, abs=0.06)


@FIRST_ORDER
def test_a_concentration_below_one_has_draws_but_no_mode(model):
    model, data = type(model)(1, concentration=0.5), bm.read(list("abababab"), states=list("abc"))
    with ignoring():
        fit = model.fit(data, draws=10_000, random_seed=1)
        with pytest.raises(bm.DataError, match="unbounded"):
            model.map(data)
    assert np.isfinite(draws_of(fit, "transition")).all()
    np.testing.assert_allclose(draws_of(fit, "transition")[:, 0].mean(axis=0), np.array([1, 9, 1]) / 11, atol=0.004)
    assert fit.summary()["map"].isna().all()


@pytest.mark.parametrize(
    "series",
    [
        *(["a", "b", gap, "b", "a", "a"] for gap in (np.nan, None, pd.NA)),
        np.ma.masked_array(list("abxbaa"), mask=[0, 0, 1, 0, 0, 0]),
    ],
)
def test_a_gap_removes_just_the_terms_that_need_it(series):
    estimate = bm.MarkovChain(1).mle(series)
    assert (estimate.n_obs, estimate.params.sizes["to_state"]) == (3, 2)
    assert bm.MTD(1).loglik(series, {"transition": Q}) == pytest.approx(np.log(0.018))


def test_no_step_joins_two_sequences():
    with pytest.warns(bm.DataWarning, match="follows the state 'e'.*keeps its prior"):
        fit = bm.MarkovChain(1).fit([list("abe"), list("ae")], draws=5000, random_seed=1)
    assert fit.n_obs == 3
    np.testing.assert_allclose(draws_of(fit, "transition")[:, 2].mean(axis=0), 1 / 3, atol=0.01)


def test_short_sequences_are_reported():
    with pytest.warns(bm.DataWarning, match="2 of 4 sequences went unused"):
        assert bm.MTD(2).mle([list("a"), list("ab"), list("aba"), list("abbaab")]).n_obs == 5


def test_the_padding_of_a_wide_table_is_no_state(tmp_path):
    (tmp_path / "wide.csv").write_text("id,t1,t2,t3,t4\n1,a,b,a,a\n2,b,a,,\n3,a,b,b,\n")
    estimate = bm.MarkovChain(1).mle(bm.read(tmp_path / "wide.csv", id="id"))
    assert (estimate.n_obs, estimate.params.sizes["to_state"]) == (6, 2)


def test_a_frequency_of_two_is_listing_twice():
    sequences = [list("abbaab"), list("baaab")]
    frame = pd.DataFrame([(i, value, 2) for i, own in enumerate(sequences) for value in own], columns=["id", "y", "n"])
    weighted, listed = bm.read(frame, "y", id="id", count="n"), [own for own in sequences for _ in range(2)]
    with ignoring():
        fits = [bm.MTD(2).fit(data, random_seed=1) for data in (weighted, listed)]
        assert fits[0].loo().elpd == fits[1].loo().elpd
    assert fits[0].mle.bic == fits[1].mle.bic
    np.testing.assert_array_equal(*(fit.idata.log_likelihood["y"] for fit in fits))


def test_a_new_state_is_named_unless_it_was_declared():
    with pytest.raises(bm.DataError, match="Unknown state 2"):
        bm.MarkovChain(1).fit([0, 1, 0, 1], random_seed=1).score([0, 2])
    with ignoring():
        fit = bm.MarkovChain(1).fit(bm.read([0, 1, 0, 1], states=[0, 1, 2]), draws=10_000, random_seed=1)
    assert np.exp(fit.score([0, 2])) == pytest.approx(1 / 5, abs=0.004)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_short_simulation_has_its_length(n):
    assert len(bm.MTD(2).simulate(n, R, random_seed=1)) == n


def test_one_step_and_free_running_predictions_differ():
    sticky = bm.MarkovChain(1, concentration=1e8 * np.array([[0.99, 0.01], [0.01, 0.99]]))
    with pytest.warns(bm.DataWarning, match="never left"):
        fit = sticky.fit(["a"] * 50 + ["b"] * 50, draws=2500, random_seed=1)
    for free_running, expected, error in ((False, 0.99, 0.004), (True, 0.43234, 0.02)):
        predicted = fit.posterior_predictive(free_running=free_running, random_seed=1).posterior_predictive["y"]
        assert float(predicted.isel(obs=-1).mean()) == pytest.approx(expected, abs=error)


def test_orders_are_compared_on_the_same_terms():
    with ignoring():
        table = bm.compare([bm.MTD(1), bm.MTD(3)], random_series(20, 2), random_seed=1)
    assert table["n_obs"].tolist() == [17, 17]


def test_a_certain_term_has_an_elpd_of_zero():
    fit = bm.MarkovChain(1, concentration=[[1, 1], [1e-300, 1]]).fit(list("aaaaaaaaabbbbbbbb"), random_seed=1)
    with ignoring():
        loo = fit.loo()
    assert (loo.elpd_i[-7:] == 0).all()
    assert (loo.pareto_k[-7:] <= 0).all()


def test_start_and_end_states_keep_gradients_finite():
    sequences = [list("sabe"), list("sbae")]
    with ignoring():
        assert bm.MTD(1).mle(sequences).loglik == pytest.approx(6 * np.log(0.5))
        model = bm.MTD(1).build(sequences)
    point = {name: np.zeros(shape) for name, shape in value_shapes(model).items()}
    assert np.isfinite(model.compile_dlogp(mode=INTERPRETED)(point)).all()
