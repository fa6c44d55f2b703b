"""``bayesmtd forecast``."""

from argparse import ArgumentParser, Namespace

from bayesmtd.cli import flags, sources
from bayesmtd.cli.model_flags import chosen_model
from bayesmtd.cli.output import as_text, print_csv, print_json
from bayesmtd.errors import whole_number
from bayesmtd.inference.settings import SEARCH_SEED
from bayesmtd.results.implied import Implied

SUMMARY = "Print the probability of each state, or the distribution of the number, at each of the next steps."


def add_arguments(parser: ArgumentParser) -> None:
    sources.add_source_flags(parser)
    parser.add_argument("--steps", type=int, default=10, metavar="N", help="how far ahead (default: 10)")
    parser.add_argument(
        "--ci-prob", type=float, default=0.95, metavar="P", help="the intervals' probability (default: 0.95)"
    )
    parser.add_argument("--quantiles", nargs="+", metavar="P", help="for numbers, further quantiles, such as 0.05,0.5")
    parser.add_argument("--paths", type=int, metavar="N", help="print N possible futures instead, as CSV")
    flags.add_json_flag(parser)


def run(arguments: Namespace) -> None:
    steps, params = whole_number(arguments.steps, "--steps", 1), sources.given_params(arguments)
    source: Implied
    if params is None:
        source = sources.fitted(arguments)
    else:
        source = chosen_model(arguments).at(params, states=flags.labels(arguments.states))
    states = source._process().states
    history, covariates = sources.history_in(arguments, states), sources.future_in(arguments)
    if arguments.paths is None:
        options = {"ci_prob": arguments.ci_prob, "quantiles": flags.labels(arguments.quantiles) or ()}
        table = source.forecast(
            steps, history, covariates=covariates, **options, random_seed=arguments.random_seed or SEARCH_SEED
        ).reset_index()
    else:
        paths = source.forecast_paths(
            steps, history, covariates=covariates, n_paths=arguments.paths, random_seed=arguments.random_seed
        )
        table = paths.to_series().rename("value" if states is None else "state").reset_index()
    if arguments.json:
        print_json(table.to_dict("records"))
    elif arguments.paths is not None:
        print_csv(table)
    else:
        labels = [name for name in ("sequence", "step", "series", "state") if name in table]
        print(as_text(table.astype(dict.fromkeys(labels, str)).set_index(labels[0]), in_units=states is None))
