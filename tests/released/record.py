"""Write a tiny saved fit of each kind of model, on simulated data, with what some calls on it return.

Run it with the release installed whose files are wanted: ``python tests/released/record.py FOLDER``.
"""

import json
import math
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmtd as bm

CALLS = {
    "means": lambda fit: fit.summary()["mean"].tolist(),
    "loo": lambda fit: fit.loo().elpd,
    "waic": lambda fit: fit.waic().elpd,
    "mle": lambda fit: fit.mle.loglik,
    "settings": lambda fit: np.hstack([0.0, *fit.settings.values()]).tolist(),
    "forecast": lambda fit: fit.forecast(1)["mean"].tolist(),
    "hidden_states": lambda fit: fit.hidden_states()["mean"].tolist()[:8],
}


def cases():
    rng, n = np.random.default_rng(0), 40
    frame = pd.DataFrame({"who": np.repeat(["p", "q"], n // 2), "t": np.tile(np.arange(n // 2), 2)})
    for name in ("a", "b"):
        frame[name] = np.array(["é", "a/b"])[np.cumsum(rng.random(n) < 0.3) % 2]
    frame["x"], frame["count"] = np.cumsum(rng.normal(size=n)).round(2), rng.poisson(3, n)

    def read(column):
        return bm.read(frame, column, id="who", time="t")

    return {
        "chain": (bm.VLMC(2), read("a")),
        "mixture": (bm.MTD(2, weights="sparse"), read("a")),
        "reduced": (bm.MTDg(2), read("a")),
        "infinite": (bm.MTD(math.inf, weights="geometric"), read("a")),
        "log-linear": (bm.LogLinearMTD(1), read("a")),
        "tables": (bm.MultivariateMTD(), read(["a", "b"])),
        "groups": (bm.MTD(2, groups="who_"), bm.read(frame.assign(who_=frame["who"]), "a", id="who", time="t")),
        "scores": (bm.GMMC("x + C(b)"), read("a")),
        "spatial": (bm.Potts([-1, 1]), frame["a"]),
        "gaussian": (bm.GMTD(1), read("x")),
        "counts": (bm.PoissonMTD(2), read("count")),
        "hidden": (bm.DCMM(2), read("a")),
        "hidden-conditioned": (bm.HMM(2), read("a")),
        "switching-conditioned": (bm.HMTD([0, 0], [0, 0], hidden_order=1), read("x")),
        "latent": (bm.LDARMA(1, 0, covariates="x"), read("a")),
    }


def results(fit):
    found = {}
    for name, call in CALLS.items():
        try:
            found[name] = call(fit)
        except bm.DataError:
            continue
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, expected = Path(sys.argv[1]), {}
    for name, (model, data) in cases().items():
        options = {"condition_on": 3 if name.endswith("conditioned") else None, "random_seed": 1, "progressbar": False}
        model.fit(data, draws=13, tune=100, chains=2, cores=1, **options).save(folder / f"{name}.nc")
        expected[name] = results(bm.load(folder / f"{name}.nc"))
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(found)}" for name, found in expected.items())
    (folder / "expected.json").write_text(f"{{\n{lines}\n}}\n")
