"""A function as a graph of scalar operations, in which no operation stands twice."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

# These are finite wherever their operands are.
_TOTAL = {"variable", "add", "sub", "neg", "scale", "mul", "whole_power", "sin", "cos", "exp"}


class UnprovableError(Exception):
    """Why there can be no proof. The text follows "because"."""


@dataclasses.dataclass(eq=False, slots=True)
class Node:
    """An operation that a `Tape` knows. It comes after its operands in `number`."""

    number: int
    kind: str
    operands: tuple["Node", ...]
    parameter: Any
    depth: int
    is_total: bool


Term = Node | float


class Graph:
    """Makes nodes of `dim` variables, at most `limit` of them. Its simplifications are exact."""

    def __init__(self, dim: int, limit: int) -> None:
        self.limit = limit
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.variables = [self.node("variable", parameter=axis) for axis in range(dim)]

    def reserve(self, count: int) -> None:
        """Refuse so many more operations, if they would pass the limit."""
        if len(self._nodes) + count > self.limit:
            raise UnprovableError(
                f"the function and its derivatives have more than {self.limit:,} operations"
            )

    def node(self, kind: str, *terms: Term, parameter: Any = None) -> Node:
        """The operation on these terms, as it stands."""
        operands = tuple(map(self.as_node, terms))
        if (key := (kind, parameter, *operands)) not in self._nodes:
            self.reserve(1)
            depth = 1 + max((operand.depth for operand in operands), default=-1)
            is_total = kind in _TOTAL and all(operand.is_total for operand in operands)
            is_total |= kind == "constant" and math.isfinite(parameter)
            self._nodes[key] = Node(len(self._nodes), kind, operands, parameter, depth, is_total)
        return self._nodes[key]

    def as_node(self, term: Term) -> Node:
        """A number becomes a constant."""
        return term if isinstance(term, Node) else self.node("constant", parameter=float(term))

    def add(self, a: Term, b: Term) -> Term:
        """a + b."""
        return b if a == 0 else a if b == 0 else self.node("add", *self._ordered(a, b))

    def sub(self, a: Term, b: Term) -> Term:
        """a − b."""
        return self.neg(b) if a == 0 else a if b == 0 else self.node("sub", a, b)

    def neg(self, a: Term) -> Term:
        """−a."""
        if not isinstance(a, Node):
            return -float(a)
        return a.operands[0] if a.kind == "neg" else self.node("neg", a)

    def mul(self, a: Term, b: Term) -> Term:
        """a · b. Constant factors move outward, so that squares and shared products show."""
        if isinstance(a, Node) and isinstance(b, Node):
            for first, second in ((a, b), (b, a)):
                if first.kind == "scale" and "scale" not in (second.kind, first.operands[1].kind):
                    factor, rest = first.operands
                    return self.node("scale", factor, self.mul(rest, second))
            return self.power(a, 2) if a is b else self.node("mul", *self._ordered(a, b))
        if isinstance(a, Node) or (not isinstance(b, Node) and abs(b) in (0, 1)):
            a, b = b, a
        assert not isinstance(a, Node)
        if abs(a) == 1:
            return b if a > 0 else self.neg(b)
        if a == 0 and self.as_node(b).is_total:
            return 0.0
        return self.node("scale" if a != 0 and math.isfinite(a) else "mul", a, b)

    def div(self, a: Term, b: Term) -> Term:
        """a / b."""
        return a if b == 1 else self.node("div", a, b)

    def power(self, a: Term, exponent: Term) -> Term:
        """a to this power."""
        if isinstance(exponent, Node) or not abs(exponent) < 2**20:
            return self.node("pow", a, exponent)
        if exponent != int(exponent):
            return self.node("real_power", a, parameter=float(exponent))
        if exponent < 0:
            return self.div(1.0, self.power(a, -exponent))
        if exponent < 2:
            return a if exponent else 1.0
        return self.node("whole_power", a, parameter=int(exponent))

    def choose(self, truth: Term, no: Term, yes: Term) -> Term:
        """As `where`."""
        if not isinstance(truth, Node):
            return yes if truth else no
        return no if no == yes else self.node("choose", truth, no, yes)

    def _ordered(self, a: Term, b: Term) -> list[Node]:
        return sorted([self.as_node(a), self.as_node(b)], key=lambda node: node.number)


def ancestry(terms: Iterable[Term]) -> list[Node]:
    """The nodes on which these depend, themselves included, operands first."""
    waiting = [term for term in terms if isinstance(term, Node)]
    found = set(waiting)
    while waiting:
        fresh = set(waiting.pop().operands) - found
        found |= fresh
        waiting += fresh
    return sorted(found, key=lambda node: node.number)
