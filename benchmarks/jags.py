"""The MTD by Gibbs sampling in JAGS, with a latent lag for each observation and flat priors."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

_MODEL = """model {
  weights[1:order] ~ ddirch(flat_lags)
  for (i in 1:m) { transition[i, 1:m] ~ ddirch(flat_states) }
  for (t in (order + 1):n) {
    lag[t] ~ dcat(weights)
    y[t] ~ dcat(transition[past[t - lag[t]], 1:m])
  }
}"""


def _dump(**values: Any) -> str:
    return "".join(f'"{name}" <- c({", ".join(map(str, np.ravel(own)))})\n' for name, own in values.items())


def sample(y: np.ndarray, m: int, order: int, chains: int, tune: int, draws: int) -> dict[str, np.ndarray]:
    """The weights and the transition matrix, by chain and draw."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, rng = Path(scratch), np.random.default_rng(1)
        (folder / "model").write_text(_MODEL)
        data = _dump(y=y + 1, past=y + 1, n=len(y), m=m, order=order, flat_lags=[1] * order, flat_states=[1] * m)
        (folder / "data").write_text(data)
        script = ['model in "model"', 'data in "data"', f"compile, nchains({chains})"]
        for chain in range(1, chains + 1):
            lags = ["NA"] * order + list(rng.integers(1, order + 1, len(y) - order))
            seeds = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
            (folder / f"start{chain}").write_text(_dump(lag=lags) + seeds)
            script.append(f"parameters in start{chain}, chain({chain})")
        script += ["initialize", f"update {tune}", "monitor weights", "monitor transition", f"update {draws}", "coda *"]
        (folder / "script").write_text("\n".join([*script, "exit\n"]))
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        names = [line.split()[0] for line in (folder / "CODAindex.txt").read_text().splitlines()]
        values = np.array([np.loadtxt(folder / f"CODAchain{i + 1}.txt")[:, 1] for i in range(chains)])
    columns = dict(zip(names, values.reshape(chains, len(names), draws).swapaxes(0, 1), strict=True))
    weights = np.stack([columns[f"weights[{g + 1}]"] for g in range(order)], axis=-1)
    cells = [columns[f"transition[{i + 1},{j + 1}]"] for i in range(m) for j in range(m)]
    return {"weights": weights, "transition": np.stack(cells, axis=-1).reshape(chains, draws, m, m)}
