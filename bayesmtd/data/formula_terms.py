"""The grammar of a formula's terms, which are multiplied out as they are read.

sum      = (signs product)*
product  = crossing (("*" | "/" | "%in%") crossing)*
crossing = power (":" power)*
power    = factor [("**" | "^") number]
factor   = name | number | call | "{" expression "}" | "(" sum ")"
"""

import re
from collections.abc import Iterable
from itertools import chain

from bayesmtd import limits
from bayesmtd.data.covariates import Covariate
from bayesmtd.data.formula_expressions import CALL, call, expression
from bayesmtd.data.formula_scanner import Scanner, excerpt
from bayesmtd.data.formula_tree import Column, Constant, Node
from bayesmtd.errors import DataError

type Term = tuple[Node, ...]
# Terms in order, as numbers of factors. The key makes a:b and b:a one term.
type _Terms = dict[frozenset[int], tuple[int, ...]]

_INTERCEPT: _Terms = {frozenset(): ()}
_SIGNS = r"[-+][-+\s]*"
_CLOSERS = {"(": ")", "[": "]"}


def terms_of(text: str) -> list[Term]:
    """Those besides the intercept."""
    return _Parser(text).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self.scanner = Scanner(text)
        self.factors: dict[Node, int] = {}
        self.products = 0

    def formula(self) -> list[Term]:
        scanner = self.scanner
        scanner.take("~")
        terms = self._sum(_INTERCEPT) if scanner.peek(r"\S") else _INTERCEPT
        if scanner.peek("[~|]"):
            raise DataError(
                f"Give only the right-hand side of the formula, such as 'x + z'; got {excerpt(scanner.text)}."
            )
        if scanner.peek(r"\S"):
            raise scanner.expected("an operator such as +")
        if frozenset() not in terms:
            raise DataError(f"The model always has intercepts. Leave the 0 or -1 out of {excerpt(scanner.text)}.")
        factors = list(self.factors)
        return [tuple(factors[i] for i in term) for term in terms.values() if term]

    def _sum(self, terms: _Terms) -> _Terms:
        signs = self.scanner.take(_SIGNS)
        while True:
            is_removed = signs is not None and signs[0].count("-") % 2 == 1
            if self.scanner.take(r"0(?![\w.])"):
                own, is_removed = _INTERCEPT, not is_removed
            else:
                own = self._product()
            terms = {key: terms[key] for key in terms if key not in own} if is_removed else self._joined(terms, own)
            if not (signs := self.scanner.take(_SIGNS)):
                return terms

    def _product(self) -> _Terms:
        terms = self._crossing()
        while match := self.scanner.take("[*/]|%in%"):
            other = self._crossing()
            if match[0] == "*":
                terms = self._joined(terms, other, self._crossed(terms, other))
            else:
                outer, inner = (terms, other) if match[0] == "/" else (other, terms)
                whole = self._distinct([chain.from_iterable(outer.values())])
                terms = self._joined(outer, self._crossed(whole, inner))
        return terms

    def _crossing(self) -> _Terms:
        terms = self._power()
        while self.scanner.take(":"):
            terms = self._crossed(terms, self._power())
        return terms

    def _power(self) -> _Terms:
        terms = base = self._factor()
        if self.scanner.take(r"\*\*|\^"):
            if not (match := self.scanner.take(r"(\(\s*)?([1-9][0-9]*)(?![\w.])(?(1)\s*\))")):
                raise self.scanner.expected("a power that is a whole number, 1 or more,")
            if float(match[2]) > limits.MAX_FORMULA_DEGREE:
                raise self.scanner.too_large(f"it has a power of {float(match[2]):g}", limits.MAX_FORMULA_DEGREE)
            for _ in range(int(match[2]) - 1):
                terms = self._crossed(terms, base)
        return terms

    def _factor(self) -> _Terms:
        scanner = self.scanner
        if opener := scanner.take(r"[(\[]"):
            with scanner.deeper():
                terms = self._sum({})
            scanner.need(_CLOSERS[opener[0]])
            return terms
        if scanner.take(r"1(?![\w.])"):
            return _INTERCEPT
        node = self._node()
        return self._distinct([[self.factors.setdefault(node, len(self.factors))]])

    def _node(self) -> Node:
        scanner = self.scanner
        if scanner.take(r"\{"):
            node = expression(scanner)
            scanner.need("}")
            return node
        if match := scanner.take(CALL):
            return call(scanner, match[1])
        if name := scanner.quoted_name():
            return Column(Covariate(name), name)
        if not (match := scanner.take(r"(?!\.(?![\w.]))[\w.]+")):
            raise scanner.expected("a column or a function")
        if re.fullmatch(r"[0-9]+(\.[0-9]*)?|\.[0-9]+", match[0]):
            return Constant(float(match[0]), match[0])
        return Column(Covariate(match[0]), match[0])

    def _crossed(self, left: _Terms, right: _Terms) -> _Terms:
        self.products += len(left) * len(right)
        if self.products > limits.MAX_FORMULA_PRODUCTS:
            raise self.scanner.too_large("it takes too many products to multiply out", limits.MAX_FORMULA_PRODUCTS)
        return self._distinct(first + second for first in left.values() for second in right.values())

    def _distinct(self, terms: Iterable[Iterable[int]]) -> _Terms:
        found: _Terms = {}
        for factors in terms:
            term = tuple(dict.fromkeys(factors))
            found.setdefault(frozenset(term), term)
            self._check_size(found)
        return found

    def _joined(self, first: _Terms, *others: _Terms) -> _Terms:
        found = dict(first)
        for terms in others:
            found |= {key: term for key, term in terms.items() if key not in found}
        self._check_size(found)
        return found

    def _check_size(self, terms: _Terms) -> None:
        if len(terms) - (frozenset() in terms) > limits.MAX_FORMULA_TERMS:
            raise self.scanner.too_large("it multiplies out to too many terms", limits.MAX_FORMULA_TERMS)
