"""The expressions within a formula, as trees. Each prints as the label of its coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from bayesmtd.data.covariates import Covariate

COMPARISON, SIGN, POWER = 1, 7, 8
# Python's, from the loosest.
PRECEDENCE = dict.fromkeys(("==", "!=", "<=", ">=", "<", ">"), COMPARISON) | {"|": 2, "^": 3, "&": 4, "+": 5, "-": 5}
PRECEDENCE |= {"*": 6, "/": 6, "//": 6, "%": 6, "**": POWER}


@dataclass(frozen=True)
class Column:
    covariate: Covariate
    label: str = field(compare=False)
    is_bare: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class Constant:
    value: float | str | None
    label: str

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class Items:
    items: tuple["Node", ...]

    def __str__(self) -> str:
        return f"[{', '.join(map(str, self.items))}]"


@dataclass(frozen=True)
class Signed:
    sign: str
    operand: "Node"

    def __str__(self) -> str:
        return self.sign + _bracketed(self.operand, SIGN)


@dataclass(frozen=True)
class Chain:
    """Operands joined by operators of one precedence, from left to right. A long sum is so no deep tree."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]

    @property
    def precedence(self) -> int:
        return PRECEDENCE[self.operators[0]]

    def __str__(self) -> str:
        first, *others = self.operands
        least = self.precedence + (self.precedence != POWER)
        rest = (f" {sign} {_bracketed(node, least)}" for sign, node in zip(self.operators, others, strict=True))
        return _bracketed(first, self.precedence + 1) + "".join(rest)


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...]

    def __str__(self) -> str:
        parts = [*map(str, self.arguments), *(f"{name}={node}" for name, node in self.keywords)]
        return f"{self.function}({', '.join(parts)})"


type Node = Column | Constant | Items | Signed | Chain | Call


def _bracketed(node: Node, least: int) -> str:
    own = node.precedence if isinstance(node, Chain) else SIGN if isinstance(node, Signed) else least
    return f"({node})" if own < least else str(node)


def nodes_in(node: Node) -> Iterator[Node]:
    """The node and all below it, in the order of the text."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        match node:
            case Items(below) | Chain(below):
                pending += below[::-1]
            case Signed(_, operand):
                pending.append(operand)
            case Call(_, arguments, keywords):
                pending += [*arguments, *(own for _, own in keywords)][::-1]


def lone_column(node: Node, function: str) -> Covariate | None:
    """The column that is the first argument, if this is a call of ``function``."""
    match node:
        case Call(name, (Column(covariate), *_)) if name == function:
            return covariate
    return None
