"""Derivatives of a graph, as more nodes of it.

JAX differentiates each elementary function, and the chain rule joins the parts. Transforming the
whole program would obey `custom_jvp` and `stop_gradient`, which need not tell the truth.
"""

import functools
import math
from typing import Any

import jax

from lade_jax._proof.graph import Graph, Node, Term, ancestry
from lade_jax._proof.lowering import lower
from lade_jax._proof.piecewise import STEPS

# The slope of each is 0 wherever it has no flag.
_LEVEL = {*STEPS, "less", "equal", "if_improper", "not"}
# Their slopes are these multiples of exp(−x²). Newer releases of JAX use the bits of x for them.
_BELLS = {"erf": 2 / math.sqrt(math.pi), "erfc": -2 / math.sqrt(math.pi)}


class Differentiator:
    """Forward derivatives. They share their nodes, and a term that is 0 makes none."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._partial = functools.cache(self._new_partial)

    def along(self, variable: Node, outputs: Any) -> list[Term]:
        """The derivative of each output. At a kink it holds the slopes of both sides."""
        slopes: dict[Any, Term] = {variable: 1.0}
        for node in ancestry(outputs):
            inner = [slopes.get(operand, 0.0) for operand in node.operands]
            if any(inner) and node.kind not in _LEVEL:
                slopes[node] = self._chain(node, inner)
        return [slopes.get(output, 0.0) for output in outputs]

    def _chain(self, node: Node, slopes: list[Term]) -> Term:
        graph, kind, operands = self._graph, node.kind, node.operands
        if kind in ("add", "sub", "neg"):
            return getattr(graph, kind)(*slopes)
        if kind == "choose":
            return graph.choose(operands[0], *slopes[1:])
        if kind == "rounded":
            return graph.node(kind, *slopes)
        if kind == "abs":
            is_positive = graph.node("less", 0.0, *operands, parameter="<")
            return graph.choose(is_positive, graph.neg(*slopes), *slopes)
        if kind in ("max", "min"):
            is_less = graph.node("less", *operands, parameter="<")
            return graph.choose(is_less, *slopes if kind == "max" else reversed(slopes))
        if kind == "div":
            return graph.div(graph.sub(slopes[0], self._times(node, slopes[1])), operands[1])
        parts = [
            self._times(self._partial(node, place), slope)
            for place, slope in enumerate(slopes)
            if slope != 0
        ]
        return functools.reduce(graph.add, parts)

    def _times(self, factor: Term, slope: Term) -> Term:
        return 0.0 if slope == 0 else self._graph.mul(factor, slope)

    def _new_partial(self, node: Node, place: int) -> Term:
        graph, operands = self._graph, [*map(_as_term, node.operands)]
        if node.kind in ("mul", "scale"):
            return operands[1 - place]
        if node.kind == "whole_power":
            return graph.mul(node.parameter, graph.power(operands[0], node.parameter - 1))
        if node.kind == "log_gamma":
            return graph.node(node.kind, *operands, parameter=node.parameter + 1)
        if node.kind in _BELLS:
            bell = graph.node("exp", graph.neg(graph.power(operands[0], 2)))
            return graph.node("rounded", graph.mul(_BELLS[node.kind], bell))
        rule = _rule(node.kind, node.parameter, len(operands), place)
        # JAX's rules hold constants such as log 2 and 1/3, which are rounded.
        return graph.node("rounded", lower(graph, rule, *node.operands)[0].item())


def _as_term(node: Node) -> Term:
    return node.parameter if node.kind == "constant" else node


@functools.lru_cache(maxsize=256)
def _rule(kind: str, exponent: float | None, count: int, place: int) -> Any:
    function: Any = (lambda x: x**exponent) if kind == "real_power" else getattr(jax.lax, kind)

    def partial(*operands: Any) -> Any:
        before, after = operands[:place], operands[place + 1 :]
        return jax.jvp(lambda x: function(*before, x, *after), (operands[place],), (1.0,))[1]

    with jax.enable_x64():
        return jax.make_jaxpr(partial)(*[1.0] * count)
