"""Every public model with every option, and with every pair of options. A cell works, or is refused as stated here."""

from functools import cache, partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from case_studies.lomax import Lomax
from tests.contract.refusals import words

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning", "ignore::bayesmtd.ConvergenceWarning")

DEAD, NEVER = 3, (0, 2)
OPTIONS = {
    "covariates": "x",
    "switching": "z",
    "hidden_order": 2,
    "groups": "g",
    "lags": [1, 3],
    "absorbing": [DEAD],
    "forbidden": [NEVER],
    "clusters": 2,
}
# What makes each model, and the columns that it reads.
MODELS = {
    "Independence": (bm.Independence, "state"),
    "MarkovChain": (partial(bm.MarkovChain, order=1), "state"),
    "MTD": (partial(bm.MTD, order=2), "state"),
    "MTDg": (partial(bm.MTDg, order=2), "state"),
    "Pegram": (partial(bm.Pegram, order=2), "state"),
    "SubsetMTD": (partial(bm.SubsetMTD, [[1], [2, 3]]), "state"),
    "VLMC": (partial(bm.VLMC, 2), "state"),
    "MTDVLMC": (partial(bm.MTDVLMC, order=2), "state"),
    "LogLinearMTD": (partial(bm.LogLinearMTD, order=2), "state"),
    "MovingAverageMTD": (partial(bm.MovingAverageMTD, order=1, ma=1), "state"),
    "MTDRegression": (partial(bm.MTDRegression, ["other"]), "state"),
    "HMM": (partial(bm.HMM, 2), "state"),
    "DCMM": (partial(bm.DCMM, 2, order=1), "state"),
    "LDARMA": (partial(bm.LDARMA, 1, 0), "binary"),
    "MultivariateMTD": (partial(bm.MultivariateMTD, order=1), ["state", "other"]),
    "GMMC": (partial(bm.GMMC, covariates="x", order=1), ["state", "other"]),
    "MTDProbit": (partial(bm.MTDProbit, order=1), ["state", "other"]),
    "GMTD": (partial(bm.GMTD, order=2), "amount"),
    "StationaryGaussianMTD": (partial(bm.StationaryGaussianMTD, order=2), "amount"),
    "MAR": (partial(bm.MAR, [1, 2]), "amount"),
    "HMTD": (partial(bm.HMTD, [1, 0], [0, 1]), "amount"),
    "CopulaMTD": (partial(bm.CopulaMTD, order=2), "amount"),
    "Mixture": (partial(bm.Mixture, order=2, component=Lomax()), "amount"),
    "CountMTD": (partial(bm.CountMTD, order=2), "count"),
    "PoissonMTD": (partial(bm.PoissonMTD, order=2), "count"),
    "NegativeBinomialMTD": (partial(bm.NegativeBinomialMTD, order=2), "count"),
    "CircularMTD": (partial(bm.CircularMTD, order=2), "direction"),
    "SpatialMTD": (partial(bm.SpatialMTD, [-1]), "state"),
    "Potts": (partial(bm.Potts, [-1]), "state"),
}
NUMBERS = {name for name, (_, column) in MODELS.items() if column in ("amount", "count", "direction")}
SITES, NO_PAST = words("SpatialMTD Potts"), words("Independence HMM MTDRegression")
ONE_LAW = words("Independence MarkovChain VLMC LogLinearMTD MTDProbit LDARMA Potts")
# For a mathematical reason, which the message gives.
REFUSED = {
    "covariates": words("MTDRegression StationaryGaussianMTD"),
    "switching": ONE_LAW,
    "hidden_order": ONE_LAW | SITES,
    "groups": SITES,
    "lags": NO_PAST | SITES | words("SubsetMTD VLMC"),
    "absorbing": NUMBERS | NO_PAST | SITES,
    "forbidden": NUMBERS | NO_PAST | SITES,
    "clusters": SITES,
}
# These would be sound models, and the message says that they are not offered.
NOT_OFFERED = {
    "covariates": words("Pegram VLMC MTDVLMC MovingAverageMTD HMM DCMM MultivariateMTD") | SITES,
    "switching": words("MovingAverageMTD MTDRegression MultivariateMTD GMMC SpatialMTD"),
    "hidden_order": words("MTD MTDg Pegram SubsetMTD MTDVLMC MovingAverageMTD MTDRegression MultivariateMTD GMMC"),
    "lags": words("MAR HMTD LDARMA"),
} | dict.fromkeys(["absorbing", "forbidden"], words("DCMM MovingAverageMTD LDARMA MultivariateMTD GMMC MTDProbit"))


