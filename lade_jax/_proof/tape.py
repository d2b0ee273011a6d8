"""Evaluating a graph on many boxes, with like operations of one depth in one call of NumPy."""

import functools
import hashlib
import itertools
from typing import Any, NamedTuple

import numpy as np

from lade_jax._proof import elementary, intervals, narrowing, piecewise
from lade_jax._proof.graph import Graph, Node, ancestry
from lade_jax._proof.intervals import UNDEFINED, Interval

# In a power, the logarithm of the base multiplies the rounding error of the exponent.
_ROUNDED_STEPS = 1024

RULES: dict[str, Any] = {
    "add": intervals.add,
    "sub": intervals.subtract,
    "neg": intervals.negate,
    "scale": intervals.scale,
    "mul": intervals.multiply,
    "div": intervals.divide,
    "whole_power": intervals.whole_power,
    "abs": intervals.absolute,
    "max": intervals.maximum,
    "min": intervals.minimum,
    "rounded": lambda a: intervals.outward(a.low, a.high, a.flags, _ROUNDED_STEPS),
    **elementary.ELEMENTARY,
    "real_power": elementary.real_power,
    "pow": elementary.power,
    "log_gamma": elementary.log_gamma,
    "less": lambda a, b, _: piecewise.less(a, b),
    "equal": piecewise.equal,
    "if_improper": lambda a, _: piecewise.if_improper(a),
    "not": piecewise.opposite,
    "choose": piecewise.choose,
    **piecewise.STEPS,
}


class _Group(NamedTuple):
    kind: str
    parameter: tuple[Any, ...]  # none or one
    rows: np.ndarray
    operands: np.ndarray  # the rows of each


class Tape:
    """The `outputs` of a graph as a function of boxes, (B, D).

    A list of M terms gives results of shape (B, M), and K such lists give (B, M, K).

    Attributes:
        dim: The number of variables.
        size: The number of nodes.
        calls: The number of groups, each of which costs some time whatever the batch.
    """

    def __init__(self, graph: Graph, outputs: Any) -> None:
        self._ends = list(map(graph.as_node, np.ravel(outputs)))
        nodes = ancestry(self._ends)
        constants = [node for node in nodes if node.kind == "constant"]
        self._inner = sorted((node for node in nodes if node.operands), key=_group_key)
        self._rows = {
            node: row for row, node in enumerate(graph.variables + constants + self._inner)
        }
        self._constants = intervals.constant(np.reshape([c.parameter for c in constants], (-1, 1)))
        self._outputs = np.reshape([self._rows[end] for end in self._ends], np.shape(outputs))
        self._groups = self._grouped(self._inner)
        self.dim, self.size, self.calls = len(graph.variables), len(self._rows), len(self._groups)

    @property
    def digest(self) -> int:
        """A number, not below 0, that tells one function from another."""
        nodes = [(n.kind, n.parameter, [*map(self._rows.get, n.operands)]) for n in self._rows]
        text = repr([nodes, self._outputs.tolist()])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])

    def __call__(self, boxes: Interval) -> Interval:
        """The outputs on the boxes."""
        return _transposed(self._forward(boxes).at(self._outputs))

    def narrow(self, boxes: Interval, allowed: Interval) -> tuple[Interval, np.ndarray, Interval]:
        """Shrink boxes to where the outputs may be as `allowed`, (B, M), and not NaN.

        Also return which of them may still hold such a point, and the outputs on the whole boxes.
        This is HC4 (Benhamou and others, 1999).
        """
        values = self._forward(boxes)
        outputs = _transposed(values.at(self._outputs))
        wanted = intervals.intersect(outputs, allowed)
        is_open = np.all((wanted.low <= wanted.high) & (wanted.flags & UNDEFINED == 0), axis=1)
        values = Interval(values.low.compress(is_open, 1), values.high.compress(is_open, 1))
        _tighten(values, self._outputs, _transposed(wanted.at(is_open)))
        for kind, parameter, rows, operands in self._backward:
            narrowed = narrowing.RULES[kind](values.at(rows), *map(values.at, operands), *parameter)
            for operand, limits in zip(operands, narrowed, strict=True):
                _tighten(values, operand, limits)
        low, high = boxes.low.copy(), boxes.high.copy()
        low[is_open], high[is_open] = values.low[: self.dim].T, values.high[: self.dim].T
        is_open[is_open] = ~np.any(values.low > values.high, axis=0)
        return Interval(low, high), is_open, outputs

    def _forward(self, boxes: Interval) -> Interval:
        shape = self.size, len(boxes.low)
        values = Interval(np.empty(shape), np.empty(shape), np.empty(shape, np.uint8))
        _store(values, slice(self.dim), Interval(boxes.low.T, boxes.high.T))
        _store(values, slice(self.dim, self.size - len(self._inner)), self._constants)
        for kind, parameter, rows, operands in self._groups:
            _store(values, rows, RULES[kind](*map(values.at, operands), *parameter))
        return values

    def _grouped(self, nodes: list[Node]) -> list[_Group]:
        groups = []
        for _, group in itertools.groupby(nodes, _group_key):
            first, *_ = members = list(group)
            table = np.transpose([[self._rows[n] for n in (m, *m.operands)] for m in members])
            parameter = () if first.parameter is None else (first.parameter,)
            groups.append(_Group(first.kind, parameter, table[0], table[1:]))
        return groups

    @functools.cached_property
    def _backward(self) -> list[_Group]:
        """Only through operations that are NaN if an operand is, so never into a branch."""
        needed, nodes = set(self._ends), []
        for node in reversed(self._inner):
            if node in needed and node.kind in narrowing.RULES:
                needed.update(node.operands)
                nodes.append(node)
        return self._grouped(nodes)


def _group_key(node: Node) -> tuple[int, str, str]:
    return node.depth, node.kind, str(node.parameter)


def _store(values: Interval, rows: Any, new: Interval) -> None:
    values.low[rows], values.high[rows], values.flags[rows] = new


def _tighten(values: Interval, rows: np.ndarray, limits: Interval) -> None:
    """Intersect these rows of `values`, which must be contiguous, with `limits` in place.

    A row may stand twice, which `ufunc.at` allows for. That is quick only on flat arrays.
    """
    count = values.low.shape[1]
    places = np.add.outer(rows * count, np.arange(count)).ravel()
    np.fmax.at(values.low.ravel(), places, limits.low.ravel())
    np.fmin.at(values.high.ravel(), places, limits.high.ravel())


def _transposed(a: Interval) -> Interval:
    return Interval(a.low.T, a.high.T, a.flags.T)
