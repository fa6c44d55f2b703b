"""A model from its flags: ``--model`` is the class in lower case, and each argument is a flag."""

import dataclasses
import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable
from typing import Any

import bayesmtd
from bayesmtd.cli.flags import items, labels
from bayesmtd.cli.output import flag_of
from bayesmtd.components.circular import LAWS
from bayesmtd.components.margins import MARGINS
from bayesmtd.data.neighbours import NAMED_OFFSETS
from bayesmtd.data.number_formats import parse_number
from bayesmtd.errors import DataError
from bayesmtd.families.bases.tables import MISSING_RULES
from bayesmtd.families.hmtd import VARIANCE_FORMS
from bayesmtd.families.ldarma import RULES
from bayesmtd.model import Model
from bayesmtd.sources.moves import REPEATS
from bayesmtd.weights.names import SHORT_NAMES

# For an argument of a model: how its words become a value, and how argparse takes them.
type Flag = tuple[Callable[[Any], Any], dict[str, Any]]


def _one_or_list(words: list[str]) -> Any:
    values = labels(words) or []
    return values[0] if len(values) == 1 else values


def _subsets(words: list[str]) -> list[Any]:
    """Each word is one set. A single word may hold several, as in ``1+2,24``."""
    sets = (items(words) or []) if len(words) == 1 and "+" in words[0] else words
    return [[parse_number(part) or part for part in re.split("[+,]", word)] for word in sets]


def _covariates(words: list[str]) -> Any:
    """One word is a formula, unless it is a list of names with commas."""
    return words[0] if len(words) == 1 and not re.fullmatch(r"[^()]*,[^()]*", words[0]) else items(words)


def _neighbors(word: str) -> Any:
    if word in NAMED_OFFSETS:
        return word
    offsets = [[parse_number(step) for step in item.split(":")] for item in items([word]) or []]
    return [offset[0] if len(offset) == 1 else offset for offset in offsets]


def _moves(words: list[str]) -> Any:
    return REPEATS if words == [REPEATS] else [labels(move.split(">")) for move in items(words) or []]


def _switch(text: str) -> Flag:
    return bool, {"action": BooleanOptionalAction, "help": text}


def _number(text: str) -> Flag:
    return float, {"type": float, "metavar": "X", "help": text}


def _whole(text: str) -> Flag:
    return int, {"type": int, "metavar": "N", "help": text}


_FLAGS: dict[str, Flag] = {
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
    "scale": (float, {"type": float, "metavar": "SD", "help": "the prior deviation of effects on a logit or probit"}),
    "concentration": (
        _one_or_list,
        {
            "nargs": "+",
            "metavar": "A",
            "help": "the Dirichlet prior on each transition row (default: 1, flat), or learned",
        },
    ),
    "orders": (labels, {"nargs": "+", "metavar": "N", "help": "for mar, each component's order, such as 2,2,1"}),
    "mean_orders": (labels, {"nargs": "+", "metavar": "N", "help": "for hmtd, the order of each component's mean"}),
    "variance_orders": (labels, {"nargs": "+", "metavar": "N", "help": "and that of its variance"}),
    "variance": (str, {"choices": VARIANCE_FORMS, "help": "for hmtd, what the variance reads (default: squares)"}),
    "ar": _switch("for gmtd, a component that reads all lags (default: yes)"),
    "outlier": _switch("for gmtd, a wide component for outliers"),
    "random_walk": _switch("for gmtd, coefficients of 1"),
    "center": _number("for gmtd, the value to regress towards; for circularmtd, mu's prior (default: the mean)"),
    "intercept": _switch("for mar and ldarma, intercepts (default: yes)"),
    "unit_root": _switch("for mar, coefficients that sum to one"),
    "student_t": _switch("Student-t components in place of normal ones"),
    "resolution": _number("the step that measurements were rounded to, such as 0.1"),
    "sigma_floor": _number("the least scale of a component (default: from the data)"),
    "sigma_scale": _number("the prior median of that scale (default: from the data)"),
    "ar_scale": _number("the prior deviation of autoregressive coefficients (default: 1)"),
    "arch_scale": _number("for hmtd, the prior mean of a component's summed arch (default: from the data)"),
    "level": (labels, {"nargs": "+", "metavar": "X", "help": "the level's prior mean and deviation, such as 10,2"}),
    "mu_scale": _number("for counts, the prior median of their mean (default: from the data)"),
    "covariates": (_covariates, {"nargs": "+", "metavar": "X", "help": "columns, or a formula such as 'x + lag(z)'"}),
    "switching": (
        _covariates,
        {"nargs": "+", "metavar": "X", "help": "the same, for weights or a hidden chain's moves"},
    ),
    "coefficient_scale": _number("the prior deviation of their standardised effects in those models (default: 1)"),
    "zeros": _switch("for countmtd, extra zeros; for copulamtd, exact ones"),
    "margin": (str, {"choices": list(MARGINS), "help": "for copulamtd (default: gamma)"}),
    "margin_scales": (labels, {"nargs": "+", "metavar": "X", "help": "its two prior medians (default: from the data)"}),
    "law": (str, {"choices": list(LAWS), "help": "for circularmtd, that of a turn (default: wrapped-cauchy)"}),
    "period": _number("a whole turn (default: 360)"),
    "predictors": (_covariates, {"nargs": "+", "metavar": "X", "help": "for mtdregression, the same"}),
    "intercept_scale": _number("for gmmc and chains with covariates, the prior deviation of a log odds (default: 2)"),
    "groups": (
        str,
        {
            "metavar": "NAME",
            "help": "the column whose groups are partly pooled",
        },
    ),
    "group_scale": _number("the prior median of the deviation between groups (default: 0.5)"),
    "neighbors": (_neighbors, {"metavar": "OFFSETS", "help": "rook, queen, or a list: --neighbors=-1,1 or =0:-1,0:1"}),
    "coords": (items, {"nargs": "+", "metavar": "NAME", "help": "the columns of a lattice (default: row,col)"}),
    "shared": (
        lambda words: words and items(words),
        {"nargs": "+", "metavar": "NAME", "help": "for mar and hmtd, what the components share, such as sigma"},
    ),
    "field": _switch("for potts, an intercept for each state"),
    "power": _number("the exponent of a pseudo-likelihood (default: from the sandwich matrix)"),
    "n_hidden": _whole("for hmm and dcmm, the number of hidden states"),
    "hidden_order": _whole("the order of the hidden chain (default: 1; for models of numbers 0, which is none)"),
    "stickiness": _number("added to its prior for staying (default: 0)"),
    "mtd": _switch("for dcmm, visible chains that are MTDs"),
    "ma": _whole("for movingaveragemtd, the number of earlier innovations"),
    "p": _whole("for ldarma, the order of the AR part"),
    "q": _whole("and that of the MA part"),
    "rule": (str, {"choices": RULES, "help": "for ldarma, how the latent process is seen (default: probit)"}),
    "dynamic_covariates": (_covariates, {"nargs": "+", "metavar": "X", "help": "regressors that enter its recursion"}),
    "absorbing": (labels, {"nargs": "+", "metavar": "STATE", "help": "the states that are never left, such as dead"}),
    "forbidden": (
        _moves,
        {"nargs": "+", "metavar": "MOVE", "help": "moves that never happen, such as 'ill>well', or repeats"},
    ),
    "limit": _number("where a tobit series is censored (default: 0)"),
}


