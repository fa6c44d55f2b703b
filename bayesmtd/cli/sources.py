"""What ``forecast`` and ``simulate`` start from: a saved fit, or a model with data or given parameters."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayesmtd.cli import flags
from bayesmtd.cli.model_flags import add_model_flags, chosen_model, given_model_flags
from bayesmtd.data.cells import is_missing_mark
from bayesmtd.data.container import Data
from bayesmtd.data.formats.files import STANDARD_INPUT
from bayesmtd.data.number_formats import parse_number
from bayesmtd.errors import DataError
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit, load

_NETCDF_MARK = b"\x89HDF"


def add_source_flags(parser: ArgumentParser) -> None:
    flags.add_data_flags(
        parser, "a fit that --save wrote, or data to fit the model to; or use --params", required=False
    )
    add_model_flags(parser)
    flags.add_method_flag(parser)
    text = 'given parameters, as JSON or a JSON file: {"weights": [0.7, 0.3], "transition": [[0.9, 0.1], [0.2, 0.8]]}'
    parser.add_argument("--params", metavar="JSON", help=text)
    parser.add_argument("--history", nargs="+", metavar="VALUE", help="the values so far, oldest first; NA for a gap")
    parser.add_argument("--history-file", metavar="PATH", help="or a table of them, for several series or covariates")
    text = "the covariates of the steps to come: a CSV file, or values to hold, such as spread=1.5 gender=2"
    parser.add_argument("--future", nargs="+", metavar="VALUES", help=text)
    flags.add_sampling_flags(parser)


def given_params(arguments: Namespace) -> Any:
    """The value of ``--params``, or None if there is a file instead."""
    if (arguments.file is None) == (arguments.params is None):
        raise DataError("Give either a file, which holds data or a saved fit, or --params.")
    if arguments.params is None:
        return None
    if unused := [flag for flag in flags.given_data_flags(arguments) if flag != "--states"]:
        raise DataError(f"{unused[0]} is about a data file, and --params takes its place. Leave one of them out.")
    if arguments.method != "nuts":
        raise DataError("With --params nothing is estimated. Leave out --method.")
    try:
        inline = arguments.params.lstrip().startswith("{")
        params = json.loads(arguments.params if inline else Path(arguments.params).expanduser().read_bytes())
    except ValueError as error:
        raise DataError(f"--params is not valid JSON: {error}.") from None
    if not isinstance(params, dict):
        raise DataError("--params must be a JSON object that maps the model's variables to their values.")
    return params


def fitted(arguments: Namespace) -> Fit | Estimate:
    path = Path(arguments.file).expanduser()
    if arguments.file != STANDARD_INPUT and not path.exists():
        raise DataError(f"There is no file {arguments.file[:200]!r}.")
    if not _is_saved_fit(path):
        model = chosen_model(arguments)
        return flags.fit_by_method(model, flags.read_data(arguments, model), arguments)
    if unused := [
        *given_model_flags(arguments),
        *flags.given_data_flags(arguments),
        *flags.given_sampling_flags(arguments),
    ]:
        raise DataError(f"{arguments.file} is a saved fit, which has its model and data. Leave out {unused[0]}.")
    if arguments.method not in ("nuts", "map", "mle"):
        raise DataError(f"--method {arguments.method} needs the data file, not a saved fit.")
    fit = load(arguments.file)
    return fit if arguments.method == "nuts" else getattr(fit, arguments.method)


def saved_data(arguments: Namespace) -> Data | None:
    """The data of a saved fit, if the file is one."""
    if not _is_saved_fit(Path(arguments.file).expanduser()):
        return None
    if unused := flags.given_data_flags(arguments):
        raise DataError(f"{arguments.file} is a saved fit, whose data have been read. Leave out {unused[0]}.")
    return load(arguments.file).data


def history_in(arguments: Namespace, states: Any) -> Any:
    """``--history`` as labels of the given states, or else as numbers. An empty item, or ``NA``, is a missing value."""
    texts = flags.items(arguments.history)
    if arguments.history_file is not None and texts is not None:
        raise DataError("Give either --history or --history-file.")
    if texts is None:
        return arguments.history_file and Path(arguments.history_file)
    if not any(texts):
        raise DataError("--history is empty. List the values so far, oldest first.")
    by_text = (
        {text: number for text in texts if (number := parse_number(text)) is not None}
        if states is None
        else {str(state): state for state in states}
    )
    return [by_text.get(text, None if is_missing_mark(text) else text) for text in texts]


def future_in(arguments: Namespace) -> Any:
    """``--future`` as a path, or as a dict. Several values of one covariate are separated by commas."""
    words = arguments.future
    if words is None or (len(words) == 1 and "=" not in words[0]):
        return words and Path(words[0])
    if not all("=" in word for word in words):
        raise DataError("--future takes one file, or pairs such as spread=1.5.")
    pairs = {name: flags.labels([text]) or [] for name, _, text in (word.partition("=") for word in words)}
    return {name: values[0] if len(values) == 1 else values for name, values in pairs.items()}


def _is_saved_fit(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_NETCDF_MARK)) == _NETCDF_MARK
