"""What is sought in a box: the roots of equations, or the lowest minima of an objective."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from lade_jax._proof import intervals, newton, piecewise
from lade_jax._proof.derivatives import Differentiator
from lade_jax._proof.graph import Graph, Term
from lade_jax._proof.intervals import IMPROPER, Interval, point
from lade_jax._proof.newton import Survey
from lade_jax._proof.tape import Tape

_SEAM = 1e-9  # of a period, which is rounded: values that differ by less of a move are level
_NOISE = 4  # times the rounding error at the centre; a smaller box would show no more


class Roots:
    """The points at which all the outputs are 0."""

    def __init__(self, graph: Graph, outputs: list[Term]) -> None:
        along = Differentiator(graph).along
        slopes = [along(variable, outputs) for variable in graph.variables]
        self.values, self._with_slopes = Tape(graph, outputs), Tape(graph, [outputs, *slopes])
        self.tapes = [self.values] * 4 + [self._with_slopes]  # as often as a box needs each

    def narrow(self, boxes: Interval) -> Interval:
        """What is left of the boxes that may hold a solution."""
        boxes, is_open, _ = self.values.narrow(boxes, point(0.0))
        return boxes.at(is_open)

    def survey(self, boxes: Interval) -> Survey:
        """The equations on the boxes."""
        both, at_centre = self._with_slopes(boxes), self.values(point(boxes.centre))
        values, slopes = both.at(np.s_[..., 0]), both.at(np.s_[..., 1:])
        flags = _any_flag(values) | _any_flag(slopes) & IMPROPER
        is_excluded = ~values.has_zero.all(axis=1)
        return Survey(at_centre, slopes, flags, _is_noise(values, at_centre), is_excluded)

    def may_hold(self, boxes: Interval) -> np.ndarray:
        """Whether boxes that were kept earlier may still hold a solution."""
        return np.ones(len(boxes.low), bool)

    is_wanted = may_hold  # every root is a solution

    def remoteness(self, boxes: Interval) -> np.ndarray:
        """A guess at how unlikely each box is to hold a solution: how far its slopes vary."""
        slopes = self.survey(boxes).slopes
        return np.nan_to_num(slopes.width / slopes.greatest, nan=2).max(axis=2).sum(axis=1)


class Minima:
    """The local minima under a ceiling, which falls as better values are seen.

    Inside the domain the gradient is 0 at a minimum, and on a wall it points inward.
    """

    def __init__(
        self, graph: Graph, objective: list[Term], domain: Interval, wraps: Any = False
    ) -> None:
        """`wraps` flags the angles, whose two walls are one place."""
        along = Differentiator(graph).along
        gradient = [along(variable, objective)[0] for variable in graph.variables]
        # The Hessian, with the objective and its gradient as a first row and column.
        table = np.empty((1 + len(gradient),) * 2, object)
        table[0] = table[:, 0] = objective + gradient
        for row, variable in enumerate(graph.variables, 1):
            table[row, row:] = table[row:, row] = along(variable, table[0, row:])
        self.values, self._with_gradient = Tape(graph, objective), Tape(graph, objective + gradient)
        self._with_hessian = Tape(graph, table)
        self.tapes = [self.values] * 3 + [self._with_gradient] * 4 + [self._with_hessian]
        self._domain, self._wraps = domain, wraps
        self._ceiling_over: Callable[[float], float] = float
        self.ceiling = np.inf

    def under(self, ceiling_over: Callable[[float], float]) -> "Minima":
        """A copy for one proof. The function gives the highest value that ties with a best one."""
        problem = copy.copy(self)
        problem._ceiling_over = ceiling_over
        return problem

    def narrow(self, boxes: Interval) -> Interval:
        """What is left of the boxes that may hold a solution."""
        boxes, is_open, _ = self.values.narrow(boxes, Interval(-np.inf, self.ceiling))
        boxes, domain = boxes.at(is_open), self._domain
        at_lower, at_upper = boxes.low <= domain.low, boxes.high >= domain.high
        allowed = Interval(
            np.where(np.insert(at_upper, 0, True, axis=1), -np.inf, 0.0),
            np.insert(np.where(at_lower, np.inf, 0.0), 0, self.ceiling, axis=1),
        )
        narrowed, is_open, both = self._with_gradient.narrow(boxes, allowed)
        gradient, flags = both.columns(np.s_[1:]), _any_flag(both)
        # A slope of one sign leads to a wall, even across a kink. At a jump it says nothing.
        is_continuous = (both.flags[:, :1] == 0) & (flags[:, None] & IMPROPER == 0)
        boxes = intervals.where(flags[:, None] == 0, narrowed, boxes)
        low = np.where(is_continuous & (gradient.high < 0), domain.high, boxes.low)
        high = np.where(is_continuous & (gradient.low > 0), domain.low, boxes.high)
        return Interval(low, high).at((is_open | (flags != 0)) & np.all(low <= high, axis=1))

    def survey(self, boxes: Interval) -> Survey:
        """The conditions for a minimum on the boxes. It also lowers the ceiling."""
        at_centre = self._with_gradient(point(boxes.centre))
        self._lower_ceiling(boxes.centre, at_centre.columns(0))
        value, gradient, hessian = self._derivatives(boxes)
        flags = value.flags | _any_flag(gradient) | _any_flag(hessian) & IMPROPER
        at_centre = at_centre.columns(np.s_[1:])
        linear = self._conditions(boxes, at_centre, gradient, hessian)
        is_noise = _is_noise(gradient, at_centre) & (flags == 0)
        return Survey(*linear, flags, is_noise, value.low > self.ceiling)

    def may_hold(self, boxes: Interval) -> np.ndarray:
        """Whether boxes that were kept earlier may still reach under the ceiling."""
        return self.values(boxes).low[:, 0] <= self.ceiling

    def is_wanted(self, boxes: Interval) -> np.ndarray:
        """Whether the stationary point in each tiny box may be a minimum under the ceiling."""
        hessian = self._derivatives(boxes)[2]
        is_free = (boxes.low > self._domain.low) & (boxes.high < self._domain.high)
        units = (is_free * self._domain.width)[:, None]
        centre, radius = hessian.around_centre()
        inner = np.nan_to_num(centre * units * units.mT)
        way = np.linalg.eigh(inner).eigenvectors[:, None, :, 0] * units
        curvature, error = newton.product(way, *(a.mT for a in newton.product(way, centre, radius)))
        is_saddle = (curvature < -error)[:, 0, 0]
        return self.may_hold(boxes) & ~is_saddle & ~self._falls_over_a_seam(boxes)

    def _falls_over_a_seam(self, boxes: Interval) -> np.ndarray:
        """Whether each lies on an angle's wall, and the values are lower at or beyond the other."""
        domain, at_lower = self._domain, boxes.low <= self._domain.low
        is_on_seam = self._wraps & (at_lower | (boxes.high >= domain.high))
        opposite = point(np.where(at_lower, domain.high, domain.low))
        here = self.values(boxes)
        beyond = self._with_gradient(intervals.where(is_on_seam, opposite, boxes))
        value, slope = beyond.columns([0]), beyond.columns(np.s_[1:])
        fall = np.where(at_lower, slope.low, -slope.high) * domain.width
        goes_on = (fall > 0) & (value.low - here.high < _SEAM * fall)
        is_lower = is_on_seam & (goes_on | (value.high < here.low))
        return is_lower.any(axis=1) & (_any_flag(beyond) == 0)

    def remoteness(self, boxes: Interval) -> np.ndarray:
        """A guess at how unlikely each box is to hold a solution: the value at its centre."""
        return self.values(point(boxes.centre)).high[:, 0]

    def _derivatives(self, boxes: Interval) -> tuple[Interval, Interval, Interval]:
        table = self._with_hessian(boxes)
        return table.at(np.s_[:, 0, 0]), table.at(np.s_[:, 0, 1:]), table.at(np.s_[:, 1:, 1:])

    def _lower_ceiling(self, x: np.ndarray, values: Interval) -> None:
        is_inside = np.all((self._domain.low <= x) & (x <= self._domain.high), axis=1)
        sure = np.where(is_inside & (values.flags & IMPROPER == 0), values.high, np.inf)
        if (best := sure.min(initial=np.inf)) < self.ceiling:
            self.ceiling = min(self.ceiling, self._ceiling_over(best))

    def _conditions(
        self, boxes: Interval, at_centre: Interval, gradient: Interval, hessian: Interval
    ) -> tuple[Interval, Interval]:
        """As equations: the median of x − upper, the scaled slope and x − lower is 0."""
        lower = np.where(boxes.low <= self._domain.low, self._domain.low, -intervals.HUGE)
        upper = np.where(boxes.high >= self._domain.high, self._domain.high, intervals.HUGE)
        # Any positive scale is sound. This one makes the slope a Newton step, like the other two.
        curvature = abs(np.linalg.diagonal(hessian.centre))
        unit = 1 / np.clip(curvature, 1e-150, 1e150)

        def terms(x: Interval, slope: Interval) -> list[Interval]:
            scaled = intervals.scale(point(unit), slope)
            return [
                intervals.subtract(x, point(upper)),
                scaled,
                intervals.subtract(x, point(lower)),
            ]

        least, slope, most = terms(point(boxes.centre), at_centre)
        values = intervals.maximum(least, intervals.minimum(slope, most))
        least, slope, most = (a.at(np.s_[..., None]) for a in terms(boxes, gradient))
        free, held = intervals.scale(point(unit[..., None]), hessian), point(np.eye(unit.shape[1]))
        is_free = (slope.low > least.high) & (slope.high < most.low)
        is_held = (slope.high < least.low) | (slope.low > most.high)
        return values, piecewise.choose(Interval(is_free, ~is_held), held, free)


Problem = Roots | Minima


def _any_flag(a: Interval) -> np.ndarray:
    return np.bitwise_or.reduce(a.flags, axis=tuple(range(1, a.flags.ndim)))


def _is_noise(values: Interval, at_centre: Interval) -> np.ndarray:
    return np.all((values.width <= _NOISE * at_centre.width) & (values.width < np.inf), axis=1)