# A component is code, and its built-in mixtures have names of their own. Clusters are a flag beside the model.
_PYTHON_ONLY = (Model, bayesmtd.Mixture, bayesmtd.Clusters)


def model_classes() -> dict[str, type[Model]]:
    public = (getattr(bayesmtd, name) for name in bayesmtd.__all__)
    families = [
        item for item in public if isinstance(item, type) and issubclass(item, Model) and item not in _PYTHON_ONLY
    ]
    return {family.__name__.lower(): family for family in families}


def add_model_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    names = sorted(model_classes())
    group.add_argument(
        "--model", type=str.lower, choices=names, metavar="NAME", help=f"{', '.join(names)} (default: mtd)"
    )
    for name, (_, options) in _FLAGS.items():
        group.add_argument(flag_of(name), **options)
    text = "for spatialmtd, a matrix for each neighbour"
    group.add_argument("--no-shared", dest="shared", action="store_false", default=None, help=text)
    group.add_argument("--clusters", type=int, metavar="N", help="each sequence follows one of N copies of the model")
    group.add_argument("--membership", nargs="+", metavar="X", help="the covariates that its cluster depends on")


def given_model_flags(arguments: Namespace) -> list[str]:
    return [
        flag_of(name) for name in ("model", *_FLAGS, "clusters", "membership") if getattr(arguments, name) is not None
    ]


def chosen_model(arguments: Namespace) -> Model:
    name = arguments.model or "mtd"
    family = model_classes()[name]
    fields = {field.name: field for field in dataclasses.fields(family)}
    words = {key: getattr(arguments, key) for key in _FLAGS if getattr(arguments, key) is not None}
    if foreign := [key for key in words if key not in fields]:
        raise DataError(f"--model {name} takes no {flag_of(foreign[0])}. It takes {', '.join(map(flag_of, fields))}.")
    if lacking := [key for key, field in fields.items() if field.default is dataclasses.MISSING and key not in words]:
        raise DataError(f"--model {name} needs {flag_of(lacking[0])}.")
    if "lags" in fields and fields["order"].default is None and not {"order", "lags"} & set(words):
        raise DataError(f"--model {name} needs an order, such as --order 3, or a set of lags, such as --lags 1,2,24.")
    if "max_order" in fields and not {"max_order", "contexts"} & set(words):
        raise DataError(f"--model {name} needs a largest order, such as --max-order 5, or --contexts.")
    model = family(**{key: _FLAGS[key][0](value) for key, value in words.items()})
    if arguments.clusters is not None:
        return bayesmtd.Clusters(
            model, arguments.clusters, covariates=arguments.membership and _covariates(arguments.membership)
        )
    if arguments.membership:
        raise DataError("--membership names what a sequence's cluster depends on. Give their number with --clusters.")
    return model
