"""Evaluating a graph on many boxes, with like operations of one depth in one call of NumPy."""

import functools
import hashlib
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lade_jax._proof import elementary, intervals, narrowing, piecewise
from lade_jax._proof.graph import Graph, Node, Term, ancestry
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
    **elementary.MONOTONE,
    **{name: getattr(elementary, name) for name in ("sin", "cos", "tan", "cosh", "atan2")},
    "real_power": elementary.real_power,
    "pow": elementary.power,
    "log_gamma": elementary.log_gamma,
    "less": lambda a, b, _: piecewise.less(a, b),
    "equal": piecewise.equal,
    "if_improper": lambda a, _: piecewise.if_improper(a),
    "not": piecewise.opposite,
    "choose": piecewise.choose,
    "blend": piecewise.blend,
    **{name: piecewise.steps(getattr(np, name)) for name in ("sign", "floor", "ceil", "trunc")},
    # The two differ only at halves, which `steps` takes both ways.
    **dict.fromkeys(["round_even", "round_away"], piecewise.steps(np.rint)),
}


class _Group(NamedTuple):
    kind: str
    parameter: tuple[Any, ...]  # none or one
    rows: Any
    operands: list[np.ndarray]


class Tape:
    """The `outputs` of a graph as a function of boxes, (B, D).

    Attributes:
        size: The number of nodes.
        calls: The number of groups, each of which costs some time whatever the batch.
    """

    def __init__(self, graph: Graph, outputs: Iterable[Term]) -> None:
        self._ends = list(map(graph.as_node, outputs))
        nodes = ancestry(self._ends)
        constants = [node for node in nodes if node.kind == "constant"]
        self._inner = sorted((node for node in nodes if node.operands), key=_group_key)
        self._rows = {
            node: row for row, node in enumerate(graph.variables + constants + self._inner)
        }
        self._constants = intervals.constant(np.reshape([c.parameter for c in constants], (-1, 1)))
        self._outputs = np.array([self._rows[end] for end in self._ends], int)
        self._groups = self._grouped(self._inner)
        self.size, self.calls = len(self._rows), len(self._groups)
        self._output_turns = self._turns(self._outputs)

    @property
    def digest(self) -> int:
        """A number, not below 0, that tells one function from another."""
        groups = [(g.kind, g.parameter, [own.tolist() for own in g.operands]) for g in self._groups]
        text = repr([groups, np.array(self._constants).tolist(), self._outputs.tolist()])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])

    def __call__(self, boxes: Interval) -> Interval:
        """The outputs, (B, M)."""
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
        values = Interval(values.low[:, is_open], values.high[:, is_open])
        _tighten(values, self._output_turns, _transposed(wanted.at(is_open)))
        for group, turns in self._backward:
            operands = [values.at(rows) for rows in group.operands]
            narrowed = narrowing.RULES[group.kind](
                values.at(group.rows), *operands, *group.parameter
            )
            for own, limits in zip(turns, narrowed, strict=True):
                _tighten(values, own, limits)
        low, high, dim = boxes.low.copy(), boxes.high.copy(), boxes.low.shape[1]
        low[is_open], high[is_open] = values.low[:dim].T, values.high[:dim].T
        is_open[is_open] = ~np.any(values.low > values.high, axis=0)
        return Interval(low, high), is_open, outputs

    def _forward(self, boxes: Interval) -> Interval:
        (count, dim), constants = boxes.low.shape, self._constants
        shape = self.size, count
        values = Interval(np.empty(shape), np.empty(shape), np.empty(shape, np.uint8))
        _store(values, slice(dim), Interval(boxes.low.T, boxes.high.T))
        _store(values, slice(dim, dim + len(constants.low)), constants)
        for group in self._groups:
            operands = [values.at(rows) for rows in group.operands]
            _store(values, group.rows, RULES[group.kind](*operands, *group.parameter))
        return values

    def _grouped(self, nodes: list[Node]) -> list[_Group]:
        groups = []
        for _, members in itertools.groupby(nodes, _group_key):
            first, *_ = own = list(members)
            table = np.array([[self._rows[n] for n in (node, *node.operands)] for node in own]).T
            is_run = table[0, -1] - table[0, 0] == len(own) - 1
            rows = slice(table[0, 0], table[0, -1] + 1) if is_run else table[0]
            parameter = () if first.parameter is None else (first.parameter,)
            groups.append(_Group(first.kind, parameter, rows, list(table[1:])))
        return groups

    @functools.cached_property
    def _backward(self) -> list[tuple[_Group, list[Any]]]:
        """Only through operations that are NaN if an operand is, so never into a branch."""
        needed = set(self._ends)
        for node in self._inner[::-1]:
            if node in needed and node.kind in narrowing.RULES:
                needed.update(node.operands)
        nodes = [node for node in self._inner if node in needed and node.kind in narrowing.RULES]
        return [(g, [*map(self._turns, g.operands)]) for g in self._grouped(nodes)[::-1]]

    def _turns(self, rows: np.ndarray) -> list[tuple[Any, np.ndarray]]:
        """The places in `rows` and the rows there, in parts in which no row stands twice."""
        first = self.size - len(self._inner)
        places, turns = (
            np.flatnonzero((rows >= first) | (rows < first - len(self._constants.low))),
            [],
        )
        while len(places):
            own = places[np.sort(np.unique(rows[places], return_index=True)[1])]
            turns.append((slice(None) if len(own) == len(rows) else own, rows[own]))
            places = np.setdiff1d(places, own, assume_unique=True)
        return turns


def _group_key(node: Node) -> tuple[int, str, str]:
    return node.depth, node.kind, str(node.parameter)


def _store(values: Interval, rows: Any, new: Interval) -> None:
    values.low[rows], values.high[rows], values.flags[rows] = new


def _tighten(values: Interval, turns: list[tuple[Any, np.ndarray]], limits: Interval) -> None:
    for places, rows in turns:
        values.low[rows] = np.fmax(values.low[rows], limits.low[places])
        values.high[rows] = np.fmin(values.high[rows], limits.high[places])


def _transposed(a: Interval) -> Interval:
    return Interval(a.low.T, a.high.T, a.flags.T)
