"""How a method gets values: it is a generator that yields a `Request`, and is sent the answer.

So the caller decides how points are evaluated, charges each to the budget, and can stop anywhere.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lade_jax._local.space import Space

Returned = TypeVar("Returned")


class Request(NamedTuple):
    """Points, (n, D). The answer is their outputs, (n, M); with derivatives, (n, M, 1 + D).

    For a fit, the rows of the Hessian follow; or without derivatives the answer has the residuals.
    """

    points: np.ndarray
    wants_derivatives: bool = False


Asks = Generator[Request, np.ndarray, Returned]


def evaluate(space: Space, points: np.ndarray, wanted: Any = True) -> Asks[np.ndarray]:
    """The outputs at `points`, (..., D), once confined. They are NaN where not `wanted`."""
    wanted = wanted & np.isfinite(points).all(axis=-1)
    outputs = np.full((*wanted.shape, space.limits.shape[1]), np.nan)
    if wanted.any():
        outputs[wanted] = yield Request(space.confine(points[wanted]))
    return outputs


def with_derivatives(space: Space, points: Any) -> Asks[Any]:
    """The outputs with derivatives at `points`, (L, P, D), once confined; in NumPy or in JAX."""
    flat = points.__array_namespace__().nan_to_num(points).reshape(-1, points.shape[2])
    answer = yield Request(space.confine(flat), wants_derivatives=True)
    return answer.reshape(*points.shape[:2], *answer.shape[1:])


def serve(method: Asks[Returned], evaluate: Callable[[Any, bool], Any]) -> Returned:
    """Answer all the requests of a method at once, and return what it does."""
    answer: Any = None
    while True:
        try:
            request = method.send(answer)
        except StopIteration as end:
            return end.value
        answer = evaluate(*request)


def one_sided_moves(space: Space, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """These steps along each axis, turned away from the walls, and as they are after rounding."""
    moves = np.where(x + abs(steps) > space.walls[1], -abs(steps), steps)
    return space.clip(x + np.where(x + moves < space.walls[0], abs(steps), moves)) - x


def with_differences(
    space: Space, x: np.ndarray, steps: np.ndarray, outputs: np.ndarray | None = None
) -> Asks[tuple[np.ndarray, np.ndarray]]:
    """The outputs at `x`, unless they are given, and Jacobians by one-sided differences.

    All go out in one request. A step of 0 costs nothing, and gives a slope of 0.
    """
    moves = one_sided_moves(space, x, steps)
    points = x[:, None] + moves[:, None] * np.eye(x.shape[1] + 1, x.shape[1], k=-1)
    wanted = np.column_stack([np.full(len(x), outputs is None), moves != 0])
    answers = yield from evaluate(space, points, wanted)
    outputs = answers[:, 0] if outputs is None else outputs
    slopes = (answers[:, 1:] - outputs[:, None]).mT / moves[:, None]
    return outputs, np.where(moves[:, None] == 0, 0.0, slopes)
