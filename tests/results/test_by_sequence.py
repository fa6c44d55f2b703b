"""Leave-one-sequence-out, against the closed form for a conjugate chain."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import bayesmtd as bm

RNG = np.random.default_rng(0)
# People differ in how often they stay. The last one alone visits a third state, where importance sampling fails.
PANEL = [np.cumsum(RNG.random(12) < share) % 2 for share in RNG.random(30)] + [np.tile([2, 2, 2, 0], 8)]


def moves(sequence):
    return np.bincount(3 * sequence[:-1] + sequence[1:], minlength=9).reshape(3, 3)


def log_beta(shapes):
    return (gammaln(shapes).sum(axis=1) - gammaln(shapes.sum(axis=1))).sum()


def exact(panel):
    total = 1 + sum(map(moves, panel))
    return [log_beta(total) - log_beta(total - moves(own)) for own in panel]


def fitted(panel):
    return bm.MarkovChain(1).fit([own.tolist() for own in panel], random_seed=1, progressbar=False)


def test_each_sequence_gets_its_exact_score():
    result = fitted(PANEL).loo(by="sequence")
    np.testing.assert_allclose(result.elpd_i[:-1], exact(PANEL)[:-1], atol=0.06)
    assert float(result.elpd_i[-1]) == pytest.approx(exact(PANEL)[-1], abs=0.5)
    assert (result.n_data_points, result.warning) == (31, False)


def test_a_frequency_leaves_out_one_copy():
    frame = pd.DataFrame(PANEL[:3]).assign(count=[1, 5, 2]).add_prefix("t").rename(columns={"tcount": "count"})
    fit = bm.MarkovChain(1).fit(bm.read(frame, wide=True, count="count"), random_seed=1, progressbar=False)
    listed = [PANEL[i] for i in np.repeat(range(3), [1, 5, 2])]
    total = 1 + sum(map(moves, listed))[:2, :2]
    expected = sum(log_beta(total) - log_beta(total - moves(own)[:2, :2]) for own in listed)
    assert fit.loo(by="sequence").elpd == pytest.approx(expected, abs=0.3)


def test_a_panels_errors_come_from_its_sequences():
    fit = fitted(PANEL[:-1])
    result = fit.loo()
    totals = result.elpd_i.to_numpy().reshape(30, -1).sum(axis=1)
    assert result.se == pytest.approx(np.sqrt(30) * totals.std(ddof=1))


@pytest.mark.parametrize("by", ["term", "sequence"])
def test_a_comparison_has_the_error_of_the_sequences_differences(by):
    panel = [own.tolist() for own in PANEL[:-1]]
    fits = [model.fit(panel, condition_on=1, random_seed=1) for model in (bm.MarkovChain(1), bm.Independence())]
    gaps = np.subtract(*(fit.loo(by=by).elpd_i.to_numpy().reshape(30, -1).sum(axis=1) for fit in fits))
    last = bm.compare(fits, by=by).iloc[1]
    assert (last["elpd_diff"], last["dse"]) == pytest.approx((-abs(gaps.sum()), np.sqrt(30) * gaps.std()))


def test_the_sleep_panel_has_its_error_by_person(real):
    data = bm.read(real / "sleep.csv", "level", id="person", time="wave")
    assert bm.MarkovChain(1).fit(data, random_seed=1).loo().se > 70


def test_one_series_and_other_criteria_are_refused():
    fit = fitted(PANEL[:1])
    with pytest.raises(bm.DataError, match="needs a panel"):
        fit.loo(by="sequence")
    with pytest.raises(bm.DataError, match="by must be"):
        fit.loo(by="person")
    with pytest.raises(bm.DataError, match="is for criterion='loo'"):
        bm.compare([fit], criterion="bic", by="sequence")
