"""``bayesmtd explore``."""

from argparse import ArgumentParser, Namespace

from bayesmtd.cli import flags
from bayesmtd.cli.output import as_text, in_flags, print_json, records
from bayesmtd.cli.workers import add_worker_flags, executor_of
from bayesmtd.errors import DataError, held_warnings, warn
from bayesmtd.exploration.kinds import KINDS
from bayesmtd.exploration.procedure import DEFAULT_ORDER, explore
from bayesmtd.exploration.result import SHOWN_COLUMNS
from bayesmtd.inference.settings import Settings

SUMMARY = "Find out whether a series has memory, which lags carry it, and which model predicts best."
_FORMATS = {"elpd_diff": ".1f", "dse": ".1f", "weight": ".2f"}


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data_flags(parser)
    add = parser.add_argument_group("exploring").add_argument
    add("--max-order", type=int, metavar="N", help=f"the largest lag to try (default: up to {DEFAULT_ORDER})")
    add("--kind", choices=KINDS, help="what the values are (default: they tell, but directions must be named)")
    add("--period", type=float, metavar="X", help="for directions, a whole turn (default: 360)")
    add("-o", "--output", "--report", metavar="PATH", help="write the report to this HTML file")
    add("--save", metavar="PATH", help="write the best fit to a netCDF file")
    flags.add_json_flag(parser)
    flags.add_sampling_flags(parser)
    add_worker_flags(parser)


def run(arguments: Namespace) -> None:
    options = flags.sampling_options(arguments)
    for name in ("condition_on", "target_accept", "sampler"):
        if options.pop(name) != getattr(Settings, name, None):
            raise DataError(f"explore chooses its own --{name.replace('_', '-')}. Leave it out, or use fit.")
    for name in ("output", "save"):
        if getattr(arguments, name) is not None:
            flags.check_output(arguments, name)
    data = flags.read_data(arguments)
    with executor_of(arguments) as executor, held_warnings() as raised:
        found = explore(
            data, arguments.max_order, kind=arguments.kind, period=arguments.period, executor=executor, **options
        )
    for message, category in raised:
        if message not in found.doubts:
            warn(message, category)
    if arguments.json:
        head = {"kind": found.kind, "memory": found.memory, "lags": found.lags, "best": found.best.model.label}
        print_json(head | {"findings": found.findings, "doubts": found.doubts, "table": records(found.table, "model")})
    else:
        print(f"{in_flags(repr(found))}\n\n{as_text(found.table[SHOWN_COLUMNS], _FORMATS)}")
    if arguments.save is not None:
        found.best.save(arguments.save)
    if arguments.output is not None:
        path = found.report(arguments.output)
        print(f"\nWrote {path}\n" * (not arguments.json), end="")
