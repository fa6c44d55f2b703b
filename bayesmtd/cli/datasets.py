"""``bayesmtd datasets``."""

import sys
from argparse import ArgumentParser, Namespace

from bayesmtd.cli.flags import add_json_flag
from bayesmtd.cli.output import print_csv, print_json, records
from bayesmtd.datasets import catalog, load

SUMMARY = "List the example data sets, or print one as CSV."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the data set to print, as in: bayesmtd datasets wind > wind.csv")
    add_json_flag(parser)


def run(arguments: Namespace) -> None:
    if arguments.name is not None:
        frame = load(arguments.name)
        print("{description}\nCredit: {credit}\nLicence: {licence}".format_map(frame.attrs), file=sys.stderr)
        if arguments.json:
            print_json(frame.to_dict("records"))
        else:
            print_csv(frame)
    elif arguments.json:
        print_json(records(catalog(), "name"))
    else:
        for name, notes in catalog().iterrows():
            print(f"{name}\n    {notes['description']}\n    {notes['credit']}")
