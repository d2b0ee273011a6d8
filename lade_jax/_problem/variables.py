"""The user's variables, and the box in which the engine searches for them."""

import dataclasses
import functools
import json
from typing import Any

import numpy as np

from lade_jax._problem import layouts

KINDS = "periodic", "log_scale", "integrality"


@dataclasses.dataclass(frozen=True, eq=False)
class Variables:
    """The engine sees only those that can move, and the logarithms of those on a log scale.

    Attributes:
        bounds: (D, 2).
        periodic: A flag for each variable, like `log_scale` and `integrality`.
        names: Empty unless functions take a dict.
        scalar: Whether functions take the one variable as a number.
        layout: As in `layouts`, if that dict has arrays or other dicts in it.
        is_complex: Whether each of the user's variables is two here, its real and imaginary parts.
            The `names` and the `layout` are still the user's.
    """

    bounds: np.ndarray
    periodic: np.ndarray
    log_scale: np.ndarray
    integrality: np.ndarray
    names: tuple[str, ...]
    scalar: bool
    layout: str
    is_complex: bool

    @classmethod
    def of(cls, holder: Any) -> "Variables":
        """From anything that has its `fields`, such as a `Result`."""
        is_complex = np.iscomplexobj(holder.bounds)
        flags = {kind: np.repeat(getattr(holder, kind), 1 + is_complex) for kind in KINDS}
        return cls(
            bounds=parts(np.transpose(holder.bounds)).T,
            names=tuple(holder.names),
            scalar=holder.scalar,
            layout=holder.layout,
            is_complex=is_complex,
            **flags,
        )

    def fields(self) -> dict[str, Any]:
        """Copies of its own, as the user stated them."""
        flags = {kind: getattr(self, kind)[:: 1 + self.is_complex].copy() for kind in KINDS}
        bounds = self.stated(self.bounds.T).T.copy()
        return dict(flags, bounds=bounds, names=self.names, scalar=self.scalar, layout=self.layout)

    def stated(self, x: Any) -> Any:
        """Points with their real and imaginary parts joined, if they have such."""
        return x[..., ::2] + 1j * x[..., 1::2] if self.is_complex else x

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

    @functools.cached_property
    def shapes(self) -> Any:
        """The dicts that functions take, with a shape at each leaf."""
        return json.loads(self.layout) if self.layout else dict.fromkeys(self.names, ())

    def label(self, axis: Any) -> str:
        """What to call a variable."""
        return (
            f"{('Re', 'Im')[axis % 2]} {self.name(axis // 2)}"
            if self.is_complex
            else self.name(axis)
        )

    def name(self, axis: int) -> str:
        """What to call one as the user stated it."""
        return self.names[axis] if self.names else "x" if self.scalar else f"x[{axis}]"

    def encode(self, x: np.ndarray) -> np.ndarray:
        """From the user's points to the engine's."""
        x = parts(x)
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
        x, is_whole = self.stated(x), self.integrality[:: 1 + self.is_complex]
        if not (self.names or self.scalar):
            return x
        if self.layout:
            return layouts.unflatten(self.shapes, x, is_whole)
        # Plain numbers take this way, which is several times quicker.
        columns = [
            (int(column) if isinstance(column, np.generic) else column.astype(int))
            if whole
            else column
            for column, whole in zip(x.T, is_whole, strict=True)
        ]
        return columns[0] if self.scalar else dict(zip(self.names, columns, strict=True))


def parts(x: np.ndarray) -> np.ndarray:
    """Complex points as their real and imaginary parts, side by side. Real ones stay."""
    return np.ascontiguousarray(x, complex).view(float) if np.iscomplexobj(x) else x
