"""Long series: streaming counts, gradients in parts, and LOO on many patterns."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import logsumexp

import bayesmtd as bm
from bayesmtd import limits
from bayesmtd.base_model import problem_to_fit
from bayesmtd.data import counting
from bayesmtd.data.formats import fasta
from bayesmtd.inference import split_density
from bayesmtd.inference.density import Density
from bayesmtd.results.psis import leave_one_out
from tests.helpers import DENSE, QUICK, ignoring, mtd_loglik


def windows(data):
    rows = np.array(data.response.astype(object).where(data.response.notna(), None)).reshape(len(data.ids), -1)
    return dict(zip(map(tuple, rows), data.frequencies, strict=True))


@given(
    st.lists(st.text("ACGTacN", min_size=1, max_size=40), min_size=1, max_size=4),
    st.sampled_from([0, 1, 3, 9]),
    st.integers(3, 30),
)
def test_counts_of_a_stream_equal_those_by_hand(tmp_path_factory, records, order, block_size):
    path = tmp_path_factory.mktemp("fasta") / "a.fa"
    path.write_text("".join(f">record {i}\n{own[:7]}\n{own[7:]}\n" for i, own in enumerate(records)))
    letters = [[None if letter == "N" else letter for letter in own.upper()] for own in records]
    expected = Counter(tuple(own[t - order : t + 1]) for own in letters for t in range(order, len(own)) if own[t])
    assume(expected)
    with pytest.MonkeyPatch.context() as patch, ignoring():
        patch.setattr(fasta, "_BLOCK_SIZE", block_size)
        patch.setattr(counting, "_BLOCK_SIZE", block_size)
        assert windows(bm.count_patterns(path, order)) == expected
        assert windows(bm.count_patterns(bm.read(path), order)) == expected


def test_files_with_other_states_are_joined(tmp_path):
    (tmp_path / "1.csv").write_text("y\nb\nc\nb\nc\n")
    (tmp_path / "2.csv").write_text("y\na\nb\nc\na\nb\nc\n")
    with ThreadPoolExecutor(2) as pool:
        data = bm.count_patterns([tmp_path / "1.csv", tmp_path / "2.csv"], 1, column="y", executor=pool)
    assert windows(data) == {("b", "c"): 4, ("c", "b"): 1, ("a", "b"): 2, ("c", "a"): 1}


def test_a_long_series_is_counted_unasked_with_the_same_results(tmp_path, monkeypatch):
    y = bm.MTD(5).simulate(3000, DENSE, 1, states=list("ACGT"))
    (path := tmp_path / "a.fa").write_text(f">one\n{''.join(y)}\n")
    whole = bm.MTD(2).mle(y)
    monkeypatch.setattr(limits, "MAX_POINTWISE_OBSERVATIONS", 1000)
    for source in (path, y):
        counted = bm.MTD(2).mle(source)
        assert len(counted._problem.terms.data) == 3 * 64
        assert (counted.loglik, counted.n_obs) == (pytest.approx(whole.loglik), whole.n_obs)
        np.testing.assert_allclose(counted.forecast(3), whole.forecast(3), atol=1e-5)
    (fit := bm.MarkovChain(2).fit(path, random_seed=1)).save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").forecast(2).equals(fit.forecast(2))


@pytest.fixture(scope="module")
def long_order():
    y = bm.MTD(5).simulate(6000, DENSE, 1).to_numpy(dtype=int)
    return y, problem_to_fit(bm.MTD(12), y, None)


def test_the_kernel_in_blocks_equals_the_sum_of_terms(long_order):
    (y, problem), weights, transition = long_order, np.arange(1, 13) / 78, np.array(DENSE["transition"])
    assert problem.likelihood._blocks.keys.shape[1] > 2
    value, by_weight, _ = problem.likelihood.value_and_gradients(weights, transition)
    assert value == pytest.approx(mtd_loglik(y, range(1, 13), weights, transition), rel=1e-12)
    parts = np.array([transition[y[12 - lag : -lag], y[12:]] for lag in range(1, 13)])
    np.testing.assert_allclose(by_weight, (parts / (weights @ parts)).sum(axis=1))


def test_a_gradient_in_parts_equals_the_whole(long_order):
    density = Density(long_order[1].pymc_model("total"), [(4, 3), (11,)])
    point = np.random.default_rng(0).normal(size=23)
    value, gradient = split_density.SplitDensity(density, 3, map)(point)
    assert value == pytest.approx(density(point)[0], rel=1e-12)
    np.testing.assert_allclose(gradient, density(point)[1], rtol=1e-9)


def test_threads_within_a_gradient_change_no_draw(wind_counts, monkeypatch):
    monkeypatch.setattr(split_density, "PATTERNS_A_PART", 10)
    with ignoring():
        fits = [bm.MTD(2).fit(wind_counts, **QUICK | {"chains": 1, "draws": 20, "tune": 60}, cores=n) for n in (1, 3)]
    assert fits[0].idata.posterior["weights"].equals(fits[1].idata.posterior["weights"])


@pytest.mark.parametrize(("size", "efficiency"), [(4000, 1.0), (1000, 0.4), (200, 1.0)])
def test_pareto_smoothing_is_arvizs(size, efficiency):
    loglik = -np.square(np.random.default_rng(1).normal(size=(size, 40))) * np.linspace(0.01, 0.6, 40)
    elpd, shape, _ = leave_one_out(loglik, efficiency)
    log_weights, their_shape = array_stats.psislw(loglik.T, r_eff=efficiency)
    np.testing.assert_allclose(shape, their_shape, atol=1e-8)
    np.testing.assert_allclose(elpd, logsumexp(log_weights + loglik.T, axis=1), atol=1e-8)
