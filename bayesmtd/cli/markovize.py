"""``bayesmtd markovize``."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from bayesmtd.cli import flags
from bayesmtd.cli.output import as_text, print_csv, print_json
from bayesmtd.markovization.choices import ORDER_RULES
from bayesmtd.markovization.procedure import DEFAULT_STATES, REGRESSIONS, markovize

SUMMARY = "Turn a panel with covariates into a Markov chain of what they leave unexplained."


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="a long panel")
    add("formula", help="the regression at each time, such as 'y ~ x + z'")
    add("--id", required=True, metavar="NAME", help="the column of subjects")
    add("--time", required=True, metavar="NAME", help="the column of times")
    add("--n-states", type=int, default=DEFAULT_STATES, metavar="N", help="how many classes (default: %(default)s)")
    add("--tolerance", type=float, metavar="X", help="or how closely they must follow the residuals' density")
    add("--leverage", action=BooleanOptionalAction, default=True, help="correct the residuals for leverage")
    add("--rescale", action="store_true", help="model their variance too")
    add("--order-rule", choices=ORDER_RULES, default="run", help="which significant lag is a subject's order")
    add("--max-lag", type=int, metavar="N", help="the largest lag tried")
    add("--regression", choices=REGRESSIONS, default="auto", help="probit is for ordered states (default: auto)")
    add("--states", nargs="+", metavar="LABEL", help="those states, from the lowest to the highest")
    add("--classes", action="store_true", help="print the panel of states as CSV instead, for fit and compare")
    flags.add_json_flag(parser)
    flags.add_file_flags(parser)


def run(arguments: Namespace) -> None:
    names = ("id", "time", "n_states", "tolerance", "leverage", "rescale", "order_rule", "max_lag", "regression")
    options = {name: getattr(arguments, name) for name in names}
    options |= {"states": flags.labels(arguments.states), **flags.file_options(arguments)}
    found = markovize(arguments.file, arguments.formula, **options)
    if arguments.classes:
        panel = found.data.response.set_axis(found.residuals.index).rename_axis([arguments.id, arguments.time])
        print_csv(panel.reset_index())
    elif arguments.json:
        tables = {name: getattr(found, name).to_numpy() for name in ("transition", "counts", "order_table")}
        head = {name: getattr(found, name) for name in ("order", "pooled_order", "cuts", "correlation")}
        print_json(head | {"states": found.transition.index.tolist()} | tables)
    else:
        print(*repr(found).splitlines()[:2], "", as_text(found.transition), sep="\n")
