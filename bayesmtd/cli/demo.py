"""``bayesmtd demo``."""

import textwrap
import warnings
from argparse import ArgumentParser, Namespace

import pandas as pd

import bayesmtd as bm
from bayesmtd.cli.flags import add_seed_flag
from bayesmtd.cli.output import as_text, comparison_text

SUMMARY = "Fit and compare five models on hourly wind directions. It needs no download."


def add_arguments(parser: ArgumentParser) -> None:
    add_seed_flag(parser, default=1)


def run(arguments: Namespace) -> None:
    counts = bm.datasets.load("wind_counts")
    print(f"{counts.attrs['description']}.\nCredit: {counts.attrs['credit']}.\n", flush=True)
    data = bm.read(counts, count="count")

    fit = bm.MTD(2).fit(data, random_seed=arguments.random_seed)
    rivals = [bm.Independence(), bm.MarkovChain(1), bm.MarkovChain(2), bm.MTDg(2)]
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", bm.ConvergenceWarning)
        table = bm.compare([fit, *rivals], random_seed=arguments.random_seed)
    print(f"Which model predicts best?\n\n{comparison_text(table, 'loo')}\n")
    for doubt in doubts:
        print(textwrap.fill(f"Note on {doubt.message}", 96), end="\n\n")

    weights = fit.summary("weights")
    shown = pd.DataFrame({"MAP": weights["map"], "mean": weights["mean"]})
    shown["95% interval"] = [f"{low:.3f} to {high:.3f}" for low, high in weights[["eti95_lb", "eti95_ub"]].to_numpy()]
    shown.index = [f"lag {lag}" for lag in fit.map.params["lag"].to_numpy()]
    print(f"Which lags matter, and how sure is that? The weights of {fit.model.label}:\n\n{as_text(shown)}\n")
    print(f"{fit.diagnostics}\n\nOn your own file: bayesmtd explore FILE --column NAME")
