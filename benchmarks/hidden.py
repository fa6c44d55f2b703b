"""Maximum likelihood for the pewee's song with two hidden states, beside the published times of the R package march.

python -m benchmarks.hidden
"""

import time

import pandas as pd

import bayesmtd as bm

# march 3.3.2 on one core of an AMD EPYC, with its defaults: log-likelihood and CPU seconds.
MARCH = {bm.HMM(2): (-690.737, 10), bm.DCMM(2): (-671.110, 24), bm.DCMM(2, order=2): (-309.841, 42)}


def main() -> None:
    song, rows = bm.read(bm.datasets.load("pewee"), "phrase"), {}
    bm.DCMM(2).map(song, progressbar=False)  # Loads the compiled kernels.
    for model, (loglik, seconds) in MARCH.items():
        start = time.process_time()
        estimate = model.mle(song, condition_on=4, progressbar=False)
        ours = time.process_time() - start
        rows[model.label] = estimate.loglik, ours, loglik, seconds, seconds / ours
    columns = ["loglik", "CPU s", "march's loglik", "march's CPU s", "ratio"]
    print(pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(3).to_string())


if __name__ == "__main__":
    main()
