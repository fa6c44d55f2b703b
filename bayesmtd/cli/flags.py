"""The flags for reading data and for sampling, which several commands share."""

import csv
import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesmtd.base_model import sources_of
from bayesmtd.cli.output import flag_of
from bayesmtd.data.container import Data
from bayesmtd.data.formats.fasta import is_fasta
from bayesmtd.data.formats.files import File, settled
from bayesmtd.data.formats.tables import Dialect
from bayesmtd.data.layouts.count_matrix import count_data
from bayesmtd.data.number_formats import DECIMAL_MARKS, parse_number
from bayesmtd.data.reading import read, responses_in
from bayesmtd.data.timeline import STEPS
from bayesmtd.errors import DataError
from bayesmtd.inference.settings import SAMPLERS, Settings
from bayesmtd.model import Model
from bayesmtd.results.estimate import METHOD_NAMES, Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.paths import checked_target

_FILE_HELP = "delimited text, a workbook, Parquet, Arrow, Stata, SPSS, R or FASTA; - is standard input"
_ROLE_FLAGS = ("id", "time", "count", "weight")
_LAYOUT_FLAGS = ("wide", "sep", "spells", "every", "calm", "bins", "from_counts")
_FILE_FLAGS = ("na_values", "recode", "date_format", "decimal", "encoding", "header", "sheet")


def items(words: Sequence[str] | None) -> list[str] | None:
    """A list typed as separate words, or as one word with commas. CSV quotes protect a comma."""
    if words is None or len(words) > 1:
        return None if words is None else list(words)
    return [item.strip() for item in next(csv.reader(words), [])] or [""]


def labels(words: Sequence[str] | None) -> list[Any] | None:
    """As `items`; numbers if all of them are. A code with a leading zero, such as ``01``, stays text."""
    texts = items(words)
    numbers = [None if re.match(r"0\d", text) else parse_number(text) for text in texts or ()]
    return texts if texts is None or None in numbers else numbers


def add_data_flags(
    parser: ArgumentParser, file_help: str = _FILE_HELP, required: bool = True, is_fitted: bool = True
) -> None:
    parser.add_argument("file", nargs=None if required else "?", help=file_help)
    add = parser.add_argument_group("data").add_argument
    add("--column", action="append", metavar="NAME", help="the column of observations; or several, as a,b")
    add("--id", metavar="NAME", help="the column that tells sequences apart; or several, as a,b")
    add("--time", metavar="NAME", help="the column that orders the rows; or several, as year,month,day")
    add("--count", metavar="NAME", help="the column with the frequency of each sequence or pattern")
    add("--weight", metavar="NAME", help="the column of survey weights")
    add("--states", nargs="+", metavar="LABEL", help="every possible state, in the order to report them")
    add("--wide", action=BooleanOptionalAction, help="each row is a whole sequence")
    add("--wide-from", nargs="+", metavar="NAME", help="and these are its first and last columns, as t1,t12")
    add("--sep", metavar="TEXT", help="each cell is a whole sequence, with this between its states; '' for nothing")
    add("--spells", nargs="+", metavar="NAME", help="each row is a spell; the columns of its ends, as begin,end")
    add("--every", metavar="STEP", help="take the state in force at each step of this length, such as 1D or 0.5")
    add("--from-counts", action="store_true", default=None, help="the file is a matrix of transition counts")
    add("--bins", nargs="+", metavar="X", help="cut measurements into classes: how many, their edges, or compass8")
    add("--calm", nargs="+", metavar="VALUE", help="with a compass, the values that mean no wind")
    if is_fitted:
        text = "the first K values only serve as history (default: largest lag)"
        add("--condition-on", type=int, metavar="K", help=text)
    add_file_flags(parser)


def add_file_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("how the file was written").add_argument
    add("--step", choices=STEPS, default="auto", help="'rows' takes no skipped time as a gap (default: auto)")
    add("--na-values", nargs="+", metavar="TEXT", help="the values that mean 'missing', besides empty cells")
    add("--recode", nargs="+", metavar="OLD=NEW", help="new values for some of the observed ones, such as T=0")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, where the dates cannot tell")
    add("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="a point or a comma, where the numbers cannot tell")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the object in an R file")


def file_options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("step", *_FILE_FLAGS)} | {
        "na_values": items(arguments.na_values),
        "recode": _recoding(arguments.recode),
    }


def _recoding(words: Sequence[str] | None) -> dict[str, Any] | None:
    """Nothing after the sign makes a value missing."""
    if words is None:
        return None
    if not all("=" in word for word in words):
        raise DataError("--recode takes pairs such as T=0.")
    # One word may list several pairs, or be one pair whose label has a comma.
    listed = items(words) or []
    pairs = (word.rpartition("=") for word in (listed if all("=" in word for word in listed) else words))
    return {old: (labels([new, new]) or [new])[0] if new else None for old, _, new in pairs}


