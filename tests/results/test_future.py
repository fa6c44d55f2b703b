"""Leave-future-out cross-validation, against the closed form for a conjugate chain."""

import numpy as np
import pytest

import bayesmtd as bm
from bayesmtd import limits
from tests.helpers import ignoring, random_series


def exact_terms(panel, order, first):
    """Each value from time ``first`` on, given all sequences before its time; by sequence and time."""
    counts, terms = np.ones((3,) * (order + 1)), np.zeros(panel.shape)
    for t in range(order, panel.shape[1]):
        windows = tuple(panel[:, t - order : t + 1].T)
        terms[:, t] = np.log(counts[windows] / counts[windows[:-1]].sum(axis=-1))
        np.add.at(counts, windows, 1)
    return terms[:, first:].ravel()


@pytest.mark.parametrize("block", [4_000_000, 56_000])
@pytest.mark.parametrize(("n_sequences", "length", "first"), [(1, 402, 102), (30, 10, 4)])
def test_lfo_equals_the_sequential_predictive(n_sequences, length, first, block, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_VALUES", block)
    panel = np.array([random_series(length + 5, 3, seed)[5:] for seed in range(n_sequences)])
    result = bm.MarkovChain(2).fit(panel.tolist(), random_seed=1).lfo(random_seed=1)
    expected = exact_terms(panel, 2, first)
    np.testing.assert_allclose(result.elpd_i, expected, atol=0.15)
    assert result.elpd == pytest.approx(expected.sum(), abs=0.7)
    assert 1 < result.n_fits < 25
    assert result.elpd_i["time"].min() == first


def test_lfo_ranks_models_on_the_same_future(wind):
    with ignoring():
        table = bm.compare(
            [bm.Independence(), bm.VLMC(2), bm.MTD(2)], wind, "lfo", train=0.5, draws=300, tune=300, random_seed=1
        )
    assert table.index.tolist() == ["MTD(2)", "VLMC(2)", "Independence()"]
    assert (table["n_predicted"] == 371).all()


def test_lfo_needs_an_order_in_time(wind_fit):
    with pytest.raises(bm.DataError, match="no order in time"):
        wind_fit.lfo()
    with pytest.raises(bm.DataError, match="share of observations"):
        wind_fit.lfo(100)