@cache
def panel():
    """Life histories that keep both rules on moves, beside numbers of each kind."""
    rng, people = np.random.default_rng(0), []
    for person in range(12):
        states = [person % 3]
        while len(states) < 16:
            moves = [[0.6, 0.38, 0, 0.02], [0.3, 0.4, 0.27, 0.03], [0.25, 0.3, 0.4, 0.05], [0, 0, 0, 1]]
            states.append(rng.choice(4, p=moves[states[-1]]))
        people.append(pd.DataFrame({"id": person, "g": "abc"[person % 3], "state": states}))
    frame = pd.concat(people, ignore_index=True)
    n = len(frame)
    return frame.assign(
        other=rng.integers(4, size=n),
        binary=rng.integers(2, size=n),
        amount=rng.gamma(2, size=n),
        count=rng.negative_binomial(2, 0.4, n),
        direction=np.degrees(rng.vonmises(1, 2, n)) % 360,
        x=rng.integers(2, size=n),
        z=rng.normal(size=n),
    )


def model_with(name, options):
    make, arguments = MODELS[name][0], {option: OPTIONS[option] for option in options if option != "clusters"}
    if "lags" in options and "order" in getattr(make, "keywords", ()):
        arguments |= {"order": None} | ({"contexts": [(0, 1)]} if name == "MTDVLMC" else {})
    return bm.Clusters(make(**arguments), OPTIONS["clusters"]) if "clusters" in options else make(**arguments)


def lacks(name, option):
    return name in REFUSED[option] | NOT_OFFERED.get(option, set())


def cells(n_options):
    every = ((name, options) for name in MODELS for options in combinations(OPTIONS, n_options))
    return [
        pytest.param(name, options, id="-".join([name, *options]), marks=[pytest.mark.long] * (n_options > 1))
        for name, options in every
        if not any(lacks(name, option) for option in options)
    ]


def test_the_grid_has_every_public_model():
    public = {name for name in bm.__all__ if isinstance(kind := getattr(bm, name), type) and issubclass(kind, bm.Model)}
    assert public - set(MODELS) == {"Model", "Clusters"}


@pytest.mark.parametrize("option", OPTIONS)
def test_a_cell_that_does_not_work_says_why_or_that_it_is_not_offered(option):
    for name in REFUSED[option]:
        with pytest.raises(bm.DataError, match=r"takes no \w+=, since |cannot combine .*: "):
            model_with(name, [option])
    for name in NOT_OFFERED.get(option, ()):
        with pytest.raises(bm.DataError, match=f"{name} does not offer {option}="):
            model_with(name, [option])


def test_every_pair_of_a_models_options_can_be_said():
    for cell in cells(2):
        model, options = model_with(*cell.values), set(cell.values[1])
        one_copy = model.model if "clusters" in options else model
        assert all(getattr(model if own == "groups" else one_copy, own) for own in options - {"clusters"}), cell.id


@pytest.mark.parametrize(("name", "options"), cells(1) + cells(2))
def test_a_cell_fits_scores_forecasts_and_saves(name, options, tmp_path):
    model, data = model_with(name, options), bm.read(panel(), MODELS[name][1], id="id")
    fit = model.fit(data, draws=4, tune=10, chains=1, sampler="nuts", random_seed=1, progressbar=False)
    draw = fit.idata.posterior.to_dataset().isel(chain=0, draw=-1)
    assert model.loglik(data, draw) == pytest.approx(fit.idata.log_likelihood["y"][0, -1].sum().item(), rel=1e-8)

    future = {column: panel()[column][:2].tolist() for column in ("x", "z", "other") if f"'{column}'" in model.label}
    forecast = fit.forecast(2, covariates=future or None).select_dtypes("number")
    assert np.isfinite(forecast.drop(columns=["mean", "sd"], errors="ignore")).all(axis=None)
    fit.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc", component=Lomax).score(data) == pytest.approx(fit.score(data), rel=1e-12)

    for option, move in (("absorbing", (DEAD, 0)), ("forbidden", NEVER)):
        if option in options:
            broken = panel().query("id == 0").assign(state=[1] * 14 + list(move))
            with pytest.raises(bm.DataError, match=option[:6]):
                model.mle(bm.read(pd.concat([broken.assign(id=99), panel()]), "state", id="id"))
