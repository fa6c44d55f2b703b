"""The right-hand side of a formula, or a list of columns, as terms.

A saved fit holds its formula, and a data file names its columns, so neither is ever run as code. `formula_terms` and
`formula_expressions` read the text into trees, and `formula_columns` computes those with `formula_functions`.
"""

import contextlib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from bayesmtd import limits
from bayesmtd.data.covariates import FOR_NUMBERS, Covariate
from bayesmtd.data.derived import Clock, Duration
from bayesmtd.data.formula_functions import checked_longest, function_named
from bayesmtd.data.formula_scanner import excerpt
from bayesmtd.data.formula_terms import Term, terms_of
from bayesmtd.data.formula_tree import Call, Column, Constant, Node, lone_column, nodes_in
from bayesmtd.errors import DataError, listing, show


@dataclass(frozen=True, eq=False)
class Formula:
    """``terms`` are those besides the intercept, each a product of factors, with single factors first."""

    terms: tuple[Term, ...]

    @cached_property
    def factors(self) -> tuple[Node, ...]:
        """Each once, without the numbers that only scale a term."""
        return tuple(dict.fromkeys(factor for term in self.terms for factor in varying(term)))

    @cached_property
    def covariates(self) -> tuple[Covariate, ...]:
        columns = [column.covariate for factor in self.factors for column in _columns_in(factor)]
        calls = (node for factor in self.factors for node in nodes_in(factor) if isinstance(node, Call))
        derived = [own.reads for call in calls if (own := function_named(call.function)) and own.reads]
        return tuple(dict.fromkeys([*columns, *derived]))

    @cached_property
    def as_levels(self) -> frozenset[str]:
        """The names of the covariates that ``C()`` makes categorical."""
        found = (lone_column(node, "C") for factor in self.factors for node in nodes_in(factor))
        return frozenset(covariate.name for covariate in found if covariate)

    def crossings(self) -> list[tuple[Covariate, ...]]:
        """The terms of a formula that only names columns, each alone or crossed with others."""
        return [tuple(map(_column_of_levels, term)) for term in self.terms]


def varying(term: Term) -> Term:
    return tuple(factor for factor in term if not (isinstance(factor, Constant) and isinstance(factor.value, float)))


def _columns_in(factor: Node) -> list[Column]:
    """In the order that the index of `transition_at` has always had: bare names last, and from the right."""
    columns = [node for node in nodes_in(factor) if isinstance(node, Column)]
    return [own for own in columns if not own.is_bare] + [own for own in reversed(columns) if own.is_bare]


def _column_of_levels(factor: Node) -> Covariate:
    match factor:
        case Column(covariate) | Call("C", (Column(covariate),), ()):
            return covariate
        case Call("C", (Call("season" | "duration") as inner,), ()):
            return _column_of_levels(inner)
        case Call("duration", (), ()):
            return Duration()
        case Call("duration", (Constant(most),), ()) | Call("duration", (), (("most", Constant(most)),)):
            return Duration(most=checked_longest(most))
        case Call("season", (Constant(int() | float() as period),), ()) if period >= 2 and not period % 1:
            return Clock(period=int(period))
        case Call("season", (Constant(int() | float() as period),), keywords) if set(dict(keywords)) == {"levels"}:
            levels = getattr(keywords[0][1], "value", None)
            if not isinstance(levels, int) or not 2 <= levels <= period < math.inf:
                raise DataError(f"In {excerpt(str(factor))}, levels must be a whole number from 2 to the period.")
            return Clock(period=period, levels=levels)
        case Call("season"):
            raise DataError(
                f"Here each place in a cycle is a level, so {excerpt(str(factor))} needs a whole period and no "
                "harmonics, as in season(12); or equal parts, as in season(365.25, levels=12). For smooth cycles use "
                "GMMC."
            )
    raise DataError(
        f"Here each covariate is a column of levels, and {excerpt(str(factor))} is computed. Add it to the data as a "
        f"column. {FOR_NUMBERS}"
    )


def checked_covariates(given: Any, name: str = "covariates") -> str | tuple[str, ...]:
    """A formula or a list of columns, in the form that a spec holds."""
    if not isinstance(given, str):
        if not isinstance(given, Iterable) or not (given := tuple(given)) or not all(isinstance(c, str) for c in given):
            raise DataError(f"{name} must be a list of column names, or a formula such as 'x + z'; got {given!r}.")
        if len(set(given)) < len(given):
            raise DataError(f"{name} must name each column once; got {listing(given)}.")
    formula_of(given)
    return given


@lru_cache(maxsize=256)
def formula_of(covariates: str | tuple[str, ...]) -> Formula:
    terms = terms_of(covariates) if isinstance(covariates, str) else _listed_terms(covariates)
    _check_scaling(terms)
    formula = Formula(tuple(sorted(terms, key=lambda term: len(varying(term)))))
    named: dict[str, Covariate] = {}
    for covariate in formula.covariates:
        if named.setdefault(covariate.name, covariate) != covariate:
            raise DataError(f"{show(covariate.name)} is both a lag and the name of a column. Rename that column.")
    return formula


def _listed_terms(names: tuple[str, ...]) -> list[Term]:
    terms: dict[frozenset[Node], Term] = {}
    for name in names:
        for term in _named_terms(name):
            terms.setdefault(frozenset(term), term)
        if len(terms) > limits.MAX_FORMULA_TERMS:
            raise DataError(
                f"The list {listing(names, 3)} has more than {limits.MAX_FORMULA_TERMS:,} covariates, which is the "
                "limit. Leave some out."
            )
    return list(terms.values())


def _named_terms(name: str) -> list[Term]:
    """An item of a list is a column's name, whatever it holds, unless it has a lag or is a season or a duration."""
    if re.search(r"\blag\(|^(season|duration)\(\d*\.?\d*(,.*)?\)$", name):
        with contextlib.suppress(DataError):
            return terms_of(name)
    return [(Column(Covariate(name), name),)]


def _check_scaling(terms: list[Term]) -> None:
    seen: set[frozenset[Node]] = {frozenset()}
    for term in terms:
        if (key := frozenset(varying(term))) in seen:
            raise DataError(
                f"The formula's term {excerpt(':'.join(map(str, term)))} is a number, or a multiple of another term. "
                "Write arithmetic within I(), as in I(2 * x), and a name that is a number in backticks."
            )
        seen.add(key)
