"""``bayesmtd inspect``."""

import io
from argparse import ArgumentParser, Namespace
from typing import Any

from bayesmtd import plots
from bayesmtd.cli import flags, sources
from bayesmtd.cli.output import print_json
from bayesmtd.data.account import account, state_counts
from bayesmtd.data.container import Data
from bayesmtd.data.reading import as_data
from bayesmtd.data.states import own_states
from bayesmtd.errors import DataError, warn
from bayesmtd.results.paths import write_file

SUMMARY = "Say how a file is read: its layout, sequences, states, times, missing values and other columns."


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data_flags(parser, "a data file, or a fit that --save wrote; - is standard input", is_fitted=False)
    parser.add_argument("--plot", metavar="PATH", help="also draw the sequences, in a PNG, PDF or SVG file")
    flags.add_json_flag(parser)


def run(arguments: Namespace) -> None:
    if arguments.plot is not None:
        flags.check_output(arguments, "plot")
        if not arguments.plot.lower().endswith((".png", ".pdf", ".svg")):
            raise DataError(f"--plot {arguments.plot} must end in .png, .pdf or .svg, which tells the format.")
    data = sources.saved_data(arguments)
    if data is None:
        found = flags.read_data(arguments)
        data = found if isinstance(found, Data) else as_data(found)
    counts = {name: state_counts(data, name) for name in data.columns}
    for name in (name for name, own in counts.items() if own is not None):
        _check_states(data.only(name))
    if arguments.json:
        print_json(_facts(data, counts))
    else:
        print(data)
    if arguments.plot is not None:
        _draw(data, arguments.plot)


def _check_states(data: Data) -> None:
    """What a model of states would say of the labels."""
    try:
        own_states(data)
    except DataError as error:
        warn(f"A model of states would refuse these data. {error}")


def _facts(data: Data, counts: dict[str, Any]) -> dict[str, Any]:
    states = {
        name: None if own is None else [{"state": state, "count": n} for state, n in own.items()]
        for name, own in counts.items()
    }
    return {
        "layout": data.layout,
        "n_sequences": len(data.ids),
        "n_steps": len(data),
        "n_missing": int(data.frame[list(data.columns)].isna().to_numpy().sum()),
        "states": states,
        "other_columns": [name for name in data.frame.columns if name not in data.columns],
        "account": [f"{topic}: {words}" for topic, words in account(data)],
    }


def _draw(data: Data, path: str) -> None:
    import matplotlib.pyplot as plt

    figure, image = plots.sequences(data), io.BytesIO()
    figure.savefig(image, format=path[-3:].lower(), dpi=150)
    plt.close(figure)
    write_file(path, image.getvalue())
