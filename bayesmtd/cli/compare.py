"""``bayesmtd compare``."""

from argparse import ArgumentParser, Namespace

from bayesmtd.cli import flags
from bayesmtd.cli.model_flags import model_classes
from bayesmtd.cli.output import comparison_text, print_json, records
from bayesmtd.errors import DataError, counted, listing, whole_number
from bayesmtd.model import Model
from bayesmtd.results.comparison import CRITERIA, compare

SUMMARY = "Rank independence, Markov chains and MTD models of each order, on the same time points."
# Each family's lowest order. At order 1 a mixture is the Markov chain.
_FIRST_ORDER = {"independence": 0, "markovchain": 1, "mtd": 2, "mtdg": 2}
_DEFAULT_FAMILIES = ("independence", "markovchain", "mtd", "mtdg")


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data_flags(parser)
    add = parser.add_argument_group("models").add_argument
    add("--max-order", type=int, default=3, metavar="N", help="the highest order to try (default: 3)")
    text = f"the families to try, among {', '.join(_FIRST_ORDER)} (default: {','.join(_DEFAULT_FAMILIES)})"
    add("--models", nargs="+", metavar="NAME", help=text)
    add("--criterion", choices=CRITERIA, default="loo", help="bic and aic need no sampling (default: loo)")
    flags.add_json_flag(parser)
    flags.add_sampling_flags(parser)


def run(arguments: Namespace) -> None:
    models = _candidates(flags.items(arguments.models) or list(_DEFAULT_FAMILIES), arguments.max_order)
    table = compare(models, flags.read_data(arguments), arguments.criterion, **flags.sampling_options(arguments))
    if arguments.json:
        print_json(records(table, "model"))
    else:
        observations = counted(int(table["n_obs"].iloc[0]), "observation")
        print(f"{counted(len(table), 'model')} on the same {observations}, best first\n")
        print(comparison_text(table, arguments.criterion))


def _candidates(names: list[str], max_order: int) -> list[Model]:
    whole_number(max_order, "--max-order", 1)
    models = []
    for name in dict.fromkeys(name.lower() for name in names):
        if name not in _FIRST_ORDER:
            raise DataError(f"--models takes {listing(_FIRST_ORDER)}; got {name!r}.")
        family, first = model_classes()[name], _FIRST_ORDER[name]
        orders = [{"order": order} for order in range(first, max_order + 1)] if first else [{}]
        models += [family(**order) for order in orders]
    return models
