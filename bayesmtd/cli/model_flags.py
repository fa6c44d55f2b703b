"""A model from its flags: ``--model`` is the class in lower case, and each argument is a flag."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import bayesmtd
from bayesmtd.cli.flags import labels
from bayesmtd.errors import DataError
from bayesmtd.model import Model
from bayesmtd.weights.names import SHORT_NAMES


def _one_or_list(words: list[str]) -> Any:
    values = labels(words) or []
    return values[0] if len(values) == 1 else values


# For each argument of a model: how its words become a value, and how argparse takes them.
_FLAGS: dict[str, tuple[Callable[[Any], Any], dict[str, Any]]] = {
    "order": (int, {"type": int, "metavar": "N", "help": "use the lags from 1 to N"}),
    "lags": (labels, {"nargs": "+", "metavar": "LAG", "help": "or just these lags, such as 1,2,24"}),
    "weights": (str, {"choices": list(SHORT_NAMES), "help": "the prior on the lag weights (default: dirichlet)"}),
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
    return family(**{key: _FLAGS[key][0](value) for key, value in words.items()})


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
