"""``bayesmtd simulate``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bayesmtd.cli import flags, sources
from bayesmtd.cli.model_flags import chosen_model
from bayesmtd.cli.output import print_csv, print_json
from bayesmtd.errors import whole_number
from bayesmtd.inference.settings import as_generator
from bayesmtd.results.fit import Fit

SUMMARY = "Print a simulated series as CSV: from given parameters, an estimate, or one draw of a posterior."


def add_arguments(parser: ArgumentParser) -> None:
    sources.add_source_flags(parser)
    parser.add_argument("-n", "--n", "--length", type=int, required=True, metavar="N", help="how many values")
    flags.add_json_flag(parser)


def run(arguments: Namespace) -> None:
    n, params = whole_number(arguments.n, "-n", 1), sources.given_params(arguments)
    rng, states = as_generator(arguments.random_seed), flags.labels(arguments.states)
    model: Any
    if params is not None:
        model = chosen_model(arguments)
        states = model.at(params, states=states)._process().states if arguments.history else states
    else:
        source = sources.fitted(arguments)
        model, states = source.model, source._problem.states
        if isinstance(source, Fit):
            posterior = source._tree["posterior"].to_dataset()
            params = posterior.isel({dim: rng.integers(posterior.sizes[dim]) for dim in ("chain", "draw")})
        else:
            params = source.params
    history, covariates = sources.history_in(arguments, states), sources.future_in(arguments)
    series = model.simulate(n, params, rng, states=states, history=history, covariates=covariates)
    if arguments.json:
        print_json(series.tolist() if series.ndim == 1 else series.to_dict("records"))
    else:
        print_csv(series.to_frame() if series.ndim == 1 else series)
