"""The box in which descents move, and what is known of the function's precision."""

import dataclasses
import functools
from typing import Any

import numpy as np

EPSILON = float(np.finfo(float).eps)
UNDERFLOW = 1e-250  # a value so small may have lost terms to underflow
# Below this share of the unit, a coordinate counts as 0. Residuals resolve far more than values.
MINIMUM_FLOOR, ROOT_FLOOR = 1e-3, 1e-12
_SPAN = 1e3  # typical lengths


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """Lengths are relative to the point, so that the width of the box decides nothing.

    Attributes:
        box: (D, 2).
        wraps: Flags for the variables whose bounds are one period, (D,).
        is_whole: Likewise, for whole numbers.
        limits: Those of each output, (2, M); the objective has none.
        has_derivatives: Whether a request may ask for them.
        resolution: The relative rounding error of each output, (M,).
        noise: How much each output differs between calls at one point, (M,).
        spread: A typical size of each output's changes in the box, (M,).
        unit: A length over which the function changes much near 0, along each axis, (D,).
        residuals: How many the objective is the sum of the squares of, or 0 if it is no plain fit.
        gives_residuals: Whether a request for derivatives gets those residuals instead.
    """

    box: np.ndarray
    wraps: np.ndarray
    is_whole: np.ndarray
    limits: np.ndarray
    has_derivatives: bool
    resolution: np.ndarray
    noise: np.ndarray
    spread: np.ndarray
    unit: np.ndarray
    residuals: int = 0
    gives_residuals: bool = False

    @classmethod
    def plain(cls, box: Any, limits: Any = ((), ()), **fields: Any) -> "Space":
        """Real variables and an exact function, but for `fields`. `limits` omits the objective."""
        box, limits = np.array(box, float), np.hstack([[[-np.inf], [np.inf]], limits])
        no, ones = np.zeros(len(box), bool), np.ones(limits.shape[1])
        widths = np.ptp(box, axis=1)
        unit = np.where((widths > 0) & (widths < 1), widths, 1.0)  # until a run has measured it
        usual = cls(box, no, no, limits, False, EPSILON * ones, 0 * ones, ones, unit)
        return dataclasses.replace(usual, **fields)

    @functools.cached_property
    def width(self) -> np.ndarray:
        """Of the box along each axis; never 0."""
        return np.where(self.box[:, 1] > self.box[:, 0], np.ptp(self.box, axis=1), 1.0)

    @functools.cached_property
    def origin(self) -> np.ndarray:
        """The point of the box that is nearest to 0."""
        return np.clip(0, *self.box.T)

    @functools.cached_property
    def is_real(self) -> np.ndarray:
        """The variables that a descent can move."""
        return ~self.is_whole & (self.box[:, 1] > self.box[:, 0])

    @functools.cached_property
    def walls(self) -> np.ndarray:
        """The least and the greatest coordinates, (2, D). An angle has none."""
        inward = np.outer([0.5, -0.5], self.is_whole)
        return np.where(self.wraps, [[-np.inf], [np.inf]], self.box.T + inward)

    @property
    def has_conditions(self) -> bool:
        """Whether there are outputs besides the objective."""
        return self.limits.shape[1] > 1

    @property
    def is_fit(self) -> bool:
        """Whether descents can take Gauss-Newton steps."""
        return self.residuals > 0 and (self.has_derivatives or self.gives_residuals)

    @property
    def is_smooth(self) -> bool:
        """Whether there are derivatives in float64, along every axis."""
        return self.has_derivatives and self.resolution.max() <= EPSILON and not self.is_whole.any()

    @property
    def derivatives_shape(self) -> tuple[int, ...]:
        """That of the answer for one point, if derivatives are wanted."""
        dim, size = len(self.box), self.limits.shape[1]
        return (
            (1 + self.residuals,)
            if self.gives_residuals
            else (size + dim * bool(self.residuals), 1 + dim)
        )

    def typical(self, x: Any) -> Any:
        """A length over which the function may well change much, near `x`."""
        xp = x.__array_namespace__()
        return xp.minimum(xp.maximum(abs(x), self.unit), self.width)

    def span(self, x: np.ndarray) -> np.ndarray:
        """The widths by which to compare moves along the axes near `x`, however wide the box."""
        return np.minimum(_SPAN * self.typical(x), self.width)

    def size(self, x: Any, floor: float) -> Any:
        """The magnitude of each coordinate, to which its rounding is relative."""
        least = np.where(self.wraps, self.width, floor * self.unit)
        return x.__array_namespace__().maximum(abs(x), least)

    def zeroed(self, x: Any) -> Any:
        """With 0 for the coordinates that are too small for a descent to a root to resolve."""
        return self.clip(x * (abs(x) >= ROOT_FLOOR * self.unit) + 0.0)

    def confine(self, x: Any) -> Any:
        """The nearest points that may be evaluated."""
        xp, (lower, upper) = x.__array_namespace__(), self.box.T
        if self.wraps.any():
            is_beyond = self.wraps & ((x < lower) | (x > upper))
            x = xp.where(is_beyond, xp.minimum(lower + (x - lower) % self.width, upper), x)
        if self.is_whole.any():
            x = xp.where(self.is_whole, xp.round(x), x)
        return self.clip(x)

    def clip(self, x: Any) -> Any:
        """The nearest points within the walls."""
        xp = x.__array_namespace__()
        return xp.minimum(xp.maximum(x, self.walls[0]), self.walls[1])

    def reflect(self, x: Any) -> Any:
        """Points beyond a wall, mirrored in it. Clipping would gather them all on the wall."""
        return self.clip(2 * self.clip(x) - x)

    def is_held(self, x: Any, gradient: Any) -> Any:
        """Flags for the variables that the gradient presses against a wall."""
        return ((x <= self.walls[0]) & (gradient > 0)) | ((x >= self.walls[1]) & (gradient < 0))

    def shortest(self, offsets: Any) -> Any:
        """The same moves, the short way round each angle."""
        if not self.wraps.any():
            return offsets
        return offsets - self.wraps * self.width * (offsets / self.width).round()

    def nearest(self, points: np.ndarray, known: np.ndarray, skip: Any = False) -> np.ndarray:
        """For each point the index of the nearest of `known`, leaving out the pairs in `skip`."""
        squares, apart = np.zeros((2, len(points), len(known)))
        for axis, spans in enumerate(np.where(self.wraps, self.width, self.span(points)).T):
            # In place, as these arrays are large.
            np.subtract.outer(points[:, axis], known[:, axis], out=apart)
            apart /= spans[:, None]
            if self.wraps[axis]:
                apart -= np.round(apart)
            squares += np.square(apart, out=apart)
        np.copyto(squares, np.inf, where=skip)
        return squares.argmin(axis=1)


def excess(outputs: Any, limits: Any) -> Any:
    """By how much each output is above its upper limit, or below its lower one."""
    xp = outputs.__array_namespace__()
    return outputs - xp.minimum(xp.maximum(outputs, limits[..., 0, :]), limits[..., 1, :])
