"""The user's variables, and the box in which the engine searches for them."""

import dataclasses
import functools
from typing import Any

import numpy as np

from lade_jax._problem import layouts


@dataclasses.dataclass(frozen=True, eq=False)
class Variables:
    """The engine sees only those that can move, and the logarithms of those on a log scale.

    Attributes:
        bounds: (D, 2).
        periodic: A flag for each variable, like `log_scale` and `integrality`.
        names: Empty unless functions take a dict.
        scalar: Whether functions take the one variable as a number.
        layout: As in `layouts`, if that dict has arrays or other dicts in it.
    """

    bounds: np.ndarray
    periodic: np.ndarray
    log_scale: np.ndarray
    integrality: np.ndarray
    names: tuple[str, ...]
    scalar: bool
    layout: str

    @classmethod
    def of(cls, holder: Any) -> "Variables":
        """From anything that has the same fields, such as a `Result`."""
        return cls(**{field.name: getattr(holder, field.name) for field in dataclasses.fields(cls)})

    def fields(self) -> dict[str, Any]:
        """Copies of its own."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {n: v.copy() if isinstance(v, np.ndarray) else v for n, v in fields.items()}

    @functools.cached_property
    def extremes(self) -> np.ndarray:
        """The least and the greatest value of each variable, (D, 2)."""
        whole = np.column_stack([np.ceil(self.bounds[:, 0]), np.floor(self.bounds[:, 1])]) + 0.0
        return np.where(self.integrality[:, None], whole, self.bounds)

    @functools.cached_property
    def free(self) -> np.ndarray:
        """The axes that the engine searches: those with any width, and never none."""
        axes = np.flatnonzero(self.extremes[:, 1] > self.extremes[:, 0])
        return axes if len(axes) else np.array([0])

    @functools.cached_property
    def box(self) -> np.ndarray:
        """The engine's bounds. Each whole number has a cell of the same width."""
        return self.encode(self.extremes.T).T + np.outer(self.integrality[self.free], [-0.5, 0.5])

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether the engine's points are the user's."""
        return len(self.free) == len(self.bounds) and not np.any(self.log_scale | self.integrality)

    def label(self, axis: int) -> str:
        """What to call a variable."""
        return self.names[axis] if self.names else "x" if self.scalar else f"x[{axis}]"

    def encode(self, x: np.ndarray) -> np.ndarray:
        """From the user's points to the engine's."""
        return np.log(x, out=np.array(x, float), where=self.log_scale)[..., self.free]

    def decode(self, points: Any, xp: Any = np) -> Any:
        """From the engine's points to the user's. Rounding never misses a wall."""
        if self.is_plain:
            return points
        lower, upper = self.extremes[self.free].T
        if (is_log := self.log_scale[self.free]).any():
            grown = xp.clip(xp.exp(xp.where(is_log, points, 0.0)), lower, upper)
            grown = xp.where(
                points <= self.box[:, 0], lower, xp.where(points >= self.box[:, 1], upper, grown)
            )
            points = xp.where(is_log, grown, points)
        if (is_whole := self.integrality[self.free]).any():
            points = xp.where(is_whole, xp.clip(xp.round(points), lower, upper) + 0.0, points)
        axes = np.arange(len(self.bounds))
        moving = points[..., np.searchsorted(self.free, axes).clip(max=len(self.free) - 1)]
        return xp.where(np.isin(axes, self.free), moving, self.extremes[:, 0]).astype(points.dtype)

    def decode_directions(self, point: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """From moves at one of the engine's points to the user's, of length 1; (n, D)."""
        moves = np.zeros((len(directions), len(self.bounds)))
        moves[:, self.free] = directions
        moves *= np.where(self.log_scale, self.decode(point), 1.0)
        return moves / np.linalg.norm(moves, axis=1, keepdims=True)

    def unit(self, points: np.ndarray) -> np.ndarray:
        """From the engine's points to the unit box."""
        lower, upper = self.box.T
        return (points - lower) / np.where(upper > lower, upper - lower, 1)

    def present(self, x: Any) -> Any:
        """What a function is given for the user's point, or for rows of them."""
        if not (self.names or self.scalar):
            return x
        if self.layout:
            return layouts.unflatten(self.layout, x, self.integrality)
        columns = [
            (int(column) if isinstance(column, np.generic) else column.astype(int))
            if whole
            else column
            for column, whole in zip(x.T, self.integrality, strict=True)
        ]
        return columns[0] if self.scalar else dict(zip(self.names, columns, strict=True))