def given_data_flags(arguments: Namespace) -> list[str]:
    names = ("column", *_ROLE_FLAGS, "states", *_LAYOUT_FLAGS, "wide_from", "condition_on", *_FILE_FLAGS)
    given = [flag_of(name) for name in names if getattr(arguments, name, None) is not None]
    return given if arguments.step == "auto" else [*given, "--step"]


def given_sampling_flags(arguments: Namespace) -> list[str]:
    names = ("draws", "tune", "chains", "target_accept", "sampler")
    return [flag_of(name) for name in names if getattr(arguments, name) != getattr(Settings, name)]


def read_data(arguments: Namespace, model: Model | None = None) -> Data | File:
    """A FASTA file stays unread, so that a long one can be counted a block at a time."""
    file, columns = settled(arguments.file), items(arguments.column)
    if is_fasta(file) and set(given_data_flags(arguments)) <= {"--condition-on"}:
        return file
    dialect = Dialect(arguments.encoding, arguments.decimal, arguments.header, arguments.sheet)
    if arguments.from_counts:
        allowed = {"--from-counts", "--states", "--condition-on", "--encoding", "--decimal", "--header", "--sheet"}
        if unused := [flag for flag in given_data_flags(arguments) if flag not in allowed]:
            raise DataError(f"{unused[0]} does not apply to a matrix of counts. Leave it out.")
        return count_data(file, labels(arguments.states), dialect)
    if arguments.wide is False and arguments.wide_from:
        raise DataError("Give either --no-wide or --wide-from.")
    roles, spells = {name: getattr(arguments, name) for name in _ROLE_FLAGS}, items(arguments.spells)
    wide = items(arguments.wide_from) or arguments.wide
    if columns is None and model is not None and not wide and arguments.sep is None:
        named = [*filter(None, roles.values()), *(spells or ())]
        columns = responses_in(file, sources_of(model).other_columns, sources_of(model).takes_several, named, dialect)
    bins = labels(arguments.bins)
    return read(
        file,
        columns,
        states=labels(arguments.states),
        bins=bins[0] if bins and len(bins) == 1 else bins,
        wide=wide,
        sep=arguments.sep,
        spells=spells,
        every=arguments.every,
        calm=items(arguments.calm),
        **roles,
        **file_options(arguments),
    )


def add_seed_flag(parser: Any, default: int | None = None) -> None:
    text = "the same seed gives the same draws"
    parser.add_argument("--random-seed", "--seed", type=int, default=default, metavar="N", help=text)


def add_sampling_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("sampling")
    for name, text in (("draws", "draws kept of each chain"), ("tune", "warm-up steps"), ("chains", "chains")):
        default = getattr(Settings, name)
        group.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"{text} (default: {default})")
    group.add_argument("--cores", type=int, metavar="N", help="chains run at once (default: all cores)")
    text = "raise it towards 1 if there are divergences (default: %(default)s)"
    group.add_argument("--target-accept", type=float, default=Settings.target_accept, metavar="P", help=text)
    text = "auto takes exact draws or Gibbs sampling where they pay, and else NUTS (default: %(default)s)"
    group.add_argument("--sampler", choices=SAMPLERS, default=Settings.sampler, help=text)
    add_seed_flag(group)
    group.add_argument("--progressbar", action=BooleanOptionalAction, default=True, help="show progress on long work")


def sampling_options(arguments: Namespace) -> dict[str, Any]:
    names = ("condition_on", "draws", "tune", "chains", "cores", "target_accept", "sampler")
    return {name: getattr(arguments, name) for name in (*names, "random_seed", "progressbar")}


def add_method_flag(parser: ArgumentParser) -> None:
    text = "nuts: the posterior, by any --sampler (default); or its mode, the maximum likelihood, or another estimate"
    parser.add_argument("--method", choices=("nuts", *METHOD_NAMES), default="nuts", help=text)


def fit_by_method(model: Model, data: Data | File, arguments: Namespace) -> Fit | Estimate:
    if arguments.method == "nuts":
        return model.fit(data, **sampling_options(arguments))
    options = {"condition_on": arguments.condition_on, "progressbar": arguments.progressbar}
    options |= {} if arguments.random_seed is None else {"random_seed": arguments.random_seed}
    if arguments.method == "map":
        return model.map(data, **options)
    return model.mle(data, method="likelihood" if arguments.method == "mle" else arguments.method, **options)


def check_output(arguments: Namespace, name: str) -> None:
    """Refuse a file that cannot be written, or that is the input."""
    path = getattr(arguments, name)
    target, source = checked_target(path), Path(arguments.file).expanduser()
    if target.exists() and source.exists() and target.samefile(source):
        raise DataError(f"{flag_of(name)} {path} would overwrite the data. Name another file.")


def add_json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, with unrounded numbers")
