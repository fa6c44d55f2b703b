"""On real data, a model with one more feature never has a lower maximum than the model nested in it."""

from dataclasses import replace

import numpy as np
import pytest

import bayesmtd as bm
from case_studies.lomax import Lomax

pytestmark = pytest.mark.filterwarnings("ignore::bayesmtd.DataWarning", "ignore::bayesmtd.ConvergenceWarning")

OF_NUMBERS = [{"covariates": "season(13)"}, {"switching": "season(13)"}, {"hidden_order": 1}]
MODELS = [
    bm.PoissonMTD(2),
    bm.NegativeBinomialMTD(2),
    bm.CountMTD(2),
    bm.CopulaMTD(2),
    bm.GMTD(2),
    bm.MAR([1, 1]),
    bm.Mixture(2, Lomax()),
]


@pytest.mark.usefixtures("origins")
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_each_further_option_of_a_mixture_of_numbers(model):
    cases, maxima = bm.read(bm.datasets.load("campy"), "cases", time="t"), []
    for options in [{}, *OF_NUMBERS]:
        model = replace(model, **options)
        maxima.append(model.mle(cases).loglik)
    assert (np.diff(maxima) > -1e-4).all(), maxima
