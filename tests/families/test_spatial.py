"""Models of sites and their neighbours."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesmtd as bm
from case_studies import spatial_coverage
from models import potts, spatial_mtd
from tests.helpers import QUICK, assert_same_but_for_a_constant, ignoring, random_series

OFFSETS = [(-1, 0), (0, 1), (2, -1)]
RNG = np.random.default_rng(0)
LATTICE = np.where(RNG.random((9, 7)) < 0.1, np.nan, RNG.integers(3, size=(9, 7)))
WEIGHTS, MATRICES = np.array([0.5, 0.3, 0.2]), RNG.dirichlet(np.ones(3), (3, 3))
CELLS = {site: int(LATTICE[site]) for site in np.ndindex(LATTICE.shape) if not np.isnan(LATTICE[site])}
AROUND = {(i, j): [CELLS.get((i + down, j + right)) for down, right in OFFSETS] for i, j in CELLS}
SITES = [(CELLS[site], around) for site, around in AROUND.items() if None not in around]


def as_table():
    return pd.DataFrame([(*site, state) for site, state in CELLS.items()], columns=["row", "col", "cover"]).sample(
        frac=1, random_state=1
    )


@pytest.mark.parametrize(
    "form",
    [
        lambda: LATTICE,
        as_table,
        lambda: as_table().assign(row=lambda t: t.row - 100),
        lambda: bm.read(as_table(), "cover", id="row", time="col", step="rows"),
    ],
)
def test_the_pseudo_likelihood_is_the_direct_sum(form):
    shared = sum(np.log(WEIGHTS @ MATRICES[0][around, y]) for y, around in SITES)
    assert bm.SpatialMTD(OFFSETS).loglik(form(), {"weights": WEIGHTS, "transition": MATRICES[0]}) == pytest.approx(
        shared
    )
    each = sum(np.log(WEIGHTS @ MATRICES[range(3), around, y]) for y, around in SITES)
    assert bm.SpatialMTD(OFFSETS, False).loglik(form(), {"weights": WEIGHTS, "transition": MATRICES}) == pytest.approx(
        each
    )
    field = np.array([0, 0.3, -1])
    alike = sum(special.log_softmax(field + 0.7 * np.bincount(around, minlength=3))[y] for y, around in SITES)
    assert bm.Potts(OFFSETS, field=True).loglik(form(), {"beta": 0.7, "intercept": field}) == pytest.approx(alike)


def test_lattices_with_ids_stay_apart():
    two = pd.concat([as_table().assign(plot=1), as_table().assign(plot=2)]).rename(columns={"row": "y", "col": "x"})
    model = bm.Potts(OFFSETS, coords=["y", "x"])
    assert model.loglik(bm.read(two, "cover", id="plot"), {"beta": 1}) == pytest.approx(
        2 * bm.Potts(OFFSETS).loglik(LATTICE, {"beta": 1})
    )
    with pytest.raises(bm.DataError, match="comes again"):
        model.mle(bm.read(two, "cover"))


def test_the_densities_are_the_plain_models():
    y, around = (np.array(part) for part in zip(*SITES, strict=True))
    ours = bm.SpatialMTD(OFFSETS, power=0.4).build(LATTICE)
    theirs = {"weights": ours["raw_weights"][0], "transition": ours["raw_rows"]}
    assert_same_but_for_a_constant(ours, spatial_mtd.build(y, around, 3, 0.4), theirs)
    for fused in (True, False):
        ours = bm.Potts(OFFSETS, power=0.4).build(LATTICE, fused=fused)
        assert_same_but_for_a_constant(ours, potts.build(y, around, 3, 0.4), {"beta": ours["beta"]})


def test_neighbours_on_one_side_make_an_mtd():
    y = [random_series(300, 3), random_series(200, 3, seed=1)]
    table = bm.compare([bm.SpatialMTD([-1, -2]), bm.MTD(2)], y, "bic")
    assert table["bic_diff"].max() == pytest.approx(0, abs=1e-6)


def test_compare_keeps_pseudo_likelihoods_apart():
    y = random_series(300, 3)
    with pytest.raises(bm.DataError, match=r"SpatialMTD\(\[-1, 1\]\) has a pseudo-likelihood"):
        bm.compare([bm.MTD(2), bm.SpatialMTD([-1, 1])], y, "bic")
    assert bm.compare([bm.Potts([-2, 2]), bm.SpatialMTD([-1, 1])], y, "bic")["n_obs"].tolist() == [296, 296]


def test_gibbs_draws_have_the_potts_law():
    # On a ring of 4 sites, each of the 4 edges counts once.
    rings = np.array(list(product(range(2), repeat=4)))
    agreeing = (rings == np.roll(rings, 1, axis=1)).sum(axis=1)
    rng, model = np.random.default_rng(0), bm.Potts([-1, 1])
    drawn = np.array(
        [model.simulate(4, {"beta": 0.8}, rng, states=[0, 1], sweeps=20).to_numpy(int) for _ in range(600)]
    )
    assert (drawn == np.roll(drawn, 1, axis=1)).sum(axis=1).mean() == pytest.approx(
        special.softmax(0.8 * agreeing) @ agreeing, abs=0.13
    )
    assert len(bm.Potts("rook").simulate(10, {"beta": 0}, states=["a", "b"])) == 10


@pytest.mark.statistical
def test_the_sandwich_matches_the_spread_of_estimates():
    estimates = [bm.Potts("rook").mle(spatial_coverage.lattice(np.random.default_rng(seed), 30)) for seed in range(80)]
    beta, se = np.array([estimate.summary().loc["beta"] for estimate in estimates]).T
    assert beta.mean() == pytest.approx(spatial_coverage.BETA, abs=0.02)
    assert se.mean() == pytest.approx(beta.std(), rel=0.2)


def test_among_independent_sites_each_pair_counts_twice():
    y = np.random.default_rng(0).integers(2, size=20_000)
    with ignoring():
        raw, adjusted = (bm.Potts([-1, 1], power=power).fit(y, **QUICK | {"draws": 1000}) for power in (1, None))
    assert adjusted.settings["power"] == pytest.approx(0.5, abs=0.02)
    assert adjusted.summary()["sd"].item() == pytest.approx(1 / np.sqrt(20_000 / 4), rel=0.1)
    assert raw.summary()["sd"].item() == pytest.approx(1 / np.sqrt(20_000 / 2), rel=0.1)
    for call in (adjusted.lfo, lambda: adjusted.forecast(1)):
        with pytest.raises(bm.DataError, match="no future"):
            call()


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["preproglucagon_intron", "heather", "kagwene_vegetation"])
def test_real_sites(name, real, tmp_path):
    if name.endswith("intron"):
        model, data = (
            bm.SpatialMTD([-1, 1], shared=False),
            list("".join((real / f"{name}.fasta").read_text().splitlines()[1:])),
        )
    else:
        model, data = bm.SpatialMTD("rook"), real / f"{name}.csv"
    fit = model.fit(data, random_seed=1)
    assert 0.2 < fit.settings["power"] < 0.6
    fit.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").influence().equals(fit.influence())
    assert fit.posterior_predictive(1, free_running=True, random_seed=1).posterior_predictive["y"].shape == (
        4,
        1,
        fit.n_obs,
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.SpatialMTD([0, 1]), "not the site itself"),
        (lambda: bm.SpatialMTD([1, (0, 1)]), "must list offsets"),
        (lambda: bm.SpatialMTD("bishop"), "must list offsets"),
        (lambda: bm.Potts([-1, 1], coords=["a", "b"]), "neighbors are pairs"),
        (lambda: bm.Potts("rook").mle([0, 1, 1, 0]), "needs each site's place"),
        (lambda: bm.Potts("rook").mle(as_table().assign(row=lambda t: t.row / 2)), "whole numbers"),
        (lambda: bm.Potts("rook").mle(as_table().assign(row=lambda t: t.row * 10)), "No site has all"),
        (lambda: bm.Potts("rook").simulate(9, {"beta": 1}), "how many states"),
    ],
)
def test_bad_input_is_explained(make, message):
    with pytest.raises(bm.DataError, match=message):
        make()
