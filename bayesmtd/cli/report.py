"""``bayesmtd report``."""

from argparse import ArgumentParser, Namespace

from bayesmtd.cli import flags, sources
from bayesmtd.cli.model_flags import add_model_flags
from bayesmtd.results.fit import Fit

SUMMARY = "Write one HTML page with the data, the model, its checks, estimates and pictures."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help="the HTML file to write")
    flags.add_data_flags(parser, "a fit that --save wrote, or a data file to fit the model to")
    add_model_flags(parser)
    flags.add_sampling_flags(parser)
    parser.set_defaults(method="nuts")


def run(arguments: Namespace) -> None:
    flags.check_output(arguments, "output")
    fit = sources.fitted(arguments)
    assert isinstance(fit, Fit)
    print(f"Wrote {fit.report(arguments.output)}")
