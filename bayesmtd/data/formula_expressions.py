"""The grammar of what stands within a formula's calls and braces: arithmetic on columns, as Python writes it.

expression = operand (operator operand)*
operand    = sign operand | number | text | name | lag | call | "(" expression ")" | "[" expressions "]"
"""

import ast
import math
import unicodedata
import warnings
from collections.abc import Iterator

from bayesmtd import limits
from bayesmtd.data.covariates import Covariate
from bayesmtd.data.formula_functions import FUNCTIONS, function_named
from bayesmtd.data.formula_scanner import Scanner, excerpt
from bayesmtd.data.formula_tree import (
    COMPARISON,
    POWER,
    PRECEDENCE,
    SIGN,
    Call,
    Chain,
    Column,
    Constant,
    Items,
    Node,
    Signed,
)

CALL = r"([^\W\d][\w.]*)\s*\("
_OPERATOR = r"\*\*|//|[=!<>]=|[-+*/%<>|^&]"
_NUMBER = r"0[xXoObB]\w+|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?"
_TEXT = r"""[rR]?(?:'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+")"""
_CONSTANTS = {"pi": math.pi, "np.pi": math.pi, "True": True, "False": False, "None": None}
_REMEDY = (
    f"It may hold arithmetic, lag(column, steps) and the functions {', '.join(FUNCTIONS)}. Put odd names in "
    "backticks, and add anything else to the data as a column."
)


def expression(scanner: Scanner, least: int = COMPARISON) -> Node:
    """As much as is joined by operators of precedence ``least`` or more."""
    with scanner.deeper():
        node = _operand(scanner)
        while (match := scanner.peek(_OPERATOR)) and (precedence := PRECEDENCE[match[0]]) >= least:
            scanner.take(_OPERATOR)
            right = expression(scanner, precedence + (precedence != POWER))
            if isinstance(node, Chain) and node.precedence == precedence and precedence not in (COMPARISON, POWER):
                node = Chain((*node.operands, right), (*node.operators, match[0]))
            else:
                node = Chain((node, right), (match[0],))
            if precedence == COMPARISON and scanner.peek(_OPERATOR):
                raise scanner.unusable("a chain of comparisons", "Write 0 < x < 1 as (0 < x) & (x < 1).")
        return node


def _operand(scanner: Scanner) -> Node:
    if match := scanner.take(r"[-+~]"):
        return Signed(match[0], expression(scanner, SIGN))
    if scanner.take(r"\("):
        node = expression(scanner)
        scanner.need(")")
        return node
    if scanner.take(r"\["):
        return Items(tuple(expression(scanner) for _ in _listed(scanner, "]")))
    if match := scanner.take(f"{_NUMBER}|{_TEXT}"):
        return _literal(scanner, match[0])
    if match := scanner.take(CALL):
        return call(scanner, match[1])
    if name := scanner.quoted_name():
        return Column(Covariate(name), name)
    if not (match := scanner.take(r"[^\W\d](?:[\w.]|[^\x00-\x7f\s])*")):
        raise scanner.expected("a column, a number or a function")
    if (name := match[0]) in _CONSTANTS:
        return Constant(_CONSTANTS[name], name)
    if not name.isidentifier():
        raise scanner.unusable(excerpt(name), _REMEDY)
    return Column(Covariate(name), unicodedata.normalize("NFKC", name), is_bare=True)


def _literal(scanner: Scanner, text: str) -> Constant:
    """``text`` is one number, or one text in quotes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            value = ast.literal_eval(text)
        return Constant(value, repr(value))
    except (SyntaxError, ValueError):
        raise scanner.unusable(excerpt(text), "Write a plain number, or a plain text in quotes.") from None


def _listed(scanner: Scanner, closer: str) -> Iterator[None]:
    """Stops before each item of a list, up to its ``closer``."""
    while not scanner.take(f"\\{closer}"):
        yield
        if not scanner.take(","):
            scanner.need(closer)
            return


def call(scanner: Scanner, name: str) -> Node:
    """The rest of a call, after its opening bracket."""
    if name == "lag":
        return _lagged(scanner)
    if (function := function_named(name)) is None:
        raise scanner.unusable(f"the function {excerpt(name)}", _REMEDY)
    arguments: list[Node] = []
    keywords: dict[str, Node] = {}
    for _ in _listed(scanner, ")"):
        if keyword := scanner.take(r"(\w+)\s*=(?!=)"):
            if keyword[1] in keywords:
                raise scanner.unusable(f"{excerpt(keyword[1])} twice in {name}()", "Give it once.")
            keywords[keyword[1]] = expression(scanner)
        elif keywords:
            raise scanner.expected("an argument with a name")
        else:
            arguments.append(expression(scanner))
    try:
        function.signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise scanner.unusable(f"this call of {name}(): {error}", f"Write it as {name}{function.signature}.") from None
    return Call(name, tuple(arguments), tuple(keywords.items()))


def _lagged(scanner: Scanner) -> Column:
    name = scanner.quoted_name() or ((bare := scanner.take(r"[\w.]+")) and bare[0])
    if not name or not (rest := scanner.take(r"(?:,\s*(\d+)\s*)?\)")):
        raise scanner.unusable("this lag", "Give a column and a number of steps, as in lag(x, 2) or log(lag(x)).")
    if float(steps := rest[1] or 1) > limits.MAX_LAG:
        raise scanner.too_large(f"it has a lag of {float(steps):,.0f}", limits.MAX_LAG)
    covariate = Covariate(name, int(float(steps)))
    return Column(covariate, covariate.name)
