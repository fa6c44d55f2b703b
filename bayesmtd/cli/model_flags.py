"""A model from its flags: ``--model`` is the class in lower case, and each argument is a flag."""

import dataclasses
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import bayesmtd
from bayesmtd.cli.flags import items, labels
from bayesmtd.data.cells import parse_number
from bayesmtd.errors import DataError
from bayesmtd.families.categorical.mixture.model import MISSING_RULES
from bayesmtd.model import Model
from bayesmtd.weights.names import SHORT_NAMES


def _one_or_list(words: list[str]) -> Any:
    values = labels(words) or []
    return values[0] if len(values) == 1 else values


def _subsets(words: list[str]) -> list[Any]:
    """Each word is one set. A single word may hold several, as in ``1+2,24``."""
    sets = (items(words) or []) if len(words) == 1 and "+" in words[0] else words
    return [[parse_number(part) or part for part in re.split("[+,]", word)] for word in sets]


# For each argument of a model: how its words become a value, and how argparse takes them.
_FLAGS: dict[str, tuple[Callable[[Any], Any], dict[str, Any]]] = {
    "order": (_one_or_list, {"nargs": 1, "metavar": "N", "help": "use the lags from 1 to N, which may be inf"}),
    "lags": (labels, {"nargs": "+", "metavar": "LAG", "help": "or just these lags, such as 1,2,24"}),
    "weights": (
        str,
        {"choices": list(SHORT_NAMES), "metavar": "PRIOR", "help": f"{', '.join(SHORT_NAMES)} (default: dirichlet)"},
    ),
    "missing": (str, {"choices": MISSING_RULES, "help": "what to do with a term whose lag is missing (default: drop)"}),
    "subsets": (_subsets, {"nargs": "+", "metavar": "LAGS", "help": "for subsetmtd, the sets of lags, such as 1+2 24"}),
    "contexts": (items, {"nargs": "+", "metavar": "TEXT", "help": "for vlmc and mtdvlmc, histories such as 'a>b' 'b'"}),
    "max_order": (int, {"type": int, "metavar": "N", "help": "for vlmc, find contexts of up to N states"}),
    "scale": (float, {"type": float, "metavar": "SD", "help": "for loglinearmtd, the prior's scale (default: 2)"}),
    "concentration": (
        _one_or_list,
        {"nargs": "+", "metavar": "A", "help": "the Dirichlet prior on each transition row (default: 1, flat)"},
    ),
}


def model_classes() -> dict[str, type[Model]]:
    public = (getattr(bayesmtd, name) for name in bayesmtd.__all__)
    families = [item for item in public if isinstance(item, type) and issubclass(item, Model) and item is not Model]
    return {family.__name__.lower(): family for family in families}


def add_model_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    names = sorted(model_classes())
    group.add_argument(
        "--model", type=str.lower, choices=names, metavar="NAME", help=f"{', '.join(names)} (default: mtd)"
    )
    for name, (_, options) in _FLAGS.items():
        group.add_argument(_flag(name), **options)


def given_model_flags(arguments: Namespace) -> list[str]:
    return [_flag(name) for name in ("model", *_FLAGS) if getattr(arguments, name) is not None]


def chosen_model(arguments: Namespace) -> Model:
    name = arguments.model or "mtd"
    family = model_classes()[name]
    fields = {field.name: field for field in dataclasses.fields(family)}
    words = {key: getattr(arguments, key) for key in _FLAGS if getattr(arguments, key) is not None}
    if foreign := [key for key in words if key not in fields]:
        raise DataError(f"--model {name} takes no {_flag(foreign[0])}. It takes {', '.join(map(_flag, fields))}.")
    if lacking := [key for key, field in fields.items() if field.default is dataclasses.MISSING and key not in words]:
        raise DataError(f"--model {name} needs {_flag(lacking[0])}.")
    if "lags" in fields and not {"order", "lags"} & set(words):
        raise DataError(f"--model {name} needs an order, such as --order 3, or a set of lags, such as --lags 1,2,24.")
    if "max_order" in fields and not {"max_order", "contexts"} & set(words):
        raise DataError(f"--model {name} needs a largest order, such as --max-order 5, or --contexts.")
    return family(**{key: _FLAGS[key][0](value) for key, value in words.items()})


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
