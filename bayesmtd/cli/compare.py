"""``bayesmtd compare``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from bayesmtd.cli import flags
from bayesmtd.cli.model_flags import model_classes
from bayesmtd.cli.output import comparison_text, print_json, records
from bayesmtd.cli.workers import add_worker_flags, executor_of
from bayesmtd.errors import DataError, counted, listing, whole_number
from bayesmtd.model import Model
from bayesmtd.results.comparison import CRITERIA, compare

SUMMARY = "Rank models of each order on the same time points: by default Markov chains and MTDs."
# Each family's lowest order. At order 1 a mixture is the Markov chain.
_FIRST_ORDER = {"markovchain": 1, "mtd": 2, "mtdg": 2, "pegram": 1, "loglinearmtd": 2, "mtdvlmc": 2}
_FIRST_ORDER |= {"gmtd": 1, "stationarygaussianmtd": 1, "poissonmtd": 1, "negativebinomialmtd": 1}
_FIRST_ORDER |= {"countmtd": 0, "copulamtd": 0, "circularmtd": 0}
_FIRST_ORDER |= {"multivariatemtd": 1, "mtdprobit": 1, "dcmm": 1, "movingaveragemtd": 1}
# The arguments besides the order, for a family that needs some.
_FURTHER = {"dcmm": {"n_hidden": 2}, "movingaveragemtd": {"ma": 1}, "hmm": {"n_hidden": 2}}
# Families that take an order for each component, and how many components they get here.
_COMPONENTS = {"ar": 1, "mar": 2, "hmtd": 2}
_ONE_OF_ITS_KIND = ("independence", "vlmc", "hmm")
_NAMES = (*_ONE_OF_ITS_KIND, *_FIRST_ORDER, *_COMPONENTS)
_DEFAULT_FAMILIES = ("independence", "markovchain", "mtd", "mtdg")


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data_flags(parser)
    add = parser.add_argument_group("models").add_argument
    add("--max-order", type=int, default=3, metavar="N", help="the highest order to try (default: 3)")
    names = ", ".join(_NAMES)
    text = f"the families to try, among {names} (default: {','.join(_DEFAULT_FAMILIES)})"
    add("--models", nargs="+", metavar="NAME", help=text)
    add("--resolution", type=float, metavar="X", help="for the Gaussian families, the step that values were rounded to")
    add("--criterion", choices=CRITERIA, default="loo", help="bic and aic need no sampling (default: loo)")
    add("--by", choices=("term", "sequence"), default="term", help="what loo leaves out (default: term)")
    flags.add_json_flag(parser)
    flags.add_sampling_flags(parser)
    add_worker_flags(parser)


def run(arguments: Namespace) -> None:
    models = _candidates(
        flags.items(arguments.models) or list(_DEFAULT_FAMILIES), arguments.max_order, arguments.resolution
    )
    data = flags.read_data(arguments)
    with executor_of(arguments) as executor:
        table = compare(
            models, data, arguments.criterion, by=arguments.by, executor=executor, **flags.sampling_options(arguments)
        )
    if arguments.json:
        print_json(records(table, "model"))
    else:
        observations = counted(int(table["n_obs"].iloc[0]), "observation")
        print(f"{counted(len(table), 'model')} on the same {observations}, best first\n")
        print(comparison_text(table, arguments.criterion))


def _candidates(names: list[str], max_order: int, resolution: float | None) -> list[Model]:
    whole_number(max_order, "--max-order", 1)
    models = []
    arguments: list[dict[str, Any]]
    for name in dict.fromkeys(name.lower() for name in names):
        if name in _FIRST_ORDER:
            arguments = [{"order": order} for order in range(_FIRST_ORDER[name], max_order + 1)]
        elif name in _COMPONENTS:
            keys = ("mean_orders", "variance_orders") if name == "hmtd" else ("orders",)
            arguments = [dict.fromkeys(keys, [order] * _COMPONENTS[name]) for order in range(1, max_order + 1)]
        elif name in _ONE_OF_ITS_KIND:
            arguments = [{"max_order": max_order} if name == "vlmc" else {}]
        else:
            raise DataError(f"--models takes {listing(_NAMES, len(_NAMES))}; got {name!r}.")
        family: Callable[..., Model] = model_classes()["mar" if name == "ar" else name]
        rounding = {"resolution": resolution} if hasattr(family, "resolution") else {}
        models += [family(**own, **rounding, **_FURTHER.get(name, {})) for own in arguments]
    if not models:
        raise DataError(
            "Those families start at order 2, since at order 1 they are the Markov chain. Raise --max-order."
        )
    return models
